"""Floats as the exact binary fractions that they are, from the start of a run until its numbers are rounded."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import sympy
from flint import fmpq
from mpmath.libmp import from_rational

# A number as short as 3.0 or 2.5 is taken for an integer or a fraction, of which the passes know more.
_SHORT_WHOLE_BITS = 48
_SHORT_FRACTION_BITS = 36  # of numerator and denominator together

_MAX_BITS = 8192  # no longer number is computed ahead of time
_SAFE_EXPONENT = 100  # well inside the range of single precision
_DOUBLE = 53


class Inexact:
    """A long rational that stems from Floats. Arithmetic on it is exact; `precision` is that of the longest of them."""

    __slots__ = ("precision", "value")

    def __init__(self, value: fmpq, precision: int) -> None:
        self.value, self.precision = value, precision

    @property
    def numerator(self) -> int:
        return int(self.value.p)

    @property
    def denominator(self) -> int:
        return int(self.value.q)

    def rounded(self) -> sympy.Float:
        precision = max(self.precision, _DOUBLE)
        return sympy.Float(from_rational(self.numerator, self.denominator, precision, "n"), precision=precision)

    def _result(self, value: fmpq, other: Any = None) -> Exact:
        return _classified(value, max(self.precision, getattr(other, "precision", 0)))

    def __add__(self, other: Exact) -> Exact:
        return self._result(self.value + _value(other), other)

    def __sub__(self, other: Exact) -> Exact:
        return self + -other

    def __rsub__(self, other: Exact) -> Exact:
        return -self + other

    def __mul__(self, other: Exact) -> Exact:
        return self._result(self.value * _value(other), other)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: int) -> Exact:
        return self._result(self.value**exponent)

    def __neg__(self) -> Inexact:
        return Inexact(-self.value, self.precision)

    def __abs__(self) -> Inexact:
        return -self if self.value < 0 else self

    def __lt__(self, other: Exact) -> bool:
        return bool(self.value < _value(other))

    def __gt__(self, other: Exact) -> bool:
        return bool(self.value > _value(other))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Inexact) and self.value == other.value and self.precision == other.precision

    def __hash__(self) -> int:
        return hash((self.numerator, self.denominator))

    def __repr__(self) -> str:
        return f"Inexact({self.rounded()})"


Exact: TypeAlias = Any  # one of these, whose mixed arithmetic a type checker cannot follow
EXACT_TYPES = (int, Fraction, Inexact)


def _value(number: Exact) -> fmpq | int:
    if isinstance(number, int):
        return number
    return number.value if isinstance(number, Inexact) else fmpq(number.numerator, number.denominator)


def _classified(value: fmpq, precision: int) -> Exact:
    if value.height_bits() <= _SHORT_WHOLE_BITS:
        top, bottom = int(value.p), int(value.q)
        if bottom == 1:
            return top
        if (top * bottom).bit_length() <= _SHORT_FRACTION_BITS:
            return Fraction(top, bottom)
    return Inexact(value, precision)


def exactly(number: Exact | sympy.Float) -> Any:
    """The same number in a form to compute with. Only a Float of an absurd size stays one."""
    if not isinstance(number, sympy.Float):
        return number
    negative, mantissa, exponent, _ = number._mpf_
    if abs(exponent) > _MAX_BITS // 2 + number._prec:
        return number
    top = int(-mantissa if negative else mantissa)
    return _classified(fmpq(top << max(exponent, 0), 1 << max(-exponent, 0)), number._prec)


def floats_among(numbers: Iterable[Any]) -> list[sympy.Float]:
    return [number for number in numbers if type(number) is sympy.Float]


def quotient(a: Exact, b: Exact) -> Exact:
    return whole(a * (Fraction(1, b) if isinstance(b, int) else b**-1))


def whole(number: Any) -> Any:
    return number.numerator if isinstance(number, Fraction) and number.denominator == 1 else number


def binary_size(number: Exact) -> int:
    """About the logarithm to base 2."""
    return number.numerator.bit_length() - number.denominator.bit_length()


def can_stand_for(result: Exact, *parts: Exact) -> bool:
    """Whether a number that was computed ahead is short enough, and overflows in no type that holds its parts."""
    if not isinstance(result, Inexact):
        return True
    sizes = [-_SAFE_EXPONENT, _SAFE_EXPONENT, *map(binary_size, parts)]
    return (
        min(sizes) <= binary_size(result) <= max(sizes) and result.value.height_bits() <= _MAX_BITS + result.precision
    )


def is_rounding_error(error: Exact, *parts: Exact) -> bool:
    """Whether it is no more than the last two bits of the largest of the parts that stem from floats."""
    bits = max((part.precision for part in parts if isinstance(part, Inexact)), default=0)
    return bool(bits) and any(
        abs(_value(error)) * 2 ** (max(bits, _DOUBLE) - 2) <= abs(part.value)
        for part in parts
        if isinstance(part, Inexact)
    )


def as_decimal(number: Any) -> Any:
    """The decimal of at most 13 digits that a long Float misses only by a few roundings, or else the number itself."""
    value = exactly(number)
    if not isinstance(value, Inexact) or value.precision != _DOUBLE or abs(binary_size(value)) > _SAFE_EXPONENT:
        return number
    decimal = Fraction(f"{value.numerator / value.denominator:.12e}")
    return whole(decimal) if is_rounding_error((value - decimal) * Fraction(1, 4), value) else number
