"""What approximations use besides the primitives of a formula, and the constants of the two number formats.

- fma(a, b, c) is a*b + c, rounded once.
- bits is the unsigned integer `number`. Only the following read it; they take any other operand by its bits.
- bit_and, bit_or, bit_xor, bits_add, bits_sub, shift_left, shift_right give the real number with the resulting bits.
- bits_lt compares without sign.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from mpmath import mp

from ..._functions.builder import FormulaBuilder
from ..._functions.formula import Line, Type
from ..._functions.terms import Term
from .coefficients import COEFFICIENTS


class BitBuilder(FormulaBuilder):
    """Equal lines are kept once."""

    def __init__(self, bits: int) -> None:
        super().__init__(False, bits)
        self._known: dict[Line, int] = {}

    def _append(self, line: Line) -> int:
        if line not in self._known:
            self._known[line] = super()._append(line)
        return self._known[line]

    def put(self, op: str, *operands: int) -> int:
        return self._append(Line(op, Type.TRUTH, operands)) if op == "bits_lt" else super().put(op, *operands)

    def pattern(self, bits: int) -> int:
        return self._append(Line("bits", Type.REAL, (), bits))


@dataclass(frozen=True)
class Format:
    width: int
    fraction: int  # the bits below the exponent
    bias: int

    @property
    def shifter(self) -> float:
        """Added to a small number, it rounds that to a whole one, which the lowest bits of the sum then hold."""
        return 1.5 * 2.0**self.fraction

    @property
    def tiny(self) -> float:
        return 2.0 ** (1 - self.bias)

    @property
    def sign(self) -> int:
        return 1 << self.width - 1

    def either(self, double: float, single: float) -> float:
        return double if self.width == 64 else single

    def pattern(self, number: float) -> int:
        return int.from_bytes(struct.pack(">d" if self.width == 64 else ">f", number), "big")

    def parts(self, constant: sympy.Expr, count: int = 2) -> list[float]:
        """Numbers of this format, each the nearest to what those before it leave of the constant."""
        rest, parts = constant.evalf(80), []
        for _ in range(count):
            parts.append(float(mp.mpf(rest._mpf_, prec=self.fraction + 1)))
            rest -= sympy.Rational(parts[-1])
        return parts


_FORMATS = {53: Format(64, 52, 1023), 24: Format(32, 23, 127)}


def format_of(x: Term) -> Format:
    return _FORMATS[x.builder.bits]


def _on_bits(op: str) -> Callable[[Term | int, Term | int], Term]:
    def apply(x: Term | int, y: Term | int) -> Term:
        builder: Any = next(operand for operand in (x, y) if isinstance(operand, Term)).builder
        lines = (operand.line if isinstance(operand, Term) else builder.pattern(operand) for operand in (x, y))
        return Term(builder, builder.put(op, *lines))

    return apply


bit_and, bit_or, bit_xor = map(_on_bits, ("bit_and", "bit_or", "bit_xor"))
bits_add, bits_sub, bits_lt = map(_on_bits, ("bits_add", "bits_sub", "bits_lt"))
shift_left, shift_right = map(_on_bits, ("shift_left", "shift_right"))


def fma(x: Term, y: Term | float, z: Term | float) -> Term:
    return x.call("fma", y, z)


def sqrt(x: Term) -> Term:
    return x.call("sqrt")


def copysign(x: Term, sign: Term) -> Term:
    return x.call("copysign", sign)


def flipped(x: Term, sign: Term) -> Term:
    """-x where `sign` has its sign bit set."""
    return bit_xor(x, bit_and(sign, format_of(x).sign))


def at_most(x: Term, limit: float) -> Term:
    """NaN stays, here and in `at_least`."""
    return (x > limit).select(limit, x)


def at_least(x: Term, limit: float) -> Term:
    return (x < limit).select(limit, x)


def is_outside(x: Term, low: float, high: float) -> Term:
    """True for NaN too. `low` is positive."""
    first, last = map(format_of(x).pattern, (low, high))
    return bits_lt(last - first, bits_sub(x, first))


def polynomial(name: str, x: Term) -> Term:
    """Even and odd powers form two chains, to halve the latency. The largest terms come last, for accuracy."""
    coefficients = COEFFICIENTS[x.builder.bits][name]
    if len(coefficients) < 9:
        return _horner(coefficients, x)
    even, odd = (_horner(coefficients[first::2], x * x) for first in (2, 3))
    return _horner([*coefficients[:2], fma(odd, x, even)], x)


def _horner(coefficients: Sequence[Any], x: Term) -> Term:
    value = x.of(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = fma(value, x, coefficient)
    return value
