"""The keywords of optimize(), checked."""

from __future__ import annotations

import math
import numbers
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from .._support.cores import available_cores
from ..search._strategy import Strategy

METHODS = ("none", "cse", "greedy", "cse+greedy")


@dataclass
class Options:
    level: int = 2
    effort: float = 1
    seed: int = 0
    workers: int | None = None
    allow_cancellation: bool = False
    search: Strategy | None = None
    method: str | None = None
    bracket: Any = None
    time_limit: float | None = None
    executor: Executor | None = None
    progress: bool | None = None
    greedy_minimum: int = 10
    greedy_percent: float = 5
    shift_groups: Any = None

    def __post_init__(self) -> None:
        self.level = _integer("level", self.level, 0, 3)
        self.effort = _real("effort", self.effort, math.inf)
        if not self.effort:
            raise ValueError("effort must be above 0")
        self.seed = _integer("seed", self.seed, 0)
        self.greedy_minimum = _integer("greedy_minimum", self.greedy_minimum, 1, 2**31 - 1)
        self.greedy_percent = _real("greedy_percent", self.greedy_percent, 100)
        if self.workers is not None:
            self.workers = _integer("workers", self.workers, 1)
        if self.time_limit is not None:
            self.time_limit = _real("time_limit", self.time_limit, math.inf)
        if self.allow_cancellation not in (True, False):
            raise TypeError(f"allow_cancellation must be True or False, not {self.allow_cancellation!r}")
        if self.progress not in (True, False, None):
            raise TypeError(f"progress must be True, False or None, not {self.progress!r}")
        if self.method is not None and self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {self.method!r}")
        if self.search is not None and not isinstance(self.search, Strategy):
            raise TypeError(f"search must be a strategy such as sympy_horner.search.HillClimb(), not {self.search!r}")
        if callable(get_executor := getattr(self.executor, "get_executor", None)):
            self.executor = get_executor(pure=False)  # the futures of a Dask client are not those of concurrent.futures
        if self.executor is not None and not callable(getattr(self.executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, not {self.executor!r}")
        if self.shift_groups is not None and not self.allow_cancellation:
            raise ValueError("shift_groups needs allow_cancellation=True, because shifts can raise rounding errors")

    @property
    def threads(self) -> int:
        return self.workers or available_cores()


def _integer(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not lowest <= int(value) <= highest:
        allowed = f"at least {lowest}" if highest == math.inf else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return int(value)


def _real(name: str, value: Any, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) <= highest:
        allowed = "at least 0" if highest == math.inf else f"from 0 to {highest}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return float(value)
