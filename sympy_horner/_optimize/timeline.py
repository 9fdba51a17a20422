"""The best count against the work done, through all phases of a run."""

from __future__ import annotations

from collections.abc import Sequence

_MOST_MOMENTS = 400


class Timeline:
    """Work is counted in the units of effort.py, never by the clock."""

    def __init__(self) -> None:
        self.phase = ""
        self.work = 0
        self._moments: list[tuple[str, int, int]] = []

    @property
    def best(self) -> int | None:
        return self._moments[-1][2] if self._moments else None

    def advance(self, work: int, count: int | None = None) -> None:
        """Add work, and note the count that it led to."""
        self.work += work
        if count is not None and (self.best is None or count < self.best):
            self._moments.append((self.phase, self.work, count))
            if len(self._moments) > _MOST_MOMENTS:  # every second one goes, but no phase's first or last
                moments = self._moments
                self._moments = [
                    moment
                    for index, moment in enumerate(moments)
                    if index % 2 == 0 or index + 1 == len(moments) or moments[index - 1][0] != moments[index + 1][0]
                ]

    def add_search(self, history: Sequence[tuple[int, int]], scored: int, work_per_score: int) -> None:
        start = self.work
        for count, score in history:
            self.advance(start + count * work_per_score - self.work, score)
        self.work = start + scored * work_per_score

    def ending_at(self, count: int) -> tuple[tuple[str, int, int], ...]:
        """With the exact count of the result, of which the others are estimates."""
        return (*self._moments, (self.phase, self.work, count)) if self._moments else ()
