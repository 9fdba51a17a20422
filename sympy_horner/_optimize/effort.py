"""How much work each level does. Budgets follow the size of the input, never the clock, so results repeat."""

from __future__ import annotations

from typing import NamedTuple


class Effort(NamedTuple):
    evaluations: int  # orders to score
    starts: int  # orders that go on to the passes
    annealing: int  # work for all annealing together
    annealing_per_operation: int  # a cap on that, for inputs that shrink to almost nothing
    knock_out: bool  # whether short rounds choose among the starts


def effort(level: int, size: int, variables: int = 0) -> Effort:
    """For an input of `size` terms and factors."""
    if level <= 1:
        return Effort(2, 2, 0, 0, False)
    if level == 2:
        evaluations = _evaluations(min(600, (size - 24) // 6), 400_000_000, size, variables)
        return Effort(evaluations, 1, min(size, 15_000_000) * 600, 10_000, False)
    evaluations = _evaluations(max(1000, min(4000, 15_000_000 // max(1, size))), 4_000_000_000, size, variables)
    return Effort(evaluations, 3, 10_000_000 + min(size, 5_000_000) * 7_000, 300_000, True)


def _evaluations(wanted: int, most_work: int, size: int, variables: int) -> int:
    # Among thousands of variables, a few hundred moves change too little to pay.
    affordable = max(40, most_work // max(1, size))
    return max(2, min(wanted, affordable) // (1 + variables // 200))
