"""Runs on threads. A thread that finds no run left scores ahead for those still going."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import wait
from contextlib import suppress

from ..._core.polynomials.terms import Terms
from ..._support.watch import Watch
from .._strategy import Run
from .._trials import Desk, Request, Stopped, Trials
from .workers import POLL_SECONDS, Workers


def run_on_threads(terms: Terms, runs: Sequence[tuple[Run, Trials]], watch: Watch, workers: Workers, size: int) -> None:
    """On `size` threads. The caller only waits, so Ctrl-C and the time limit need not wait for a score."""
    crew = _Crew(terms, runs, watch)
    try:
        shifts = [workers.on_thread(crew.work) for _ in range(size)]
        while not crew.done.wait(POLL_SECONDS) and not watch.expired():
            pass
    finally:
        crew.dismiss()
    if crew.error is not None:
        raise crew.error
    # Their scorers' memory should be free before the passes need it.
    while not watch.expired() and wait(shifts, POLL_SECONDS).not_done:
        pass


class _Job:
    """A request made ahead of need. Whoever takes it off the crew's queue scores it."""

    __slots__ = ("request", "score")

    def __init__(self, request: Request) -> None:
        self.request = request
        self.score: int | None = None


class _Crew:
    def __init__(self, terms: Terms, runs: Sequence[tuple[Run, Trials]], watch: Watch) -> None:
        self.terms = terms
        self.watch = watch
        self.changed = threading.Condition(threading.Lock())  # guards what follows
        self.queue: deque[_Job] = deque()
        self.helpers = 0
        self.active = 0
        self.dismissed = False
        self.error: BaseException | None = None
        self.done = threading.Event()
        self._waiting = deque(runs)

    def dismiss(self) -> None:
        with self.changed:
            self.dismissed = True
            self.changed.notify_all()
        self.done.set()

    def work(self) -> None:
        try:
            desk = _SharedDesk(self)
            while (next_run := self._take_run()) is not None:
                run, trials = next_run
                trials.perform(run, desk)
                desk.expect(())
                with self.changed:
                    self.active -= 1
                    last = not self.active and not self._waiting
                if last:
                    self.dismiss()
            with suppress(Stopped):
                desk.help_until(None)
        except BaseException as error:
            self.error = error
            self.dismiss()

    def _take_run(self) -> tuple[Run, Trials] | None:
        with self.changed:
            if self.dismissed or not self._waiting:
                self.helpers += 1
                return None
            self.active += 1
            return self._waiting.popleft()


class _SharedDesk(Desk):
    def __init__(self, crew: _Crew) -> None:
        super().__init__(crew.terms, crew.watch)
        self._crew = crew
        self._jobs: dict[Request, _Job] = {}

    def stopped(self) -> bool:
        return self._crew.dismissed or self._watch.expired()

    def helpers(self) -> int:
        return -(-self._crew.helpers // self._crew.active)

    def expect(self, requests: Iterable[Request]) -> None:
        crew, earlier = self._crew, self._jobs
        self._jobs = {}
        with crew.changed:
            for request in requests:
                if request in earlier:
                    self._jobs[request] = earlier.pop(request)
                elif request not in self._jobs:
                    job = self._jobs[request] = _Job(request)
                    crew.queue.append(job)
            for job in earlier.values():
                if job in crew.queue:
                    crew.queue.remove(job)
            crew.changed.notify(len(crew.queue))

    def score(self, request: Request) -> int:
        job = self._jobs.pop(request, None)
        if job is None:
            return super().score(request)
        with self._crew.changed:
            untouched = job in self._crew.queue
            if untouched:
                self._crew.queue.remove(job)
        return super().score(request) if untouched else self.help_until(job)

    def help_until(self, awaited: _Job | None) -> int:
        """Score queued jobs until another thread has scored this one. Raises Stopped if the crew is dismissed first."""
        crew = self._crew
        while True:
            with crew.changed:
                while True:
                    if awaited is not None and awaited.score is not None:
                        return awaited.score
                    if crew.dismissed:
                        raise Stopped
                    if crew.queue:
                        break
                    crew.changed.wait()
                job = crew.queue.popleft()
            score = super().score(job.request)
            with crew.changed:
                job.score = score
                crew.changed.notify_all()
