cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from ..base.arithmetic cimport field_add, field_multiply, field_signed
from ..base.constants cimport Constants
from ..base.references cimport Literal, is_negative

cdef enum:
    NONE = -2  # no literal; -1 is how functions raise

cdef enum:
    CONSTANT = 0  # never negative; `constant_of` joins its two halves
    INPUT = 1  # input `a`
    FUNCTION = 2  # function `a`, or one of the two below
    ADD = 3
    MUL = 4
    APPLY = 5  # the function in `a`, given one more operand `b`

cdef enum:
    INVERSE = -1
    # The identity. Its fingerprint hides what is inside, so that no pass rewrites across a bracket of the user's.
    BRACKET = -2

cdef enum:  # for Graph.unshared
    SUMS = 1 << ADD
    PRODUCTS = 1 << MUL

cdef enum:  # the first two nodes of every graph
    ZERO = 0
    ONE = 2


cdef struct Print:
    uint64_t value  # at a random point
    uint64_t bound  # the same with every sign positive; always 0 where cancellation is allowed


cdef struct Node:
    Print fingerprint
    Literal a
    Literal b
    int32_t op


cdef inline bint is_arithmetic(int32_t op) noexcept nogil:
    return op == ADD or op == MUL


cdef inline bint has_operands(int32_t op) noexcept nogil:
    return op >= ADD


cdef inline bint is_seed(const Node *node) noexcept nogil:
    """An input of a transposed graph that stands for an output of the original."""
    return node.op == INPUT and node.a < 0


cdef inline int32_t seed_number(int32_t output) noexcept nogil:
    """The `a` of an output's seed, and the other way round."""
    return -1 - output


cdef inline int64_t constant_of(const Node *node, Literal literal) noexcept nogil:
    cdef int64_t size = <int64_t>node.a << 31 | node.b
    return -size if is_negative(literal) else size


cdef inline Print signed_print(const Node *node, Literal literal) noexcept nogil:
    return Print(field_signed(node.fingerprint.value, is_negative(literal)), node.fingerprint.bound)


cdef inline Print combine(int32_t op, Print x, Print y) noexcept nogil:
    if op == ADD:
        return Print(field_add(x.value, y.value), field_add(x.bound, y.bound))
    return Print(field_multiply(x.value, y.value), field_multiply(x.bound, y.bound))


@cython.final
cdef class Graph:
    # Operands come before their users. No two shared nodes have the same fingerprint, even up to sign.
    # Equal fingerprints mean the same value and the same rounding-error bound, so one node can stand in for the other.
    # A graph that Python sees is finished: passes read one and return another, without nodes that no output needs.
    cdef vector[Node] nodes
    cdef vector[Literal] outputs
    cdef vector[int32_t] slots  # open addressing by value
    cdef Constants constants
    cdef bint cancels
    cdef int unshared  # bit `op` is set for an operation that gets a new node every time
    cdef readonly bint has_inverses
    cdef readonly int64_t cost

    cdef Graph empty_copy(self)
    cdef Literal intern(self, Node node) except -1 nogil
    cdef Literal constant(self, int64_t constant) except -1 nogil
    cdef Literal leaf(self, int32_t op, int32_t index, int64_t identity) except -1 nogil
    cdef Literal copy_leaf(self, const Node *node) except -1 nogil
    cdef Literal add(self, Literal x, Literal y) except -1 nogil
    cdef Literal multiply(self, Literal x, Literal y) except -1 nogil
    cdef Literal apply(self, Literal function, Literal operand) except -1 nogil
    cdef Literal operate(self, int32_t op, Literal x, Literal y) except -1 nogil
    cdef Literal scale(self, int64_t constant, Literal x) except -1 nogil
    cdef Literal power(self, Literal base, int64_t exponent) except -1 nogil
    cdef Literal invert(self, Literal x) except -1 nogil
    cdef Literal bracket(self, Literal x) except -1 nogil
    cdef int count_uses(self, vector[int32_t] &uses) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef int reserve(self, size_t size) except -1 nogil
