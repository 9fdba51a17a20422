"""How the elementary functions are computed from the primitives of a formula."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce

import sympy

from .builder import FormulaBuilder
from .formula import Type
from .row import Rule


def folded(pair: Rule) -> Rule:
    return lambda b, *operands: reduce(partial(pair, b), operands)


def one_over(name: str) -> Rule:
    return lambda b, x: b.reciprocal(b.call(name, x))


def of_reciprocal(name: str) -> Rule:
    return lambda b, x: b.call(name, b.reciprocal(x))


def by_parts(name: str) -> Rule:
    def rule(b: FormulaBuilder, x: int) -> int:
        real = b.put(name, b.re(x))
        return b.put("complex", real, b.put(name, b.im(x))) if b.type(x) is Type.COMPLEX else real

    return rule


def natural_logarithm(b: FormulaBuilder, x: int, base: int | None = None) -> int:
    return b.call("log", x) if base is None else b.put("div", b.call("log", x), b.call("log", base))


def logarithm(name: str, base: int) -> Rule:
    def rule(b: FormulaBuilder, x: int) -> int:
        if not b.is_complex:
            return b.call(name, x)
        return b.put("div", b.call("log", x), b.number(sympy.log(base).evalf(50)))

    return rule


def extreme(is_maximum: bool) -> Rule:
    def pair(b: FormulaBuilder, x: int, y: int) -> int:
        x, y = b.real(x), b.real(y)
        is_better = b.put("lt", x, y) if is_maximum else b.put("lt", y, x)
        return b.select(b.put("or", is_better, b.put("ne", y, y)), y, x)

    return folded(pair)


def power(b: FormulaBuilder, base: int, exponent: int) -> int:
    if not b.is_complex:
        return b.call("pow", base, exponent)
    # Libraries take complex powers through the logarithm, and disagree at zero.
    return b.branch(
        b.is_zero(base), lambda: b.put("pow", b.number(0), b.re(exponent)), lambda: b.call("pow", base, exponent)
    )


def absolute(b: FormulaBuilder, x: int) -> int:
    return b.put("hypot", b.re(x), b.im(x)) if b.type(x) is Type.COMPLEX else b.call("fabs", x)


def _by_sign(b: FormulaBuilder, x: int, negative: int, zero: int, positive: int) -> int:
    origin = b.number(0)
    elsewhere = b.select(b.put("eq", x, origin), zero, x)  # x is NaN
    return b.select(b.put("lt", x, origin), negative, b.select(b.put("lt", origin, x), positive, elsewhere))


def sign(b: FormulaBuilder, x: int) -> int:
    if b.type(x) is Type.COMPLEX:
        return _except_at_zero(b, x, 0, lambda: b.put("div", x, absolute(b, x)))
    return _by_sign(b, b.real(x), *map(b.number, (-1, 0, 1)))


def heaviside(b: FormulaBuilder, x: int, at_zero: int) -> int:
    return _by_sign(b, b.real(x), b.number(0), at_zero, b.number(1))


def _except_at_zero(b: FormulaBuilder, x: int, at_zero: sympy.Expr | int, elsewhere: Callable[[], int]) -> int:
    return b.branch(b.is_zero(x), lambda: b.number(at_zero), elsewhere)


def inverse_cotangent(b: FormulaBuilder, x: int) -> int:
    return _except_at_zero(b, x, sympy.pi.evalf(50) / 2, lambda: b.call("atan", b.reciprocal(x)))


def sinc(b: FormulaBuilder, x: int) -> int:
    return _except_at_zero(b, x, 1, lambda: b.arithmetic("div", b.call("sin", x), x))


def modulo(b: FormulaBuilder, x: int, y: int) -> int:
    remainder, y, zero = b.call("fmod", x, y), b.real(y), b.number(0)
    is_opposite = b.select(b.put("lt", y, zero), b.put("lt", zero, remainder), b.put("lt", remainder, zero))
    return b.put("copysign", b.select(is_opposite, b.put("add", remainder, y), remainder), y)  # a zero too


def angle(b: FormulaBuilder, y: int, x: int) -> int:
    return b.put("atan2", b.put("add", b.real(y), b.number(0)), b.real(x))  # adding zero turns -0 into 0


def log_gamma(b: FormulaBuilder, x: int) -> int:
    return b.select(b.put("lt", b.real(x), b.number(0)), b.number(math.nan), b.call("lgamma", x))


def conjugate(b: FormulaBuilder, x: int) -> int:
    return b.put("complex", b.re(x), b.put("neg", b.im(x))) if b.type(x) is Type.COMPLEX else x
