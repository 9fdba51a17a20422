"""Exact numbers as correctly rounded floating-point values."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TypeAlias

import sympy
from mpmath.libmp import from_rational, to_float

Real: TypeAlias = int | float | Fraction | sympy.Rational | sympy.Float

# Past this binary exponent a number is zero or infinite in every type, and its exact value is not worth building.
_FAR_OUT_OF_RANGE = 17000


def ratio(number: Real) -> tuple[int, int]:
    """The numerator and the denominator of a finite number."""
    if isinstance(number, sympy.Float):
        sign, mantissa, exponent, bits = number._mpf_
        exponent = max(-_FAR_OUT_OF_RANGE - bits, min(exponent, _FAR_OUT_OF_RANGE))
        return (-1) ** sign * int(mantissa) << max(exponent, 0), 1 << max(-exponent, 0)
    if isinstance(number, sympy.Rational):
        return int(number.p), int(number.q)
    return number.as_integer_ratio()


def too_large(number: Real, precision: str) -> ValueError:
    return ValueError(f"the number {sympy.N(number, 6)!s} is too large for {precision} precision")


def to_double(number: Real) -> float:
    """The nearest double, however long the numerator and denominator. A finite number never becomes infinite."""
    if isinstance(number, float):
        return number
    numerator, denominator = ratio(number)
    try:
        return numerator / denominator
    except OverflowError:
        raise too_large(number, "double") from None


def to_single(number: Real) -> float:
    """The nearest number with a 24-bit mantissa. Going through a double would round twice."""
    if isinstance(number, float) and not math.isfinite(number):
        return number
    return to_float(from_rational(*ratio(number), 24, "n"))


def python_literal(number: Real) -> str:
    """A float literal, with its sign. Infinity and NaN need numpy."""
    value = to_double(number)
    return repr(value) if math.isfinite(value) else repr(value).replace("inf", "numpy.inf").replace("nan", "numpy.nan")
