cimport cython
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..base.constants cimport Constants
from .terms cimport Terms

# An atom is a value that the polynomials treat as a whole. A signed atom is 2 * atom, plus 1 for its negative.
cdef enum:
    INPUT_ATOM = 0  # input `first`
    CONSTANT_ATOM = 1  # the constant `first`, which could not be folded into a coefficient
    FUNCTION_ATOM = 2  # function `first`, not yet applied
    APPLY_ATOM = 3  # atom `first` applied to one more operand, the signed atom `second`
    INVERSE_ATOM = 4  # 1 / atom `first` to the power `second`
    POLYNOMIAL_ATOM = 5  # polynomial `first` times the constant `second`
    BRACKET_ATOM = 6  # atom `first`, a sum that the user wrote as a factor


cdef struct Atom:
    int32_t kind
    int64_t first
    int64_t second


@cython.final
cdef class System:
    cdef readonly Terms terms
    cdef Constants constants
    cdef vector[Atom] atoms  # each after those that it needs
    cdef vector[int32_t] variable_atom
    cdef vector[int32_t] outputs  # signed atoms
    cdef vector[int32_t] input_rank
    cdef readonly int distributable
    cdef readonly bint mixed_inverses
