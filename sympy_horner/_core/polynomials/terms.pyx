"""Polynomials as arrays of terms."""

import numpy as np

cimport cython

from ..base.arithmetic cimport highest_bit
from ..._support.signals cimport check_signals

cdef Py_ssize_t MAX_PACKED_BITS = 256
cdef Py_ssize_t MIN_PACKED_TERMS = 100  # with fewer, the tables that permute packed exponents do not pay


@cython.final
cdef class Terms:
    def __init__(self, variable_count, term_start, coefficient, factor_start, factor_variable, factor_exponent):
        self.arrays = (  # aligned, which arrays from a network buffer are not
            np.require(term_start, np.int64, "CA"),
            np.require(coefficient, np.int64, "CA"),
            np.require(factor_start, np.int64, "CA"),
            np.require(factor_variable, np.int32, "CA"),
            np.require(factor_exponent, np.int32, "CA"),
        )
        self.term_start, self.coefficient, self.factor_start, self.factor_variable, self.factor_exponent = self.arrays
        self.variable_count = variable_count
        self.polynomial_count = self.term_start.shape[0] - 1
        self.term_count = self.coefficient.shape[0]
        self.factor_count = self.factor_variable.shape[0]
        with nogil:
            self.pack()

    def __reduce__(self):
        return Terms, (self.variable_count, *self.arrays)

    def occurrences(self):
        counts = np.zeros(self.variable_count, np.int64)
        cdef int64_t[::1] view = counts
        cdef Py_ssize_t factor
        with nogil:
            for factor in range(self.factor_count):
                view[self.factor_variable[factor]] += 1
        return counts

    cdef int pack(self) except -1 nogil:
        cdef Py_ssize_t factor, term, variable, bit
        cdef uint64_t exponent
        cdef uint64_t *words
        cdef vector[Py_ssize_t] offset
        self.width.assign(self.variable_count, 1)
        for factor in range(self.factor_count):
            check_signals(factor)
            self.width[self.factor_variable[factor]] |= self.factor_exponent[factor]
        for variable in range(self.variable_count):
            self.width[variable] = highest_bit(self.width[variable]) + 1
            offset.push_back(self.packed_bits)
            self.packed_bits += self.width[variable]
        if self.packed_bits > MAX_PACKED_BITS or self.term_count < MIN_PACKED_TERMS:
            return 0
        self.packed_words = (self.packed_bits + 63) // 64
        self.packed.resize(self.term_count * self.packed_words)
        for term in range(self.term_count):
            check_signals(term)
            words = self.packed.data() + term * self.packed_words
            for factor in range(self.factor_start[term], self.factor_start[term + 1]):
                bit, exponent = offset[self.factor_variable[factor]], self.factor_exponent[factor]
                words[bit >> 6] |= exponent << (bit & 63)
                if bit & 63 and exponent >> (64 - (bit & 63)):
                    words[(bit >> 6) + 1] |= exponent >> (64 - (bit & 63))
        return 0
