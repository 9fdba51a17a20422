"""The parser's state for one level of brackets."""

cimport cython

from fractions import Fraction

from .numerals import exact


@cython.final
@cython.no_gc
@cython.freelist(16)
cdef class Frame:
    """A statement or an open bracket, and the term that is being read in it."""

    cdef void begin_term(self, Py_ssize_t first_factor) noexcept:
        self.negative = self.dividing = self.subtracted = False
        self.has_only_integers = True
        self.numerator = self.denominator = 1
        self.large = self.decimal = None
        self.term_first_factor = first_factor

    cdef exact_coefficient(self):
        value = -self.numerator if self.negative else self.numerator
        if self.denominator == 1 and self.large is None:
            return value
        if self.denominator == 1 and self.numerator == 1:
            return -self.large if self.negative else self.large
        if self.denominator != 1:
            value = Fraction(value, self.denominator)
        return exact(value if self.large is None else value * self.large)
