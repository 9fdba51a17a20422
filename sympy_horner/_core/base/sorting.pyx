"""A stable radix sort. Unlike std::sort, it gives the same order with every compiler."""

from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from .arithmetic cimport highest_bit, lowest_bit

cdef enum:
    INSERTION_LIMIT = 40
    WIDEST_DIGIT = 11
    CACHED_RECORDS = 30000  # above this, split by the leading digit so that the other passes stay in the cache


cdef inline void insertion_sort(Keyed *records, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Keyed moving
    for i in range(1, count):
        moving, j = records[i], i
        while j and records[j - 1].key > moving.key:
            records[j] = records[j - 1]
            j -= 1
        records[j] = moving


cdef inline void distribute(
    const Keyed *source, Keyed *target, Py_ssize_t count, int shift, int digit, uint32_t *ends
) noexcept nogil:
    cdef uint64_t mask = (1 << digit) - 1, bucket
    cdef uint32_t total = 0, size
    cdef Py_ssize_t i
    memset(ends, 0, (mask + 1) * sizeof(uint32_t))
    for i in range(count):
        ends[(source[i].key >> shift) & mask] += 1
    for bucket in range(mask + 1):
        size = ends[bucket]
        ends[bucket] = total
        total += size
    for i in range(count):
        bucket = (source[i].key >> shift) & mask
        target[ends[bucket]] = source[i]
        ends[bucket] += 1


cdef void radix_sort(Keyed *records, Keyed *spare, Py_ssize_t count) noexcept nogil:
    cdef uint32_t ends[1 << WIDEST_DIGIT]
    cdef uint64_t varying = 0
    cdef Py_ssize_t i, start = 0
    cdef int low, bits, digit, passes
    if count <= INSERTION_LIMIT:
        insertion_sort(records, count)
        return
    for i in range(count):
        varying |= records[i].key ^ records[0].key
    if not varying:
        return
    low = lowest_bit(varying)
    bits = highest_bit(varying) + 1 - low
    digit = min(WIDEST_DIGIT, highest_bit(count) + 1)
    passes = (bits + digit - 1) // digit
    if passes > 1 and (count > CACHED_RECORDS or passes > 6):
        distribute(records, spare, count, low + bits - digit, digit, ends)
        memcpy(records, spare, count * sizeof(Keyed))
        for i in range(1 << digit):
            if ends[i] > start + 1:
                radix_sort(records + start, spare + start, ends[i] - start)
            start = ends[i]
        return
    digit = (bits + passes - 1) // passes
    for i in range(passes):
        distribute(records, spare, count, low + i * digit, digit, ends)
        records, spare = spare, records
    if passes & 1:
        memcpy(spare, records, count * sizeof(Keyed))


cdef int sort_keyed(Keyed *records, Py_ssize_t count, vector[Keyed] &spare) except -1 nogil:
    if <Py_ssize_t>spare.size() < count:
        spare.resize(count)
    radix_sort(records, spare.data(), count)
    return 0
