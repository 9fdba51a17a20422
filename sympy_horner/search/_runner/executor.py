"""Runs on a concurrent.futures executor.

An executor cannot address one worker, so tasks travel without the terms. A worker that lacks them says so, one task
is sent again with them, and the worker keeps them.
"""

from __future__ import annotations

import time
import uuid
import warnings
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from typing import Any

from ..._core.polynomials.terms import Terms
from ..._support.watch import Watch
from .._strategy import Run
from .._trials import Outcome, Trials
from .stints import Stint, forget, perform
from .threads import POLL_SECONDS

_GRACE_SECONDS = 0.5  # for the stints under way to hand in their best
_DELIVERY_SECONDS = 2.0  # terms sent this recently may still be on their way


class Dispatch:
    """Keeps `outcomes` up to date. A run that the executor loses stays unfinished, with a warning."""

    def __init__(self, terms: Terms, runs: Sequence[tuple[Run, Trials]], watch: Watch, executor: Executor) -> None:
        self.outcomes = [Outcome()] * len(runs)
        self._terms = terms
        self._runs = runs
        self._watch = watch
        self._executor = executor
        self._search = uuid.uuid4().hex
        self._scores: list[tuple[int, ...]] = [()] * len(runs)
        self._failures: list[BaseException] = []
        self._tasks = 0
        self._pending: dict[Future[Any], tuple[int, int]] = {}  # the task's number and its run
        self._deliveries: dict[str, tuple[int, float]] = {}  # for each worker, the latest task with terms, and when
        self._resting: list[int] = []  # runs that wait for a delivery

    def perform(self) -> None:
        try:
            try:
                self._keep_busy()
            except KeyboardInterrupt:
                self._watch.interrupted = True
            if self._pending:
                for future in wait(self._pending, _GRACE_SECONDS).done:
                    self._receive(future)
        finally:
            for future in self._pending:
                future.cancel()
            forget(self._search)  # a thread pool's workers are in this process
        if self._failures and not self._watch.expired():
            message = f"the executor lost {len(self._failures)} of {len(self._runs)} runs, which are repeated locally"
            warnings.warn(f"{message}: {self._failures[0]!r}", RuntimeWarning, stacklevel=2)

    def _keep_busy(self) -> None:
        self._resting = list(range(len(self._runs)))
        next_retry = 0.0
        while (self._pending or self._resting) and not self._watch.expired():
            if not self._pending or time.monotonic() >= next_retry:
                next_retry = time.monotonic() + POLL_SECONDS
                resting, self._resting = self._resting, []
                for run in resting:
                    self._submit(run)
            done = wait(self._pending, POLL_SECONDS, FIRST_COMPLETED).done
            for future in sorted(done, key=self._pending.__getitem__):
                self._receive(future)

    def _submit(self, run: int, terms: Terms | None = None) -> None:
        if self._watch.expired():
            return
        self._tasks += 1
        stint = Stint(self._search, self._tasks, *self._runs[run], self._scores[run], self._watch.remaining())
        try:
            self._pending[self._executor.submit(perform, stint, terms)] = self._tasks, run
        except BrokenExecutor as error:
            self._failures.append(error)

    def _receive(self, future: Future[Any]) -> None:
        task, run = self._pending.pop(future)
        error = CancelledError() if future.cancelled() else future.exception()
        if error is not None:
            self._failures.append(error)
        elif isinstance(answer := future.result(), str):
            self._supply(answer, task, run)
        else:
            outcome, self._scores[run] = answer
            self.outcomes[run] = outcome.or_further(self.outcomes[run])
            if not outcome.finished:
                self._submit(run)

    def _supply(self, worker: str, task: int, run: int) -> None:
        delivery, sent = self._deliveries.get(worker, (0, 0.0))
        recent = time.monotonic() < sent + _DELIVERY_SECONDS
        if task < delivery or (recent and any(delivery == number for number, _ in self._pending.values())):
            self._resting.append(run)
        else:
            self._submit(run, self._terms)
            self._deliveries[worker] = self._tasks, time.monotonic()
