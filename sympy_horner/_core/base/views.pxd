cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.vector cimport vector

from .constants cimport Constants

cdef enum:  # _ir.expression.NodeKind
    INPUT_NODE = 0
    CALL_NODE = 1
    SUM_NODE = 2

cdef enum:  # _ir.code.Op
    OP_INPUT = 0
    OP_CONSTANT = 1
    OP_NEG = 2
    OP_ADD = 3
    OP_SUB = 4
    OP_MUL = 5
    OP_DIV = 6
    OP_CALL = 7


@cython.final
cdef class Source:
    # The arrays of an Expression, which describes them.
    cdef const uint8_t[::1] kind
    cdef const int32_t[::1] detail, coefficient, factor_node, factor_exponent, outputs
    cdef const int64_t[::1] term_start, factor_start
    cdef vector[int64_t] words  # the constant of each number
    cdef readonly Constants constants
    cdef object expression


@cython.final
cdef class Instructions:
    # The arrays of a Code, which describes them.
    cdef const uint8_t[::1] op
    cdef const int32_t[::1] left, right, call_operands, outputs
    cdef vector[int32_t] arity  # of each function
    cdef object code
