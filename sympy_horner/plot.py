"""Pictures of the search. They need matplotlib, which the extra `plot` installs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ._api.optimize import optimize
from ._api.program import Program
from .search import MCTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["constants", "history", "timeline"]


def history(programs: Program | Mapping[str, Program], *, ax: Axes | None = None) -> Axes:
    """Draw the best count after Horner's rule and CSE against the number of orders scored.

    `programs` is one program, or several keyed by their labels. Runs count as if one followed another.
    """
    labelled = _labelled(programs, "history")
    ax = _axes(ax, "orders scored", "operations in the best order")
    for label, program in labelled.items():
        scored, best = zip(*program.report.history, strict=True)
        end = max(program.report.orders_scored, scored[-1])
        ax.step([*scored, end], [*best, best[-1]], where="post", marker="o", markevery=[-1], markersize=4, label=label)
    if isinstance(programs, Mapping) and programs:
        ax.legend()
    return ax


def timeline(programs: Program | Mapping[str, Program], *, ax: Axes | None = None) -> Axes:
    """Draw the best count against the work done, through all phases, with a dot where each phase ends.

    `programs` is one program, or several keyed by their labels. A unit of work takes about two nanoseconds.
    """
    labelled = _labelled(programs, "timeline")
    ax = _axes(ax, "work", "operations")
    for label, program in labelled.items():
        phases, work, best = zip(*program.report.timeline, strict=True)
        ends = [index for index, phase in enumerate(phases) if phases[index + 1 : index + 2] != (phase,)]
        ax.step(work, best, where="post", marker="o", markevery=ends, markersize=4, label=label)
        for end in ends if len(labelled) == 1 else ():
            ax.annotate(phases[end], (work[end], best[end]), (4, 4), textcoords="offset points")
    if isinstance(programs, Mapping) and programs:
        ax.legend()
    return ax


def _labelled(programs: Program | Mapping[str, Program], field: str) -> Mapping[Any, Program]:
    labelled: Mapping[Any, Program] = programs if isinstance(programs, Mapping) else {None: programs}
    for program in labelled.values():
        if not isinstance(program, Program):
            raise TypeError(f"{field} takes a Program or a dict of them, not {type(program).__name__}")
        if not getattr(program.report, field):
            raise ValueError(f"this program has no {field} to draw: no order was scored")
    return labelled


def constants(
    exprs: Any,
    values: Iterable[float] | None = None,
    *,
    search: MCTS | None = None,
    seed: int = 0,
    workers: int | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Run one tree search for each constant in `values`, and scatter the counts after Horner's rule and CSE.

    `values` defaults to 100 constants from 0.001 to 10. `search` gives the other settings. Each dot has its own seed.
    """
    search = MCTS(direction="forward-or-backward") if search is None else search
    if not isinstance(search, MCTS):
        raise TypeError(f"search must be an MCTS, not {search!r}")
    values = list(np.geomspace(0.001, 10, 100) if values is None else values)
    searches = [replace(search, constant=value, keep=1) for value in values]
    if not all(each.constant for each in searches):
        raise ValueError("the constants must be above zero, because their axis is logarithmic")
    ax = _constant_axes(ax)
    counts = [
        optimize(exprs, search=each, method="cse", seed=seed + index, workers=workers, progress=False).ops.total
        for index, each in enumerate(searches)
    ]
    _scatter(ax, [float(value) for value in values], counts, label)
    return ax


def _constant_axes(ax: Axes | None) -> Axes:
    return _axes(ax, "MCTS constant", "operations")


def _scatter(ax: Axes, values: Sequence[float], counts: Sequence[int], label: str | None) -> None:
    ax.scatter(values, counts, s=12, alpha=0.7, linewidths=0, label=label)
    if label is not None:
        ax.legend()


def _axes(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    try:
        from matplotlib.ticker import MaxNLocator
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install 'sympy_horner[plot]'") from error
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xscale="log", xlabel=x_label, ylabel=y_label)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.grid(alpha=0.25)
    return ax
