from libc.stdint cimport int32_t, uint64_t

from ..graph.network cimport Network


cdef struct Uphill:
    # For each kind of step, the chance that it may add an operation, out of 2^32.
    # Regrouping a sum never may: long sums lose their order much faster than they find it again.
    uint64_t product
    uint64_t factoring
    uint64_t distribution
    uint64_t scaling  # distribution of a constant
    uint64_t resubstitution


cdef bint regroup(Network network, int32_t target, uint64_t choice, const Uphill *uphill) noexcept nogil
