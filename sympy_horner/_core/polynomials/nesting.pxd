cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from ..base.sorting cimport Keyed
from .terms cimport Terms

# Horner's rule as a program for a stack machine. A step with a variable multiplies the top by a power of it.
cdef enum:
    PUSH = -1  # the coefficient of term `argument`
    JOIN = -2  # add the top two


cdef struct Step:
    int32_t variable
    int32_t argument


cdef struct Field:
    # Where the exponent of one level of the order lies in a key.
    uint64_t mask
    int32_t word
    int32_t shift


@cython.final
cdef class Nesting:
    # Use: set_order; then for each polynomial, start, and advance until it returns no steps.
    cdef Terms terms
    cdef vector[int32_t] order, level_of
    cdef vector[Step] steps
    cdef vector[Keyed] sorted, spare
    cdef Py_ssize_t position  # of the next term in `sorted`
    cdef Py_ssize_t first_term
    cdef vector[int32_t] waiting  # the level at which each value on the stack waits for its next summand
    cdef Py_ssize_t depth

    # Keys order the terms. Packed ones hold complemented exponents, level 0 on top, in `key_words` words.
    # Otherwise a key lists its (level, complemented exponent) pairs, and ends with all bits set.
    cdef vector[uint64_t] keys
    cdef Py_ssize_t key_words
    cdef vector[Field] fields
    cdef vector[int32_t] level_at  # for each bit of a key
    cdef vector[uint64_t] byte_tables

    cdef int set_order(self, order) except -1
    cdef int start(self, Py_ssize_t polynomial) except -1 nogil
    cdef Py_ssize_t advance(self) noexcept nogil

    cdef int lay_out_fields(self) except -1 nogil
    cdef int make_packed_keys(self) except -1 nogil
    cdef int make_listed_keys(self) except -1 nogil
    cdef uint64_t *key_of(self, int64_t term) noexcept nogil
    cdef int sort_terms(self) except -1 nogil
    cdef Step *close_packed(self, Step *step) noexcept nogil
    cdef Step *close_listed(self, Step *step) noexcept nogil
    cdef Step *join_down_to(self, int32_t level, Step *step) noexcept nogil
    cdef Step *wait_at(self, int32_t level, int32_t gap, Step *step) noexcept nogil
