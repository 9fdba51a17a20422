# A constant is one signed 64-bit word, so that the usual ones need neither memory nor the GIL. Its absolute value is
#   below 2^59          that integer;
#   with FRACTION set   a reduced fraction, 30 bits each for numerator and denominator;
#   with LARGE set      the hash of any other rational, which `Constants` keeps;
#   with FLOAT as well  the hash of a long number that stems from floats. It has no content, and is rounded at the end.
# Equal constants have equal words.
cimport cython
from libc.stdint cimport int64_t, uint64_t

from .arithmetic cimport field_integer, field_invert, field_multiply, field_noise, gcd, magnitude, multiply_high


cdef extern from * nogil:
    const int64_t INTEGER_LIMIT "(1LL << 59)"
    const int64_t PART_LIMIT "(1LL << 30)"
    const int64_t FRACTION "(1LL << 60)"
    const int64_t LARGE "(1LL << 61)"
    const int64_t FLOAT "(1LL << 59)"
    const int64_t NOT_FOLDED "(1LL << 62)"  # in place of a result that cannot be had


cdef inline bint is_integer(int64_t c) noexcept nogil:
    return magnitude(c) < INTEGER_LIMIT


cdef inline bint is_small(int64_t c) noexcept nogil:
    return magnitude(c) < LARGE


cdef inline bint is_float(int64_t c) noexcept nogil:
    return magnitude(c) >= LARGE + FLOAT


cdef inline int64_t numerator(int64_t c) noexcept nogil:
    if is_integer(c):
        return c
    return -((-c - FRACTION) >> 30) if c < 0 else (c - FRACTION) >> 30


cdef inline int64_t denominator(int64_t c) noexcept nogil:
    return 1 if is_integer(c) else magnitude(c) & (PART_LIMIT - 1)


cdef inline int64_t checked_product(int64_t a, int64_t b) noexcept nogil:
    cdef uint64_t x = magnitude(a), y = magnitude(b)
    if multiply_high(x, y) or x * y >= <uint64_t>INTEGER_LIMIT:
        return NOT_FOLDED
    return a * b


cdef inline int64_t small_ratio(int64_t top, int64_t bottom) noexcept nogil:
    if top == NOT_FOLDED or bottom == NOT_FOLDED or bottom == 0:
        return NOT_FOLDED
    if top == 0:
        return 0
    cdef int64_t sign = -1 if (top < 0) != (bottom < 0) else 1
    top, bottom = magnitude(top), magnitude(bottom)
    cdef int64_t common = gcd(top, bottom)
    if common != 1:
        top, bottom = top // common, bottom // common
    if bottom == 1:
        return sign * top if top < INTEGER_LIMIT else NOT_FOLDED
    return sign * (FRACTION | top << 30 | bottom) if top < PART_LIMIT and bottom < PART_LIMIT else NOT_FOLDED


cdef inline int64_t small_product(int64_t a, int64_t b) noexcept nogil:
    if is_integer(a) and is_integer(b):
        return checked_product(a, b)
    if not (is_small(a) and is_small(b)):
        return NOT_FOLDED
    return small_ratio(checked_product(numerator(a), numerator(b)), denominator(a) * denominator(b))


cdef inline int64_t small_quotient(int64_t a, int64_t b) noexcept nogil:
    if not (is_small(a) and is_small(b)):
        return NOT_FOLDED
    return small_ratio(checked_product(numerator(a), denominator(b)), checked_product(denominator(a), numerator(b)))


cdef inline int64_t small_sum(int64_t a, int64_t b) noexcept nogil:
    if not (is_small(a) and is_small(b)):
        return NOT_FOLDED
    cdef int64_t left = checked_product(numerator(a), denominator(b))
    cdef int64_t right = checked_product(numerator(b), denominator(a))
    if left == NOT_FOLDED or right == NOT_FOLDED:
        return NOT_FOLDED
    return small_ratio(left + right, denominator(a) * denominator(b))


cdef inline uint64_t fingerprint(int64_t c) noexcept nogil:
    """Of a constant that is not negative. Large ones get noise: their residue could be zero, or that of another."""
    if is_integer(c):
        return field_integer(c)
    if is_small(c):
        return field_multiply(field_integer(numerator(c)), field_invert(field_integer(denominator(c))))
    return field_noise(0, c)


cdef struct Split:
    # Two coefficients as content * left and content * right, with `left` positive.
    int64_t content
    int64_t left
    int64_t right


cdef inline Split small_split(int64_t a, int64_t b) noexcept nogil:
    """Takes out the sign, and the gcd of integers or the whole of equal constants."""
    cdef int64_t sign = -1 if a < 0 else 1, x = magnitude(a), y = magnitude(b), common = 1
    if x == y:
        common, x, y = x, 1, 1
    elif (x | y) < INTEGER_LIMIT:
        common = gcd(x, y)
        if common != 1:
            if (x | y) >> 32:
                x, y = x // common, y // common
            else:  # many processors divide 32 bits three times as fast
                x, y = <unsigned int>x // <unsigned int>common, <unsigned int>y // <unsigned int>common
    return Split(sign * common, x, -sign * y if b < 0 else sign * y)


@cython.final
cdef class Constants:
    cdef dict large  # positive word -> number

    cpdef int64_t encode(self, number) except? -1
    cpdef decode(self, int64_t constant)
    cdef int64_t product(self, int64_t a, int64_t b) except? -1 nogil
    cdef int64_t sum(self, int64_t a, int64_t b) except? -1 nogil
    cdef int64_t power(self, int64_t a, int64_t exponent) except? -1 nogil
    cdef int split(self, int64_t a, int64_t b, Split *result) except -1 nogil
    cdef int64_t take_content(self, int64_t *coefficients, Py_ssize_t count) except? -1 nogil
