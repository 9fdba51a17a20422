"""The score function as one run sees it: cached, counted, and remembering the best orders."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from operator import itemgetter
from random import Random
from typing import NamedTuple, TypeAlias

from .._core.polynomials.score import Scorer
from .._core.polynomials.terms import Terms
from .._support.watch import Watch

Order: TypeAlias = tuple[int, ...]  # variables by number, outermost first
Scored: TypeAlias = tuple[int, Order]
Request: TypeAlias = tuple[Order, int | None]  # an order, and the score above which its exact score is of no use

_CACHED_VARIABLES = 1 << 22  # bounds the memory of one run's cache


class Stopped(Exception):
    """Ends a run whose time is up."""


class Outcome(NamedTuple):
    """What one run has found."""

    kept: Sequence[Scored] = ()
    scored: int = 0
    history: Sequence[tuple[int, int]] = ()
    steps: int = 0  # calls of score, cached or not
    finished: bool = False

    def or_further(self, other: Outcome) -> Outcome:
        """Of two attempts at one run, the one that got further."""
        return other if (other.finished, other.steps) > (self.finished, self.steps) else self


class Desk:
    """Scores orders in the calling thread."""

    def __init__(self, terms: Terms, watch: Watch) -> None:
        self._scorer = Scorer(terms)
        self._watch = watch

    def stopped(self) -> bool:
        return self._watch.expired()

    def score(self, request: Request) -> int:
        order, limit = request
        return self._scorer.score(order) if limit is None else self._scorer.score(order, limit)

    def helpers(self) -> int:
        """How many other threads are free to score what `expect` names."""
        return 0

    def expect(self, requests: Iterable[Request]) -> None:
        """Name the requests that are likely to come next, in place of those named before."""


class Trials:
    """All that a run may use: `score` and `random`. `expect` changes how soon results come, and never what they are."""

    def __init__(self, seed: str, keep: int) -> None:
        self._seed = seed
        self._keep = keep
        self._desk: Desk
        self._cache: dict[Order, tuple[int, bool]] = {}  # the score, or else a lower bound; and which
        self._history: list[tuple[int, int]] = []
        self._finished = False
        self.kept: list[Scored] = []  # best first; replaced and never changed, because other threads read it
        self.scored = 0
        self.steps = 0

    def fresh(self) -> Trials:
        """Unused trials with the same seed."""
        return Trials(self._seed, self._keep)

    @cached_property
    def random(self) -> Random:
        return Random(self._seed)

    def shuffled(self, variables: Iterable[int]) -> Order:
        order = list(variables)
        self.random.shuffle(order)
        return tuple(order)

    def score(self, order: Order, limit: int | None = None) -> int:
        """The operations that this order takes, or `limit + 1` if they are more than `limit`."""
        if self._desk.stopped():
            raise Stopped
        self.steps += 1
        score = self._recall(order, limit)
        if score is None:
            score = self._desk.score((order, limit))
            self.scored += 1
            if limit is not None and score > limit:
                self._remember(order, limit + 1, exact=False)
            else:
                self._remember(order, score, exact=True)
                self._rank(score, order)
        return score if limit is None else min(score, limit + 1)

    def score_all(self, orders: Sequence[Order]) -> list[int]:
        scores = []
        for index, order in enumerate(orders):
            if helpers := self.helpers():
                self.expect((later, None) for later in orders[index : index + 2 * helpers + 2])
            scores.append(self.score(order))
        return scores

    def helpers(self) -> int:
        """How many idle threads could work ahead. No result may depend on it."""
        return self._desk.helpers()

    def expect(self, requests: Iterable[Request]) -> None:
        """Let idle threads start on the likely next calls of `score`, the very next one first."""
        self._desk.expect(request for request in requests if self._recall(*request) is None)

    def perform(self, run: Callable[[Trials], None], desk: Desk) -> None:
        self._desk = desk
        try:
            run(self)
            self._finished = True
        except Stopped:
            pass
        finally:
            self._cache = {}
            del self._desk

    def outcome(self) -> Outcome:
        """The state so far. Any thread may ask."""
        finished = self._finished
        return Outcome(self.kept, self.scored, self._history[:], self.steps, finished)

    def _recall(self, order: Order, limit: int | None) -> int | None:
        known = self._cache.get(order)
        if known is not None and (known[1] or (limit is not None and known[0] > limit)):
            return known[0]
        return None

    def _remember(self, order: Order, score: int, exact: bool) -> None:
        if len(self._cache) * len(order) > _CACHED_VARIABLES:
            self._cache.clear()
        self._cache[order] = score, exact

    def _rank(self, score: int, order: Order) -> None:
        kept = self.kept
        if not kept or score < kept[0][0]:
            self._history.append((self.scored, score))
        if len(kept) < self._keep or score < kept[-1][0] or len(dict(kept)) < len(kept):
            self.kept = best_of([*kept, (score, order)], self._keep)


def best_of(entries: Iterable[Scored], count: int) -> list[Scored]:
    """The best `count`, best first. Orders that tie mostly give the same program, so they only fill spare places."""
    leaders: list[Scored] = []
    ties: list[Scored] = []
    for entry in sorted(dict.fromkeys(entries), key=itemgetter(0)):
        (ties if leaders and leaders[-1][0] == entry[0] else leaders).append(entry)
    return sorted((leaders + ties)[:count], key=itemgetter(0))
