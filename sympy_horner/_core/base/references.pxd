# A reference names a node, an atom or an instruction, together with a sign. Signs are free, so they live on the edges.
from libc.stdint cimport int32_t

ctypedef int32_t Literal  # 2 * node, plus 1 for its negative


cdef inline Literal literal_of(int32_t node) noexcept nogil:
    return 2 * node


cdef inline int32_t node_of(Literal literal) noexcept nogil:
    return literal >> 1


cdef inline bint is_negative(Literal literal) noexcept nogil:
    return literal & 1


cdef inline bint signs_differ(Literal x, Literal y) noexcept nogil:
    return (x ^ y) & 1


cdef inline Literal positive(Literal literal) noexcept nogil:
    return literal & ~1


cdef inline Literal negated(Literal literal) noexcept nogil:
    return literal ^ 1


cdef inline Literal negated_if(Literal literal, int condition) noexcept nogil:
    """The condition is 0 or 1."""
    return literal ^ condition


cdef inline Literal translated(const Literal *images, Literal literal) noexcept nogil:
    """The image of the literal's node, times the literal's sign."""
    return images[literal >> 1] ^ (literal & 1)


cdef inline Literal renumbered(const int32_t *numbers, Literal literal) noexcept nogil:
    """The same sign, on the node's new number."""
    return 2 * numbers[literal >> 1] + (literal & 1)
