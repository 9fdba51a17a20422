from libc.stdint cimport int64_t, uint64_t
from libcpp.vector cimport vector


cdef struct Keyed:
    uint64_t key
    int64_t item


cdef int sort_keyed(Keyed *records, Py_ssize_t count, vector[Keyed] &spare) except -1 nogil
