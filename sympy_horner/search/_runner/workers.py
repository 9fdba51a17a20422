"""Where jobs run: on threads, or on the user's executor. No result may depend on which."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

from ..._support.watch import Watch

Result = TypeVar("Result")
Tag = TypeVar("Tag")
Job: TypeAlias = Callable[[Watch], Result]  # short, or else it polls the watch

POLL_SECONDS = 0.05  # not every platform interrupts a wait
_GRACE_SECONDS = 0.5  # for the jobs under way to hand in their best

_numbers = itertools.count()


class Workers:
    """The threads of one run, and its executor if it has one."""

    def __init__(self, threads: int, executor: Executor | None = None) -> None:
        self.threads = threads
        self.executor = executor
        self._pool: ThreadPoolExecutor | None = None
        self._warned = False

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)
            self._pool = None

    def on_thread(self, step: Callable[[], Result]) -> Future[Result]:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads, "sympy_horner")
        return self._pool.submit(step)

    def anywhere(self, job: Job[Result], watch: Watch) -> Future[Result] | None:
        """A future on the executor; None if there is none, or if it is broken."""
        if self.executor is not None:
            try:
                return self.executor.submit(_perform, job, watch.remaining(), next(_numbers))
            except BrokenExecutor as error:
                self.executor = None
                self.note_loss(error)
        return None

    def note_loss(self, error: BaseException) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"the executor lost jobs, which are repeated locally: {error!r}", RuntimeWarning, stacklevel=2
            )

    def map(self, jobs: Sequence[Job[Result]], watch: Watch, small: bool = False) -> list[Result | None]:
        """The results of picklable jobs, in order. None stands for one that was not back when the watch expired.

        `small` jobs take less time than sending them would, and run in the calling thread.
        """
        if small or (self.executor is None and min(self.threads, len(jobs)) == 1):
            return [None if watch.expired() else job(watch) for job in jobs]
        results: list[Result | None] = [None] * len(jobs)
        batch: Batch[int, Result] = Batch(self, watch, results.__setitem__)

        def submit_all() -> None:
            for index, job in enumerate(jobs):
                batch.submit(job, index)

        batch.perform(submit_all)
        return results


class Batch(Generic[Tag, Result]):
    """Picklable jobs under way. A job that the executor loses is repeated on a thread."""

    def __init__(self, workers: Workers, watch: Watch, receive: Callable[[Tag, Result], None]) -> None:
        """`receive` gets each job's tag and result in the calling thread, and may submit more."""
        self._workers, self._watch, self._receive = workers, watch, receive
        self._pending: dict[Future[Result], tuple[Tag, Job[Result] | None]] = {}  # the job, while it can be lost

    @property
    def tags(self) -> list[Tag]:
        return [tag for tag, _ in self._pending.values()]

    def submit(self, job: Job[Result], tag: Tag) -> None:
        if self._watch.expired():
            return
        if (future := self._workers.anywhere(job, self._watch)) is not None:
            self._pending[future] = tag, job
        else:
            self._pending[self._workers.on_thread(partial(job, self._watch))] = tag, None

    def perform(self, start: Callable[[], object], tend: Callable[[], object] = lambda: None) -> None:
        """Call `start`, and `tend` between waits, until no job is left or the watch expires. Ctrl-C expires it."""
        try:
            try:
                start()
                while self._pending and not self._watch.expired():
                    self._collect(wait(self._pending, POLL_SECONDS, FIRST_COMPLETED).done)
                    tend()
            except KeyboardInterrupt:
                self._watch.interrupted = True
            if self._pending:
                self._collect(wait(self._pending, _GRACE_SECONDS).done)
        finally:
            for future in self._pending:
                future.cancel()

    def _collect(self, done: set[Future[Result]]) -> None:
        for future in [future for future in self._pending if future in done]:
            tag, job = self._pending.pop(future)
            if job is None or (error := CancelledError() if future.cancelled() else future.exception()) is None:
                self._receive(tag, future.result())
            elif not self._watch.expired():
                self._workers.note_loss(error)
                self._pending[self._workers.on_thread(partial(job, self._watch))] = tag, None


def _perform(job: Job[Any], time_limit: float | None, number: int) -> Any:
    """The number differs for each call, because Dask answers a repeated one from memory."""
    watch = Watch(time_limit)
    result = job(watch)
    if watch.interrupted:  # only this process got the signal, and half a job would change the result
        raise InterruptedError("the worker was interrupted")
    return result
