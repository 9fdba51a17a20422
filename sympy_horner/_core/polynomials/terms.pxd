cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector


@cython.final
cdef class Terms:
    # Polynomial p owns the terms term_start[p]:term_start[p + 1], and a term its factors likewise.
    # Within a polynomial all monomials differ; within a term all variables do. Exponents are positive, and
    # coefficients are the words of constants.pxd, never zero.
    cdef readonly Py_ssize_t variable_count, polynomial_count, term_count, factor_count
    cdef const int64_t[::1] term_start, coefficient, factor_start
    cdef const int32_t[::1] factor_variable, factor_exponent
    cdef readonly tuple arrays

    # Where they fit a few words, a term's exponents are also packed side by side, variable 0 in the lowest bits.
    cdef vector[int32_t] width  # in bits, of each variable
    cdef Py_ssize_t packed_bits, packed_words  # 0 words: not packed
    cdef vector[uint64_t] packed

    cdef int pack(self) except -1 nogil
