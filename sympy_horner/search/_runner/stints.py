"""The worker's side of an executor: a run in short stints.

An executor cannot stop or question a job, so each job soon returns, with the best so far and the scores computed.
The next stint, on any worker, starts the run again and reads those scores back, which brings it to the same state.
"""

from __future__ import annotations

import os
import threading
import time
import uuid
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from ..._core.polynomials.terms import Terms
from ..._support.watch import Watch
from .._strategy import Run
from .._trials import Desk, Outcome, Request, Trials

_SHORTEST_SECONDS = 0.4
_WORK_PER_SETUP = 20  # a stint lasts this many times as long as its way to the first new score
_SEARCHES_HELD = 2

_held: dict[str, Terms] = {}  # by search
_held_lock = threading.Lock()
_PROCESS = uuid.uuid4().hex  # forks share it, and differ in their process ids


class Stint(NamedTuple):
    search: str
    run: Run
    trials: Trials
    scores: tuple[int, ...]


# The outcome and the scores so far; or, if the worker lacks the terms, its name.
Answer: TypeAlias = tuple[Outcome, tuple[int, ...]] | str


def perform(stint: Stint, terms: Terms | None, watch: Watch) -> Answer:
    with _held_lock:
        if terms is None:
            terms = _held.get(stint.search)
        else:
            _held[stint.search] = terms
            for old in list(_held)[:-_SEARCHES_HELD]:
                del _held[old]
    if terms is None:
        return f"{_PROCESS} {os.getpid()}"
    trials = stint.trials.fresh()
    desk = _ReplayingDesk(terms, stint, watch)
    # Ctrl-C in a terminal reaches the processes of a pool too.
    with suppress(KeyboardInterrupt):
        trials.perform(stint.run, desk)
    return trials.outcome(), tuple(desk.scores)


def forget(search: str) -> None:
    with _held_lock:
        _held.pop(search, None)


class _ReplayingDesk(Desk):
    def __init__(self, terms: Terms, stint: Stint, watch: Watch) -> None:
        self._started = time.monotonic()
        super().__init__(terms, watch)
        self.scores = list(stint.scores)
        self._replay = iter(stint.scores)
        self._end: float | None = None

    def stopped(self) -> bool:
        return super().stopped() or (self._end is not None and time.monotonic() >= self._end)

    def score(self, request: Request) -> int:
        score = next(self._replay, None)
        if score is None:
            score = super().score(request)
            self.scores.append(score)
            if self._end is None:
                setup = time.monotonic() - self._started
                self._end = self._started + max(_SHORTEST_SECONDS, _WORK_PER_SETUP * setup)
        return score
