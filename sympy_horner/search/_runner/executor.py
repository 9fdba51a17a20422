"""The runs of a search on an executor.

An executor cannot address one worker, so jobs travel without the terms. A worker that lacks them says so, one job
is sent again with them, and the worker keeps them.
"""

from __future__ import annotations

import itertools
import time
import uuid
from collections.abc import Sequence
from functools import partial

from ..._core.polynomials.terms import Terms
from ..._support.watch import Watch
from .._strategy import Run
from .._trials import Outcome, Trials
from .stints import Answer, Stint, forget, perform
from .workers import POLL_SECONDS, Batch, Workers

_DELIVERY_SECONDS = 2.0  # terms sent this recently may still be on their way


class Dispatch:
    """Keeps `outcomes` up to date."""

    def __init__(self, terms: Terms, runs: Sequence[tuple[Run, Trials]], watch: Watch, workers: Workers) -> None:
        self.outcomes = [Outcome()] * len(runs)
        self._terms = terms
        self._runs = runs
        self._batch: Batch[tuple[int, int], Answer] = Batch(workers, watch, self._receive)  # by job number and run
        self._search = uuid.uuid4().hex
        self._scores: list[tuple[int, ...]] = [()] * len(runs)
        self._numbers = itertools.count(1)
        self._deliveries: dict[str, tuple[int, float]] = {}  # for each worker, the latest job with terms, and when
        self._resting = list(range(len(runs)))  # runs that wait for a delivery
        self._next_retry = 0.0

    def perform(self) -> None:
        try:
            self._batch.perform(self._wake, self._wake)
        finally:
            forget(self._search)  # some workers may be in this process

    def _wake(self) -> None:
        if not self._batch.tags or time.monotonic() >= self._next_retry:
            self._next_retry = time.monotonic() + POLL_SECONDS
            resting, self._resting = self._resting, []
            for run in resting:
                self._submit(run)

    def _submit(self, run: int, terms: Terms | None = None) -> int:
        number = next(self._numbers)
        stint = Stint(self._search, *self._runs[run], self._scores[run])
        self._batch.submit(partial(perform, stint, terms), (number, run))
        return number

    def _receive(self, tag: tuple[int, int], answer: Answer) -> None:
        number, run = tag
        if isinstance(answer, str):
            self._supply(answer, number, run)
        else:
            outcome, self._scores[run] = answer
            self.outcomes[run] = outcome.or_further(self.outcomes[run])
            if not outcome.finished:
                self._submit(run)

    def _supply(self, worker: str, number: int, run: int) -> None:
        delivery, sent = self._deliveries.get(worker, (0, 0.0))
        recent = time.monotonic() < sent + _DELIVERY_SECONDS
        if number < delivery or (recent and any(delivery == pending for pending, _ in self._batch.tags)):
            self._resting.append(run)
        else:
            self._deliveries[worker] = self._submit(run, self._terms), time.monotonic()
