"""Builds a formula line by line, and keeps the types straight."""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy

from .._ir.rounding import Real
from .formula import Formula, Line, Type
from .routine import ROUTINES, Cut

_TRUTH_VALUED = {"true", "lt", "le", "eq", "ne", "not", "and", "or"}


class Unsupported(ValueError):
    """A rule cannot take these arguments. The message says why."""


class FormulaBuilder:
    """Every method takes and returns indices of lines. New lines get the current `guard`."""

    def __init__(self, is_complex: bool, bits: int | None = 53) -> None:
        """`bits` is the length of the mantissa, or None if the formula is for any type of number."""
        self.is_complex = is_complex
        self.is_generic = bits is None
        self.bits = bits or 64
        self.guard: int | None = None
        self.lines: list[Line] = []

    def finish(self, result: int) -> Formula:
        result = self.complex(result) if self.is_complex else self.numeric(result)
        return Formula.pruned(self.lines, result)

    def _append(self, line: Line) -> int:
        self.lines.append(line)
        return len(self.lines) - 1

    def type(self, x: int) -> Type:
        return self.lines[x].type

    def number_at(self, x: int) -> Real | None:
        return self.lines[x].number if self.lines[x].op == "number" else None

    def foreign(self, op: str, type: Type, index: int, *operands: int) -> int:
        """A line that only the maker of the formula can write."""
        return self._append(Line(op, type, operands, index, self.guard))

    def parameter(self) -> int:
        return self._append(Line("parameter", Type.COMPLEX if self.is_complex else Type.REAL, (), len(self.lines)))

    def number(self, value: Real) -> int:
        return self._append(Line("number", Type.REAL, (), value))

    def put(self, op: str, *operands: int) -> int:
        """A primitive, on operands that have the right types already."""
        if op in _TRUTH_VALUED or (op == "select" and self.type(operands[1]) is Type.TRUTH):
            result = Type.TRUTH
        elif op == "complex" or (op not in ("re", "im") and Type.COMPLEX in map(self.type, operands)):
            result = Type.COMPLEX
        else:
            result = Type.REAL
        return self._append(Line(op, result, operands, guard=self.guard))

    def truth(self, x: int) -> int:
        return x if self.type(x) is Type.TRUTH else self.put("not", self.equal(x, self.number(0)))

    def numeric(self, x: int) -> int:
        return self.put("select", x, self.number(1), self.number(0)) if self.type(x) is Type.TRUTH else x

    def complex(self, x: int) -> int:
        return x if self.type(x) is Type.COMPLEX else self.put("complex", self.numeric(x), self.number(0))

    def re(self, x: int) -> int:
        return self.put("re", x) if self.type(x) is Type.COMPLEX else self.numeric(x)

    def im(self, x: int) -> int:
        return self.put("im", x) if self.type(x) is Type.COMPLEX else self.number(0)

    def real(self, x: int) -> int:
        """The operand of a function that only takes real numbers: NaN rather than a wrong value if it is not one."""
        if self.type(x) is not Type.COMPLEX:
            return self.numeric(x)
        return self.select(self.is_zero(self.im(x)), self.re(x), self.number(math.nan))

    def is_zero(self, x: int) -> int:
        return self.equal(x, self.number(0))

    def is_countable(self, x: int) -> int:
        """Whether a real `x` is an integer to which one can be added."""
        is_small = self.put("lt", self.put("fabs", x), self.number(2**self.bits))
        return self.put("and", is_small, self.put("eq", self.put("floor", x), x))

    def equal(self, x: int, y: int) -> int:
        same = self.put("eq", self.re(x), self.re(y))
        if Type.COMPLEX not in (self.type(x), self.type(y)):
            return same
        return self.put("and", same, self.put("eq", self.im(x), self.im(y)))

    def both(self, x: int | None, y: int) -> int:
        return y if x is None else self.put("and", x, y)

    def select(self, condition: int, x: int, y: int) -> int:
        types = {self.type(x), self.type(y)}
        if len(types) > 1:
            x, y = map(self.complex if Type.COMPLEX in types else self.numeric, (x, y))
        return self.put("select", self.truth(condition), x, y)

    def branch(self, condition: int, then: Callable[[], int], otherwise: Callable[[], int]) -> int:
        """Like `select`, with each side built under its own guard."""
        outer = self.guard
        self.guard = self.both(outer, condition)
        x = then()
        self.guard = outer
        self.guard = self.both(outer, self.put("not", condition))
        y = otherwise()
        self.guard = outer
        return self.select(condition, x, y)

    def arithmetic(self, op: str, *operands: int) -> int:
        return self.put(op, *map(self.numeric, operands))

    def reciprocal(self, x: int) -> int:
        return self.arithmetic("div", self.number(1), x)

    def has_power(self, exponent: sympy.Rational) -> bool:
        """Whether `power` takes this exponent."""
        is_small_third = exponent.q == 3 and abs(exponent.p) <= 8
        return exponent.q <= 2 or (is_small_third and not self.is_complex and not self.is_generic)

    def power(self, base: int, exponent: sympy.Rational) -> int:
        """By products, and at most one square or cube root and one division."""
        base = self.numeric(base)
        whole, roots = divmod(abs(exponent.p), exponent.q)
        if exponent.q == 3:  # the principal root of a negative number is not real
            base = self.select(self.put("lt", base, self.number(0)), self.number(math.nan), self.put("fabs", base))
        result = base if whole else self.number(1)
        for bit in bin(whole)[3:]:
            result = self.put("mul", result, result)
            result = self.put("mul", result, base) if bit == "1" else result
        if roots:
            root = self.call("sqrt" if exponent.q == 2 else "cbrt", base)
            root = self.put("mul", root, root) if roots == 2 else root
            result = self.put("mul", result, root) if whole else root
        return self.reciprocal(result) if exponent.p < 0 else result

    def call(self, name: str, *operands: int) -> int:
        """A library function."""
        routine = ROUTINES[name]
        stays_real = routine.stays_real and self.type(operands[0]) is not Type.COMPLEX
        if not self.is_complex or not routine.takes_complex or stays_real:
            return self.put(name, *map(self.real, operands))
        return self.put(name, self._off_the_cut(routine.cut, operands[0]), *map(self.complex, operands[1:]))

    def _off_the_cut(self, cut: Cut | None, z: int) -> int:
        """On a branch cut the sign of a zero picks the side. Make that the side that SymPy takes."""
        if cut is Cut.LEFT:
            return self.put("complex", self.re(z), self._with_zero_like(self.im(z), self.number(1)))
        if cut is Cut.REAL:
            return self.put("complex", self.re(z), self._with_zero_like(self.im(z), self.put("neg", self.re(z))))
        if cut is Cut.IMAGINARY:
            return self.put("complex", self._with_zero_like(self.re(z), self.im(z)), self.im(z))
        return self.complex(z)

    def _with_zero_like(self, x: int, sign: int) -> int:
        return self.select(self.is_zero(x), self.put("copysign", x, sign), x)
