cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from ..graph.dag cimport Literal
from ..graph.network cimport Network


cdef struct Shape:
    # A monomial is known by its weight: the sum of a random weight for each of its variables.
    uint64_t lead  # the heaviest monomial
    uint64_t trail  # the lightest
    uint64_t support  # a bit for each variable, modulo 64
    double coefficient  # of the heaviest monomial


cdef struct Entry:
    Shape shape
    uint64_t value
    int32_t cell


cdef struct Multiplier:
    uint64_t inverse
    int32_t cell


cdef struct Match:
    # first_multiplier * first + second_multiplier * second; or, without a second, just the product.
    Literal first_multiplier
    Literal first
    Literal second_multiplier
    Literal second
    int64_t constant  # in place of the first multiplier, unless it is 1


@cython.final
cdef class Resubstitution:
    cdef Network network
    cdef uint64_t random
    cdef int64_t work

    # As of the last `survey`, for the cells that there were then:
    cdef vector[Shape] shapes
    cdef vector[uint64_t] inverses
    cdef vector[double] bounds  # values with every sign positive; only where cancellation is allowed
    cdef vector[Entry] entries  # grouped by a hash of the lead
    cdef vector[int32_t] bucket_start
    cdef int bucket_shift
    cdef int32_t variables[64]  # one for each bit of a support
    cdef vector[int32_t] popular  # shared factors that are not variables, once for each use

    cdef vector[Multiplier] multipliers
    cdef vector[Match] matches

    cdef int survey(self) except -1 nogil
    cdef bint improve(self, int32_t target, int64_t allowed) except -1 nogil

    cdef int find_shapes(self) except -1 nogil
    cdef int find_bounds(self) except -1 nogil
    cdef double growth(self, int32_t target, Match match) noexcept nogil
    cdef int find_inverses(self) except -1 nogil
    cdef int fill_buckets(self) except -1 nogil
    cdef int private_size(self, int32_t cell, int depth) noexcept nogil
    cdef int offer(self, int32_t target, int32_t cell) except -1 nogil
    cdef int choose_multipliers(self, int32_t target) except -1 nogil
    cdef int match_products(self, int32_t target) except -1 nogil
    cdef int match_sums(self, int32_t target, int32_t multiplier, int budget) except -1 nogil
    cdef int match_rest(self, Match match, uint64_t rest, int budget) except -1 nogil
    cdef (int32_t, Literal, Literal) draft(self, Match match) noexcept nogil
