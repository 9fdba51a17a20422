"""The floating-point types of generated C and Fortran, and correctly rounded literals for them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .._ir.rounding import Real, ratio, to_double, too_large


@dataclass(frozen=True)
class NumberType:
    precision: str
    mantissas: tuple[int, ...]  # its length in bits, on each kind of platform, rising
    exponent: int  # all numbers are below 2**exponent
    bytes: int
    c: str
    c_function_suffix: str
    c_literal_suffix: str
    fortran_kind: str

    @property
    def bits(self) -> int:
        return self.mantissas[-1]

    @property
    def tiny(self) -> Fraction:
        """The least normal number."""
        return Fraction(1, 2 ** (self.exponent - 2))

    def rounded(self, value: Fraction, bits: int) -> Fraction:
        """To nearest, and on a tie to even."""
        size = max(abs(value), self.tiny)
        exponent = size.numerator.bit_length() - size.denominator.bit_length()
        unit = Fraction(2) ** (exponent - bits + (size >= Fraction(2) ** exponent))
        return round(value / unit) * unit

    def decimal(self, number: Real) -> str:
        """As Python writes a float, with enough digits for a compiler to arrive at the nearest number of this type."""
        if self.mantissas == (53,) or (isinstance(number, float) and not math.isfinite(number)):
            return repr(to_double(number))
        value = Fraction(*ratio(number))
        nearest = [self.rounded(value, bits) for bits in self.mantissas]
        if abs(nearest[-1]) >= 2**self.exponent:
            raise too_large(number, self.precision)
        if self.bits == 24:
            return repr(float(str(np.float32(float(nearest[0])))))
        if not nearest[-1]:
            return "0.0"
        digits = 40
        while True:  # more digits are needed only next to a tie
            context = Context(prec=digits)
            text = context.normalize(context.divide(Decimal(value.numerator), Decimal(value.denominator)))
            if [self.rounded(Fraction(text), bits) for bits in self.mantissas] == nearest:
                written = format(text, "f" if -5 < text.adjusted() < 16 else "e")
                return written if "." in written or "e" in written else written + ".0"
            digits *= 2


FLOAT32 = NumberType("single", (24,), 128, 4, "float", "f", "f", "kind(1.0)")
FLOAT64 = NumberType("double", (53,), 1024, 8, "double", "", "", "kind(1d0)")
LONG_DOUBLE = NumberType("extended", (53, 64, 113), 16384, 16, "long double", "l", "L", "c_long_double")
FLOAT128 = NumberType("quadruple", (113,), 16384, 16, "_Float128", "f128", "f128", "selected_real_kind(33)")

DTYPES = {"float32": FLOAT32, "float64": FLOAT64, "longdouble": LONG_DOUBLE, "float128": FLOAT128}
# NumPy's float128 is its long double.
_CLASSES: dict[Any, NumberType] = {np.float32: FLOAT32, np.float64: FLOAT64, float: FLOAT64, np.longdouble: LONG_DOUBLE}


def number_type(dtype: Any) -> NumberType:
    """For a name, or one of NumPy's types."""
    key = dtype.type if isinstance(dtype, np.dtype) else dtype
    found = (_CLASSES | DTYPES).get(key) if isinstance(key, str | type) else None
    if found is None:
        raise ValueError(f"dtype must be one of {', '.join(map(repr, DTYPES))}, not {dtype!r}")
    return found
