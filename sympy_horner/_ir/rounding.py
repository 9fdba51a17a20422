"""Exact numbers as correctly rounded floating-point values and literals."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TypeAlias

import sympy
from mpmath.libmp import from_rational, to_float

Real: TypeAlias = int | float | Fraction | sympy.Rational | sympy.Float

# Past this binary exponent a number is zero or infinite as a double, and its exact value is not worth building.
_FAR_OUT_OF_RANGE = 1100


def _ratio(number: Real) -> tuple[int, int]:
    if isinstance(number, sympy.Float):
        sign, mantissa, exponent, bits = number._mpf_
        exponent = max(-_FAR_OUT_OF_RANGE - bits, min(exponent, _FAR_OUT_OF_RANGE))
        return (-1) ** sign * int(mantissa) << max(exponent, 0), 1 << max(-exponent, 0)
    if isinstance(number, sympy.Rational):
        return int(number.p), int(number.q)
    return number.as_integer_ratio()


def to_double(number: Real) -> float:
    """The nearest double, however long the numerator and denominator. A finite number never becomes infinite."""
    if isinstance(number, float):
        return number
    numerator, denominator = _ratio(number)
    try:
        return numerator / denominator
    except OverflowError:
        raise ValueError(f"the number {sympy.N(number, 6)!s} is too large for double precision") from None


def to_single(number: Real) -> float:
    """The nearest number with a 24-bit mantissa. Going through a double would round twice."""
    if isinstance(number, float) and not math.isfinite(number):
        return number
    return to_float(from_rational(*_ratio(number), 24, "n"))


def c_literal(number: Real) -> str:
    """A double literal, with its sign. Infinity and NaN need math.h."""
    value = to_double(number)
    return {"inf": "HUGE_VAL", "-inf": "-HUGE_VAL", "nan": "NAN"}.get(repr(value), repr(value))


def fortran_literal(number: Real) -> str:
    """A double precision constant, with its sign."""
    value = to_double(number)
    if math.isfinite(value) and not 0 < abs(value) < 2.0**-1022:
        mantissa, _, exponent = repr(value).partition("e")
        return f"{mantissa}d{int(exponent or 0)}"
    # Fortran has no literal for infinity or NaN, and compilers warn about subnormal ones: give the bits.
    bits = (
        0x7FF8 << 48 if math.isnan(value) else 0x7FF0 << 48 if math.isinf(value) else int(math.ldexp(abs(value), 1074))
    )
    return f"{'-' * (value < 0)}transfer(int(z'{bits:016X}', selected_int_kind(18)), 1d0)"


def python_literal(number: Real) -> str:
    """A float literal, with its sign. Infinity and NaN need numpy."""
    value = to_double(number)
    return repr(value) if math.isfinite(value) else repr(value).replace("inf", "numpy.inf").replace("nan", "numpy.nan")
