"""The file in which a run keeps its best program, and from which the next one continues."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .._ir.parts import Parts
from .._storage import from_bytes, save
from .._support.files import check_writable
from .program import Program

_SHORTEST_PAUSE_SECONDS = 1.0
_PAUSE_PER_WRITE = 30  # so that checking and writing a large program take a small share of the run


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise TypeError(f"checkpoint must be a file name, not {path!r}")
        check_writable(path)
        self.path = path
        self._due = 0.0

    def read(self) -> Parts | None:
        """What an earlier run left. A file that holds anything else raises ValueError, and so is never overwritten."""
        path = Path(self.path)
        return from_bytes(data, os.fspath(path)) if path.is_file() and (data := path.read_bytes()) else None

    def resume(self, continue_from: Callable[[Parts, str], None]) -> None:
        if (saved := self.read()) is not None:
            continue_from(saved, f"the checkpoint {self.path}")

    def finish(self, program: Callable[[], Program]) -> None:
        program().save(self.path)

    def offer(self, best: Callable[[], Parts]) -> bool:
        """Write the program, unless the last write was too recent."""
        started = time.monotonic()
        if started < self._due:
            return False
        parts = best()  # if this is the last write, then the run was killed
        save(parts._replace(report=replace(parts.report, stop_reason="interrupted")), self.path)
        ended = time.monotonic()
        self._due = ended + max(_SHORTEST_PAUSE_SECONDS, _PAUSE_PER_WRITE * (ended - started))
        return True
