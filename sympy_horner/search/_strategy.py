"""What a strategy is given, what it returns, and checks of its arguments."""

from __future__ import annotations

import numbers
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, TypeAlias

import sympy

from .._core.polynomials.terms import Terms
from ._trials import Order, Trials

Run: TypeAlias = Callable[[Trials], None]  # picklable, and independent of every other run

DIRECTIONS = ("forward", "backward", "forward-or-backward", "forward-and-backward")
_MOST_RUNS = 100_000
_LARGEST_COUNT = 10**18


class Problem(NamedTuple):
    """What is known of the polynomials before any order is scored."""

    terms: Terms
    occurrence: Order  # the most frequent variable first
    variables: Sequence[sympy.Basic | None]
    other_inputs: Sequence[sympy.Basic]

    @property
    def expanded_ops(self) -> int:
        """About the operations of the terms as they stand: one for each factor and each term."""
        return self.terms.term_count + self.terms.factor_count


class Plan(NamedTuple):
    """The runs of one search."""

    runs: Sequence[Run]
    evaluations: int  # of all runs together, at most
    keep: int  # orders for the later passes
    keep_per_run: int
    fallback: Order  # the answer if there is no time to score anything


class Strategy(ABC):
    """A way to choose the order of the variables."""

    @abstractmethod
    def _plan(self, problem: Problem) -> Plan: ...

    def _store(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _complaint(self, name: str, expected: str) -> str:
        return f"{type(self).__name__}: {name} must be {expected}, not {getattr(self, name)!r}"

    def _check_counts(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, numbers.Integral):
                raise TypeError(self._complaint(name, "an integer"))
            if value < 1:
                raise ValueError(self._complaint(name, "at least 1"))
            largest = _MOST_RUNS if name in ("runs", "repeats") else _LARGEST_COUNT
            if int(value) > largest:
                raise ValueError(self._complaint(name, f"at most {largest:,}"))
            self._store(name, int(value))

    def _check_optional_amounts(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            if value is None:
                continue
            if isinstance(value, bool) or not isinstance(value, numbers.Real | sympy.Float):
                raise TypeError(self._complaint(name, "a real number or None"))
            if value < 0 or not value <= sys.float_info.max:
                raise ValueError(self._complaint(name, "finite and not negative"))
            self._store(name, float(value))

    def _check_choice(self, name: str, choices: Collection[str | None]) -> None:
        value = getattr(self, name)
        if not isinstance(value, str | None) or value not in choices:
            raise ValueError(self._complaint(name, "one of " + ", ".join(map(repr, choices))))
