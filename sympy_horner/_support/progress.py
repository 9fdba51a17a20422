"""A progress bar for long runs."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_QUIET_SECONDS = 2.0  # unless asked for, nothing shows before this
_REDRAW_SECONDS = 0.2
_COUNTED = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"
_UNCOUNTED = "{desc} [{elapsed}{postfix}]"


@dataclass
class _Phase:
    name: str
    total: int | None
    poll: Callable[[], tuple[int, int | None]] | None
    started: float


class Progress:
    """Shows the current phase on standard error, while it is entered as a context manager.

    `setting` is True for always, False for never, and None for long runs in a terminal or notebook. A thread of its
    own asks for the numbers and draws them, so the clock runs during compiled passes too.
    """

    def __init__(self, setting: bool | None = None) -> None:
        self._setting = setting
        self._phase = _Phase("optimizing", None, None, time.time())
        self._painter: threading.Thread | None = None

    def phase(
        self, name: str, total: int | None = None, poll: Callable[[], tuple[int, int | None]] | None = None
    ) -> None:
        """Begin a phase of `total` steps. `poll`, if given, returns the steps done and the best count so far."""
        self._phase = _Phase(name, total, poll, time.time())

    def __enter__(self) -> Progress:
        if sys.stderr is not None and (self._setting or (self._setting is None and _someone_watches())):
            self._finished = threading.Event()
            self._painter = threading.Thread(target=self._paint, name="sympy_horner progress", daemon=True)
            self._painter.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._painter is not None:
            self._finished.set()
            self._painter.join()
            self._painter = None

    def _paint(self) -> None:
        if not self._setting and self._finished.wait(_QUIET_SECONDS):
            return
        while True:
            phase = self._phase
            with _open_bar(phase) as bar:
                while phase is self._phase:
                    done, best = phase.poll() if phase.poll else (0, None)
                    bar.n = min(done, phase.total or done)
                    bar.set_postfix_str("" if best is None else f"best {best:,}")
                    if self._finished.wait(_REDRAW_SECONDS):
                        return


def _open_bar(phase: _Phase) -> Any:
    # The text bar works in notebooks too, without widgets.
    from tqdm import tqdm

    bar_format = _COUNTED if phase.total else _UNCOUNTED
    bar = tqdm(desc=phase.name, total=phase.total, bar_format=bar_format, file=sys.stderr, leave=False)
    bar.start_t = phase.started
    return bar


def _someone_watches() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # replaced by something simpler, or closed
        return False
