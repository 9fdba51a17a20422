"""The threads that help with large batches. They are started when first needed, and then wait for more."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

from ..._support.cores import available_cores

if TYPE_CHECKING:
    from .batch import Batch

_MOST_THREADS = 1024


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, "sympy_horner")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


@contextmanager
def helped(batch: Batch, workers: int | None, worthwhile: int) -> Iterator[None]:
    """Other threads work on the batch meanwhile, `worthwhile` at most. On leaving, none of them touches it again."""
    futures = []
    try:
        with suppress(RuntimeError):  # Python is exiting, or no thread can be started: the caller does it all
            for _ in range(min(worthwhile, (workers or available_cores()) - 1)):
                futures.append(_pool().submit(batch.help))
        yield
    finally:
        batch.stop()
        for future in futures:
            if not future.cancel():
                future.result()
