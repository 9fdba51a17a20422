"""Derivatives that SymPy lacks, or gives in a form that a target cannot compute everywhere.

Each takes the index of an argument, and then all arguments. None means that there is no derivative.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy
from sympy import Expr, digamma

_LONGEST_PRODUCT = 30


def each(*slopes: Callable[..., Any]) -> Callable[..., Any]:
    """From one function of all arguments for each argument."""
    return lambda index, *args: slopes[index](*args)


def constant(value: int | None) -> Callable[..., Any]:
    return lambda *_: value


def power(index: int, base: Expr, exponent: Expr) -> Expr:
    """0**y does not change with a positive y, although log(0) is infinite."""
    if index:
        return base**exponent * sympy.log(sympy.Piecewise((1, sympy.Eq(base, 0)), (base, True)), evaluate=False)
    return exponent * base ** (exponent - 1)


def logarithm(index: int, x: Expr, base: Expr = sympy.E) -> Expr:
    return -sympy.log(x) / (base * sympy.log(base) ** 2) if index else 1 / (x * sympy.log(base))


def sign(z: Expr) -> tuple[Expr, Expr]:
    """By z and by its conjugate. They cancel on the real axis, and the jump at zero has the slope 0."""
    by_z, at_zero = 1 / (2 * abs(z)), (0, sympy.Eq(z, 0))
    return sympy.Piecewise(at_zero, (by_z, True)), sympy.Piecewise(at_zero, (-by_z * z / sympy.conjugate(z), True))


def sinc(_: int, x: Expr) -> Expr:
    """Near zero the closed form cancels."""
    series = sum((-1) ** k * 2 * k * x ** (2 * k - 1) / sympy.factorial(2 * k + 1) for k in range(1, 10))
    return sympy.Piecewise((series, abs(x) < sympy.S.Half), ((sympy.cos(x) - sympy.sin(x) / x) / x, True))


def extreme(function: Any) -> Callable[..., Expr]:
    """Arguments that tie share the slope."""

    def slope(index: int, *args: Expr) -> Expr:
        if len(args) == 2:
            lead = args[index] - args[1 - index]
            return sympy.Heaviside(lead if function is sympy.Max else -lead)
        wins = [sympy.Piecewise((1, sympy.Eq(x, function(*args))), (0, True)) for x in args]
        return wins[index] / sum(wins)

    return slope


def beta(index: int, *args: Expr) -> Expr:
    x, y = args if len(args) == 2 else args * 2
    return (3 - len(args)) * sympy.beta(x, y) * (digamma(args[index]) - digamma(x + y))


def falling_factorial(index: int, x: Expr, k: Expr) -> Expr:
    return sympy.ff(x, k) * (digamma(x - k + 1) if index else digamma(x + 1) - digamma(x - k + 1))


def rising_factorial(index: int, x: Expr, k: Expr) -> Expr:
    return sympy.rf(x, k) * (digamma(x + k) if index else digamma(x + k) - digamma(x))


def binomial(index: int, n: Expr, k: Expr) -> Expr:
    if not index and k.is_Integer and k <= _LONGEST_PRODUCT:  # a polynomial, whose slope is finite at its zeros
        factors = [n - j for j in range(k)]
        return sum(sympy.Mul(*factors[:j], *factors[j + 1 :]) / sympy.factorial(k) for j in range(k))
    return sympy.binomial(n, k) * (
        digamma(n - k + 1) - digamma(k + 1) if index else digamma(n + 1) - digamma(n - k + 1)
    )
