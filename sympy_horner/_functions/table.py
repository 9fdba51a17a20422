"""How each SymPy function is computed from the primitives of a formula."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce

import sympy
from sympy.codegen import cfunctions

from .builder import FormulaBuilder
from .formula import COMPLEX_FUNCTIONS, Type

Rule = Callable[..., int]


def rule_for(node: sympy.Basic) -> Rule | None:
    """What computes `node`, given a builder and the lines of its arguments."""
    return _RULES.get(type(node))


def _library(name: str) -> Rule:
    return lambda b, *operands: b.call(name, *operands)


def _folded(pair: Rule) -> Rule:
    return lambda b, *operands: reduce(partial(pair, b), operands)


def _one_over(name: str) -> Rule:
    return lambda b, x: b.reciprocal(b.call(name, x))


def _of_reciprocal(name: str) -> Rule:
    return lambda b, x: b.call(name, b.reciprocal(x))


def _by_parts(name: str) -> Rule:
    def rule(b: FormulaBuilder, x: int) -> int:
        real = b.put(name, b.re(x))
        return b.put("complex", real, b.put(name, b.im(x))) if b.type(x) is Type.COMPLEX else real

    return rule


def _logarithm(name: str, base: int) -> Rule:
    def rule(b: FormulaBuilder, x: int) -> int:
        if not b.is_complex:
            return b.call(name, x)
        return b.put("div", b.call("log", x), b.number(sympy.log(base).evalf(50)))

    return rule


def _extreme(is_maximum: bool) -> Rule:
    def pair(b: FormulaBuilder, x: int, y: int) -> int:
        x, y = b.real(x), b.real(y)
        is_better = b.put("lt", x, y) if is_maximum else b.put("lt", y, x)
        return b.select(b.put("or", is_better, b.put("ne", y, y)), y, x)

    return _folded(pair)


def _power(b: FormulaBuilder, base: int, exponent: int) -> int:
    if not b.is_complex:
        return b.call("pow", base, exponent)
    # Libraries take complex powers through the logarithm, and disagree at zero.
    return b.branch(
        b.is_zero(base), lambda: b.put("pow", b.number(0), b.re(exponent)), lambda: b.call("pow", base, exponent)
    )


def _absolute(b: FormulaBuilder, x: int) -> int:
    return b.put("hypot", b.re(x), b.im(x)) if b.type(x) is Type.COMPLEX else b.call("fabs", x)


def _by_sign(b: FormulaBuilder, x: int, negative: int, zero: int, positive: int) -> int:
    origin = b.number(0)
    elsewhere = b.select(b.put("eq", x, origin), zero, x)  # x is NaN
    return b.select(b.put("lt", x, origin), negative, b.select(b.put("lt", origin, x), positive, elsewhere))


def _sign(b: FormulaBuilder, x: int) -> int:
    if b.type(x) is Type.COMPLEX:
        return _except_at_zero(b, x, 0, lambda: b.put("div", x, _absolute(b, x)))
    return _by_sign(b, b.real(x), *map(b.number, (-1, 0, 1)))


def _heaviside(b: FormulaBuilder, x: int, at_zero: int) -> int:
    return _by_sign(b, b.real(x), b.number(0), at_zero, b.number(1))


def _except_at_zero(b: FormulaBuilder, x: int, at_zero: sympy.Expr | int, elsewhere: Callable[[], int]) -> int:
    return b.branch(b.is_zero(x), lambda: b.number(at_zero), elsewhere)


def _modulo(b: FormulaBuilder, x: int, y: int) -> int:
    remainder, y, zero = b.call("fmod", x, y), b.real(y), b.number(0)
    is_opposite = b.select(b.put("lt", y, zero), b.put("lt", zero, remainder), b.put("lt", remainder, zero))
    return b.select(is_opposite, b.put("add", remainder, y), remainder)


def _angle(b: FormulaBuilder, y: int, x: int) -> int:
    return b.put("atan2", b.put("add", b.real(y), b.number(0)), b.real(x))  # adding zero turns -0 into 0


def _log_gamma(b: FormulaBuilder, x: int) -> int:
    return b.select(b.put("lt", b.real(x), b.number(0)), b.number(math.nan), b.call("lgamma", x))


def _conjugate(b: FormulaBuilder, x: int) -> int:
    return b.put("complex", b.re(x), b.put("neg", b.im(x))) if b.type(x) is Type.COMPLEX else x


_RULES: dict[type, Rule] = {
    **{getattr(sympy, name): _library(name) for name in COMPLEX_FUNCTIONS if name not in ("sqrt", "pow", "log")},
    **{getattr(cfunctions, name): _library(name) for name in ("expm1", "log1p", "hypot")},
    sympy.Add: _folded(lambda b, x, y: b.arithmetic("add", x, y)),
    sympy.Mul: _folded(lambda b, x, y: b.arithmetic("mul", x, y)),
    sympy.Pow: _power,
    sympy.UnevaluatedExpr: lambda b, x: x,
    sympy.log: lambda b, x, *base: b.put("div", b.call("log", x), b.call("log", *base)) if base else b.call("log", x),
    cfunctions.log2: _logarithm("log2", 2),
    cfunctions.log10: _logarithm("log10", 10),
    cfunctions.exp2: lambda b, x: b.call("pow", b.number(2), x),
    cfunctions.Sqrt: _library("sqrt"),
    cfunctions.fma: lambda b, x, y, z: b.arithmetic("add", b.arithmetic("mul", x, y), z),
    sympy.sec: _one_over("cos"),
    sympy.csc: _one_over("sin"),
    sympy.cot: _one_over("tan"),
    sympy.sech: _one_over("cosh"),
    sympy.csch: _one_over("sinh"),
    sympy.coth: _one_over("tanh"),
    sympy.asec: _of_reciprocal("acos"),
    sympy.acsc: _of_reciprocal("asin"),
    sympy.acot: lambda b, x: _except_at_zero(b, x, sympy.pi.evalf(50) / 2, lambda: b.call("atan", b.reciprocal(x))),
    sympy.asech: _of_reciprocal("acosh"),
    sympy.acsch: _of_reciprocal("asinh"),
    sympy.acoth: _of_reciprocal("atanh"),
    sympy.sinc: lambda b, x: _except_at_zero(b, x, 1, lambda: b.arithmetic("div", b.call("sin", x), x)),
    sympy.atan2: _angle,
    sympy.erf: _library("erf"),
    sympy.erfc: _library("erfc"),
    sympy.gamma: _library("tgamma"),
    sympy.loggamma: _log_gamma,
    sympy.factorial: lambda b, x: b.call("tgamma", b.arithmetic("add", x, b.number(1))),
    sympy.Abs: _absolute,
    sympy.sign: _sign,
    sympy.re: FormulaBuilder.re,
    sympy.im: FormulaBuilder.im,
    sympy.arg: lambda b, x: _angle(b, b.im(x), b.re(x)),
    sympy.conjugate: _conjugate,
    sympy.floor: _by_parts("floor"),
    sympy.ceiling: _by_parts("ceil"),
    sympy.frac: lambda b, x: b.arithmetic("sub", x, _by_parts("floor")(b, x)),
    sympy.Mod: _modulo,
    sympy.Max: _extreme(is_maximum=True),
    sympy.Min: _extreme(is_maximum=False),
    sympy.Heaviside: _heaviside,
    sympy.KroneckerDelta: FormulaBuilder.equal,
    sympy.Eq: FormulaBuilder.equal,
    sympy.Ne: lambda b, x, y: b.put("not", b.equal(x, y)),
    sympy.Lt: lambda b, x, y: b.put("lt", b.re(x), b.re(y)),
    sympy.Le: lambda b, x, y: b.put("le", b.re(x), b.re(y)),
    sympy.Gt: lambda b, x, y: b.put("lt", b.re(y), b.re(x)),
    sympy.Ge: lambda b, x, y: b.put("le", b.re(y), b.re(x)),
    sympy.Not: lambda b, x: b.put("not", b.truth(x)),
    sympy.And: _folded(lambda b, x, y: b.put("and", b.truth(x), b.truth(y))),
    sympy.Or: _folded(lambda b, x, y: b.put("or", b.truth(x), b.truth(y))),
    sympy.Xor: _folded(lambda b, x, y: b.select(x, b.put("not", b.truth(y)), b.truth(y))),
    sympy.Implies: lambda b, x, y: b.put("or", b.put("not", b.truth(x)), b.truth(y)),
    sympy.ITE: FormulaBuilder.select,
}
