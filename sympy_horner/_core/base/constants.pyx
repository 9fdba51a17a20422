"""Exact arithmetic on constants. Only those too large for a word take the GIL."""

import math
import operator
from fractions import Fraction
from hashlib import blake2b

cimport cython

from ..._ir.inexact import EXACT_TYPES, Inexact, can_stand_for, exactly

cdef int64_t MAX_POWER_BITS = 4096  # a larger power of a number stays a computation


cdef int64_t hashed(str description) except -1:
    return int.from_bytes(blake2b(description.encode(), digest_size=7).digest(), "little")


@cython.final
cdef class Constants:
    def __init__(self):
        self.large = {}

    cpdef int64_t encode(self, number) except? -1:
        cdef int64_t word
        if type(number) is int and -INTEGER_LIMIT < number < INTEGER_LIMIT:
            return number
        number = exactly(number)
        if isinstance(number, (int, Fraction)):
            negative, top, bottom = number < 0, abs(number.numerator), number.denominator
            if bottom == 1 and top < INTEGER_LIMIT:
                return number.numerator
            if top < PART_LIMIT and bottom < PART_LIMIT:
                return small_ratio(number.numerator, bottom)
            word = LARGE | hashed(f"{top:x}/{bottom:x}")
            number = number.numerator if bottom == 1 else number
        elif isinstance(number, Inexact):
            negative, top = number < 0, abs(number.numerator)
            word = LARGE | FLOAT | hashed(f"{top:x}/{number.denominator:x} {number.precision}")
        else:
            negative, mantissa, exponent, _ = number._mpf_
            word = LARGE | FLOAT | hashed(f"{int(mantissa):x} {exponent} {number._prec}")
        if word not in self.large:
            self.large[word] = -number if negative else number
        return -word if negative else word

    cpdef decode(self, int64_t constant):
        if is_integer(constant):
            return constant
        if is_small(constant):
            return Fraction(numerator(constant), denominator(constant))
        return -self.large[-constant] if constant < 0 else self.large[constant]

    cdef int64_t product(self, int64_t a, int64_t b) except? -1 nogil:
        if magnitude(a) <= 1 or magnitude(b) <= 1:
            return a * b
        cdef int64_t result = small_product(a, b)
        if result != NOT_FOLDED:
            return result
        with gil:
            return combined(self, operator.mul, self.decode(a), self.decode(b))

    cdef int64_t sum(self, int64_t a, int64_t b) except? -1 nogil:
        if a == 0 or b == 0 or a == -b:
            return a + b
        cdef int64_t result = small_sum(a, b)
        if result != NOT_FOLDED:
            return result
        with gil:
            return combined(self, operator.add, self.decode(a), self.decode(b))

    cdef int64_t power(self, int64_t a, int64_t exponent) except? -1 nogil:
        if exponent == 1:
            return a
        if magnitude(a) == 1:
            return a if exponent & 1 else 1
        if is_float(a):
            return NOT_FOLDED
        with gil:
            return rational_power(self, Fraction(self.decode(a)), exponent)

    cdef int split(self, int64_t a, int64_t b, Split *result) except -1 nogil:
        """`small_split`, and for other rationals what their numerators, and their denominators, have in common."""
        result[0] = small_split(a, b)
        if (is_integer(a) and is_integer(b)) or is_float(a) or is_float(b) or magnitude(a) == magnitude(b):
            return 0
        with gil:
            return split_rationals(self, self.decode(a), self.decode(b), result)

    cdef int64_t take_content(self, int64_t *coefficients, Py_ssize_t count) except? -1 nogil:
        """Divides out a number, and returns it, if that turns all coefficients into small integers."""
        cdef Py_ssize_t i
        cdef bint plain = True
        for i in range(count):
            if is_float(coefficients[i]):
                return 1
            plain = plain and is_integer(coefficients[i])
        if plain:
            return 1
        with gil:
            return take_rational_content(self, coefficients, count)


cdef int64_t combined(Constants constants, operation, x, y) except? -1:
    if not (isinstance(x, EXACT_TYPES) and isinstance(y, EXACT_TYPES)):
        return NOT_FOLDED
    result = operation(x, y)
    return constants.encode(result) if can_stand_for(result, x, y) else NOT_FOLDED


cdef int64_t take_rational_content(Constants constants, int64_t *coefficients, Py_ssize_t count) except? -1:
    cdef Py_ssize_t i
    numbers = [constants.decode(coefficients[i]) for i in range(count)]
    top, bottom = math.gcd(*[number.numerator for number in numbers]), 1
    for number in numbers:
        bottom = math.lcm(bottom, number.denominator)
        if bottom // numbers[0].denominator >= INTEGER_LIMIT:
            return 1
    integers = [number.numerator // top * (bottom // number.denominator) for number in numbers]
    if max(map(abs, integers)) >= INTEGER_LIMIT:
        return 1
    for i in range(count):
        coefficients[i] = integers[i]
    return constants.encode(Fraction(top, bottom))


cdef int64_t rational_power(Constants constants, base, exponent) except? -1:
    if not base:
        if exponent < 0:
            raise ZeroDivisionError("the input divides by zero")
        return 0
    bits = max(base.numerator.bit_length(), base.denominator.bit_length())
    return NOT_FOLDED if exponent != -1 and bits * abs(exponent) > MAX_POWER_BITS else constants.encode(base**exponent)


cdef int split_rationals(Constants constants, x, y, Split *result) except -1:
    content = Fraction(math.gcd(x.numerator, y.numerator), math.gcd(x.denominator, y.denominator))
    if content != 1:
        content = -content if x < 0 else content
        result[0] = Split(constants.encode(content), constants.encode(x / content), constants.encode(y / content))
    return 0
