"""Small tools for multiplying terms, and the budget that keeps a rewrite short."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, TypeVar

from .._ir.expression import Factor, Number
from .draft import Draft

if TYPE_CHECKING:
    from .._support.watch import Watch

Value = TypeVar("Value")


class TooLarge(Exception):
    """A rewrite has used up its work."""


class Work:
    """An amount of work. It runs out at the same step in every run, unless the watch expires first."""

    def __init__(self, amount: float, watch: Watch | Work | None = None) -> None:
        self.left = amount
        self._watch = watch

    def expired(self) -> bool:
        return self._watch is not None and self._watch.expired()

    def allows(self, amount: float = 0) -> bool:
        """Whether this much is left. If so, it is taken."""
        if amount > self.left or self.expired():
            return False
        self.left -= amount
        return True

    def spend(self, amount: float) -> None:
        if not self.allows(amount):
            raise TooLarge


def exact(draft: Draft, number: Number) -> tuple[int | Fraction, list[Factor]]:
    """The number as a rational times factors: a float becomes its sign and a node."""
    if isinstance(number, (int, Fraction)):
        return number, []
    sign = -1 if number < 0 else 1
    return sign, [(draft.constant(-number if sign < 0 else number), 1)]


def merged(factors: Iterable[Factor]) -> tuple[Factor, ...]:
    """The product with each base once, in rising order."""
    exponents: dict[int, int] = {}
    for base, exponent in factors:
        exponents[base] = exponents.get(base, 0) + exponent
    return tuple(sorted(factor for factor in exponents.items() if factor[1]))


def power_by_squaring(base: Value, exponent: int, times: Callable[[Value, Value], Value]) -> Value:
    """`exponent` is at least 1."""
    result = base
    for bit in bin(exponent)[3:]:
        result = times(result, result)
        if bit == "1":
            result = times(result, base)
    return result
