"""Slopes of powers and logarithms that stay finite at a zero of the base, wherever the derivative is."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache

import sympy
from sympy.codegen.cfunctions import Sqrt

from .._ir.code import Op
from .._ir.expression import Function
from .arithmetic import Arithmetic

_MOST_FACTORS = 32
_DEEPEST_FACTOR = 100
_BASE, _VALUE = sympy.symbols("_base _value")


@lru_cache(maxsize=1024)
def exponent_of(function: Function) -> sympy.Expr | None:
    """If the function is a power of its first operand."""
    template = function.template
    if template.args[:1] != function.parameters[:1] or not template.args:
        return None
    if isinstance(template, Sqrt):
        return sympy.S.Half
    return template.exp if template.is_Pow and not template.exp.has(template.base) else None


def slope_of_power(arithmetic: Arithmetic, call: int, base: int, exponent: sympy.Number) -> int:
    """Without a new call, unless only that is finite at zero."""
    if exponent > 1:
        slope = exponent * _BASE ** (exponent - 1)
    elif exponent.is_Rational and exponent.p == 1:
        slope = exponent * _VALUE ** (1 - exponent.q)
    else:
        slope = exponent * _VALUE / _BASE
    return arithmetic.inlined(slope, {_BASE: base, _VALUE: call})


def factors_of(arithmetic: Arithmetic, product: int) -> dict[int, int]:
    """Those that are no numbers, with their exponents."""
    factors: Counter[int] = Counter()
    stack = [(product, 1)]
    for _ in range(_MOST_FACTORS):
        if not stack:
            break
        i, sign = stack.pop()
        op = arithmetic.op[i]
        if op in (Op.NEG, Op.MUL, Op.DIV):
            stack += zip(arithmetic.operands(i), (sign, -sign if op == Op.DIV else sign), strict=False)
        elif op != Op.CONSTANT:
            factors[i] += sign
    for i, sign in stack:
        factors[i] += sign
    return {i: exponent for i, exponent in factors.items() if exponent}


class Vanishing:
    """Divides values by a power of `base` that they have as a factor: x·√x has the slope 0 at 0, and not 0·∞."""

    def __init__(self, arithmetic: Arithmetic, base: int) -> None:
        self._arithmetic, self._base = arithmetic, base
        self._orders: dict[int, sympy.Number | int] = {}
        self._quotients: dict[tuple[int, sympy.Number | int], int] = {}

    def order(self, i: int, depth: int = 0) -> sympy.Number | int:
        """The power of the base that is a factor of every term."""
        if i not in self._orders:
            self._orders[i] = 1 if i == self._base else self._order(i, depth + 1) if depth < _DEEPEST_FACTOR else 0
        return self._orders[i]

    def _order(self, i: int, depth: int) -> sympy.Number | int:
        op, operands = self._arithmetic.op[i], self._arithmetic.operands(i)
        if op == Op.CALL:
            exponent = exponent_of(self._arithmetic.functions[self._arithmetic.left[i]])
            return max(exponent, 0) if exponent is not None and exponent.is_Number and operands == [self._base] else 0
        if not operands or i < self._base:
            return 0
        first = self.order(operands[0], depth)
        if op == Op.MUL:
            return first + self.order(operands[1], depth)
        return min(first, self.order(operands[1], depth)) if op in (Op.ADD, Op.SUB) and first else first

    def divided(self, i: int, power: sympy.Number | int) -> int:
        """By the base to this power, which is at most the order."""
        if not power:
            return i
        if (i, power) not in self._quotients:
            self._quotients[i, power] = self._divided(i, power)
        return self._quotients[i, power]

    def _divided(self, i: int, power: sympy.Number | int) -> int:
        arithmetic = self._arithmetic
        op, operands = arithmetic.op[i], arithmetic.operands(i)
        if i == self._base or op == Op.CALL:
            rest = self.order(i) - power
            return arithmetic.inlined(_BASE**rest, {_BASE: self._base}) if rest else arithmetic.one
        if op == Op.NEG:
            return arithmetic.negative(self.divided(operands[0], power))
        x, y = operands
        if op == Op.MUL:
            x, y = sorted(operands, key=self.order, reverse=True)
            share = min(power, self.order(x))
            return arithmetic.times(self.divided(x, share), self.divided(y, power - share))
        return arithmetic.put(op, self.divided(x, power), y if op == Op.DIV else self.divided(y, power))
