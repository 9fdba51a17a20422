"""Ctrl-C, and SIGTERM, with which a batch system ends a job."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from typing import Any

_DEFAULTS: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class Interrupts:
    """Within the block both raise KeyboardInterrupt, unless the caller ignores them or handles them itself."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._ignores_one = False
        on_main_thread = threading.current_thread() is threading.main_thread()
        self._signals = [each for each in _DEFAULTS if on_main_thread and signal.getsignal(each) is _DEFAULTS[each]]

    def __enter__(self) -> Interrupts:
        for each in self._signals:
            signal.signal(each, self._handle)
        return self

    def __exit__(self, *error: object) -> None:
        for each in self._signals:
            signal.signal(each, _DEFAULTS[each])

    def ignore_one(self) -> None:
        """One that comes late, or twice, must not throw away hours of search."""
        self._ignores_one = True

    def _handle(self, number: int, frame: Any) -> None:
        if not self._ignores_one:
            raise KeyboardInterrupt
        self._ignores_one = False
        self._say("writing the program; press Ctrl-C again to lose it")
