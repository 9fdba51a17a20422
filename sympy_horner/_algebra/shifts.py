"""Linear changes of variables, x -> x + a*y and x -> x + a, that leave fewer terms.

The idea is from section 6 of Kuipers, Ueda and Vermaseren, "Code optimization in FORM".
Work is counted in units of about a microsecond.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._ir.expression import Expression
from .._ir.inexact import whole
from .._support.walks import spread_to_users
from .draft import Draft, needed_sums, offsets, operand_lists
from .names import input_nodes
from .polynomial import Polynomial, as_factor, read_sums
from .products import TooLarge, Work
from .sketch import Sketch

Form: TypeAlias = dict[int, Fraction]  # a linear combination of columns

ONE = -1  # in place of a variable
MIN_INNER_TERMS = 6  # a shorter sum is a variable, unless it is an output
MAX_DEGREE = 32
MAX_PAIRS = 4096
SAMPLE = 300  # the terms from which a shift's effect is estimated
RECOUNTED = 6  # the best estimates are then counted in full
SLACK = 1.1  # the search moves on from minima that are this close to the best
MIN_GAIN = 0.03  # over the first minimum; terms stand for operations too roughly to trust a smaller one
PATIENCE = 25  # fruitless kicks in a row


class Shift(NamedTuple):
    """x -> x + numerator/denominator * y, with x and y columns of the polynomial."""

    growth: int
    x: int
    y: int
    numerator: int
    denominator: int

    @property
    def amount(self) -> Fraction:
        return Fraction(self.numerator, self.denominator)


@dataclass(frozen=True)
class _State:
    sketch: Sketch
    path: tuple[Shift, ...] = ()


def shifted(
    expression: Expression, groups: list[list[int]] | None, work: Work, *, kicks: bool, allow_cancellation: bool = True
) -> Expression | None:
    """The expression in shifted variables, or None if no shift shortens it.

    `groups` are the inputs that may mix. With `kicks` the search goes on from the first local minimum.
    """
    sums = needed_sums(expression)
    sizes = np.diff(expression.term_start)[sums]
    sums = sums[(sizes >= MIN_INNER_TERMS) | ((sizes > 1) & np.isin(sums, expression.outputs))]
    if not len(sums):
        return None
    draft = Draft(expression)
    try:
        polynomial = read_sums(draft, sums, work).combined()
    except TooLarge:
        return None
    pairs = _pairs(polynomial, _mixing_classes(expression, sums, polynomial.variables, groups))
    if not len(pairs):
        return None
    replaying = Work(3 * work.left, work)
    search = _Search(pairs, work, polynomial.exponents.shape[1])
    best = search.descend(_State(_sketch(polynomial)))
    if kicks:
        further = search.explore(best)
        if len(further.sketch) <= (1 - MIN_GAIN) * len(best.sketch):
            best = further

    original, forms = polynomial, dict[int, Form]()
    bound = None if allow_cancellation else _bound(original, {})
    for candidate, candidate_forms in _replay(original, best.path, replaying):
        if bound is None or _bound(candidate, candidate_forms) == bound:
            polynomial, forms = candidate, candidate_forms
    if len(polynomial) + sum(len(form) - 1 for form in forms.values()) >= len(original):
        return None
    variables = polynomial.variables.copy()
    for x, form in forms.items():
        variables[x] = draft.sum(
            [(whole(a), [] if y == ONE else [as_factor(int(polynomial.variables[y]), 1)]) for y, a in form.items()]
        )
    for old, new in zip(sums.tolist(), replace(polynomial, variables=variables).write(draft, len(sums)), strict=True):
        draft.replace(old, new)
    return draft.finish()


def _replay(polynomial: Polynomial, path: Iterable[Shift], work: Work) -> Iterator[tuple[Polynomial, dict[int, Form]]]:
    """After each shift, the exact polynomial and what its shifted variables are in the original ones."""
    forms: dict[int, Form] = {}
    for shift in path:
        # The search went by rounded coefficients, and knew nothing of how long the exact ones get.
        bits = int(abs(polynomial.coefficients).max(initial=0)).bit_length()
        if not work.allows(100 + len(polynomial) * (0.5 + bits / 200)):
            return
        polynomial = _substituted(polynomial, shift)
        form = dict(forms.get(shift.x, {shift.x: Fraction(1)}))
        for variable, number in forms.get(shift.y, {shift.y: Fraction(1)}).items():
            form[variable] = form.get(variable, 0) - shift.amount * number
        forms = {**forms, shift.x: {variable: number for variable, number in form.items() if number}}
        yield polynomial, forms


def _bound(polynomial: Polynomial, forms: dict[int, Form]) -> Fraction:
    """The value with all signs positive and all original variables 1. Shifts raise it exactly if products cancel."""
    sizes, scale = abs(polynomial.coefficients), polynomial.scale
    for x, form in forms.items():
        p, q = sum(map(abs, form.values()), Fraction()).as_integer_ratio()
        powers = polynomial.exponents[:, x]
        top = int(powers.max())
        sizes = sizes * np.array([p**k * q ** (top - k) for k in range(top + 1)], object)[powers]
        scale /= q**top
    return scale * sizes.sum()


class _Search:
    """Steepest descent on the number of terms, restarted after a few random shifts."""

    def __init__(self, pairs: NDArray[np.int32], work: Work, width: int) -> None:
        self._pairs = pairs
        self._work = work
        self._cost_per_term = 0.1 + width / 200
        self._random = random.Random(0)
        self._minima: dict[int, tuple[_State, list[Shift]]] = {}

    def descend(self, state: _State, banned: Shift | None = None) -> _State:
        """A local minimum, by the first path that reached it. The first step does not undo `banned`."""
        while (fingerprint := state.sketch.fingerprint()) not in self._minima:
            shifts = self._shifts(state)
            allowed = [shift for shift in shifts[:3] if banned is None or shift[1:3] != banned[1:3]]
            lower = self._after(state, allowed[0]) if allowed and allowed[0].growth < 0 else None
            if lower is not None and len(lower.sketch) < len(state.sketch):
                state = lower
            elif banned is None:
                self._minima[fingerprint] = state, shifts
            banned = None
        return self._minima[fingerprint][0]

    def explore(self, best: _State) -> _State:
        current, failures = best, 0
        while failures < PATIENCE and self._work.allows(1):
            state, kick = current, None
            for step in range(1 + failures % 3):
                shifts = self._shifts(state) if step else self._minima[state.sketch.fingerprint()][1]
                simple = [shift for shift in shifts if abs(shift.numerator) * shift.denominator <= 2]
                if not simple:
                    break
                kick = simple[int(len(simple) * self._random.random() ** 2)]
                state = self._after(state, kick) or state
            if kick is None:
                break
            state = self.descend(state, kick)
            failures += 1
            if len(state.sketch) < len(best.sketch):
                best, failures = state, 0
            if len(state.sketch) <= SLACK * len(best.sketch):
                current = state
        return best

    def _after(self, state: _State, shift: Shift) -> _State | None:
        if shift.growth > len(state.sketch) or not self._work.allows(10 + self._cost_per_term * len(state.sketch)):
            return None
        sketch = state.sketch.substituted(*shift[1:])
        return None if sketch is None else _State(sketch, (*state.path, shift))

    def _shifts(self, state: _State) -> list[Shift]:
        """Best first. The growth of the first few is exact, and that of the others an estimate."""
        shifts = self._survey(state.sketch, self._pairs, SAMPLE)
        if len(state.sketch) < SAMPLE:
            return shifts
        leading = sorted({(shift.x, shift.y) for shift in shifts[:RECOUNTED]})
        recounted = self._survey(state.sketch, np.array(leading, np.int32).reshape(-1, 2), len(state.sketch) + 1)
        return recounted + [shift for shift in shifts if shift[1:3] not in leading]

    def _survey(self, sketch: Sketch, pairs: NDArray[np.int32], sample: int) -> list[Shift]:
        if not self._work.allows(20):
            return []
        shifts = list(map(Shift._make, sketch.shifts(pairs, sample)))
        self._work.left -= sketch.visits / 30 + 2 * len(shifts)
        return shifts


def _mixing_classes(
    expression: Expression, sums: NDArray[np.int32], variables: NDArray[np.int64], groups: list[list[int]] | None
) -> list[int]:
    """A label for each variable. Those with the same one may mix, and those with -1 stay as they are."""
    if groups is not None:
        node_of = input_nodes(expression)
        label = {node_of.get(index): number for number, group in enumerate(groups) for index in group}
        return [label.get(variable, -1) for variable in variables.tolist()]
    # A variable that needs one of the sums cannot be part of their variables. Floats are the draft's own nodes.
    needs_sum = np.zeros(len(expression.kind), np.int32)
    needs_sum[sums] = 1
    spread_to_users(*operand_lists(expression), needs_sum)
    nodes = np.where(variables < 0, ~variables, variables).tolist()
    return [0 if node < len(needs_sum) and not needs_sum[node] else -1 for node in nodes]


def _pairs(polynomial: Polynomial, classes: list[int]) -> NDArray[np.int32]:
    """The pairs (x, y) to try; when there are too many, those of the most frequent variables."""
    occurrences = np.count_nonzero(polynomial.exponents, axis=0)
    degrees = polynomial.exponents.max(axis=0, initial=0)
    groups: dict[int, list[int]] = {}
    pairs: list[tuple[int, int]] = []
    for x in np.argsort(-occurrences, kind="stable").tolist():
        if classes[x] >= 0 and 0 < degrees[x] <= MAX_DEGREE and len(pairs) < MAX_PAIRS:
            group = groups.setdefault(classes[x], [])
            pairs += [(x, ONE), *[pair for y in group for pair in ((x, y), (y, x))]]
            group.append(x)
    return np.array(sorted(pairs), np.int32).reshape(-1, 2)


def _sketch(polynomial: Polynomial) -> Sketch:
    numbers = polynomial.coefficients // math.gcd(*polynomial.coefficients)
    excess = max(numbers.max(), -numbers.min()).bit_length() - 500
    approximate = (numbers / 2**excess if excess > 0 else numbers).astype(float)
    return Sketch.of(polynomial.exponents, np.where(approximate, approximate, 1e-300), polynomial.owner)


def _substituted(polynomial: Polynomial, shift: Shift) -> Polynomial:
    """The exact result of a shift, by the binomial theorem."""
    _, x, y, p, q = shift
    powers = polynomial.exponents[:, x]
    top = int(powers.max(initial=0))
    weights = [[math.comb(n, k) * p**k * q ** (top - k) for k in range(top + 1)] for n in range(top + 1)]
    terms = np.repeat(np.arange(len(powers)), powers + 1)
    moved = (np.arange(len(terms)) - offsets(powers + 1)[terms]).astype(np.int32)
    result = polynomial.take(terms)
    result.exponents[:, x] -= moved
    if y != ONE:
        result.exponents[:, y] += moved
    coefficients = result.coefficients * np.array(weights, object)[powers[terms], moved]
    return replace(result, coefficients=coefficients, scale=polynomial.scale / q**top).combined()
