"""Performs the runs of a strategy, here or elsewhere, and merges what they find."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from ..._core.polynomials.terms import Terms
from ..._support.progress import Progress
from ..._support.watch import Watch
from .._occurrence import plan_orders
from .._strategy import Plan, Problem, Run, Strategy
from .._trials import Desk, Outcome, Scored, Trials, best_of
from .executor import Dispatch
from .threads import run_on_threads
from .workers import Workers

# Sizes in terms and factors. They decide where a search runs, and never what it finds.
_SCORE_WORTH_A_THREAD = 2_000  # below this the interpreter's share of a step is too large
_SEARCH_WORTH_A_THREAD = 200_000
_SCORE_DELAYING_CTRL_C = 2_000_000

_THREADS_PER_RUN = 8  # no run can tell what it needs further ahead


class Found(NamedTuple):
    """The result of a search. If it stopped before the first score, its one order has only an estimated score."""

    orders: tuple[Scored, ...]  # distinct, best first, and at least one
    scored: int
    history: tuple[tuple[int, int], ...]  # (orders scored, best score), as if one run followed another
    stop_reason: str  # "finished", "time limit" or "interrupted"


def find_orders(
    terms: Terms,
    strategy: Strategy,
    *,
    variables: Sequence[sympy.Basic | None],
    other_inputs: Sequence[sympy.Basic] = (),
    seed: int,
    workers: Workers,
    watch: Watch,
    progress: Progress,
) -> Found:
    """Search for the orders in which Horner's rule takes the fewest operations.

    `variables[i]` is the input that variable i stands for, or None for an inner value. A fixed order may also name
    `other_inputs`, to no effect. Ctrl-C sets `watch.interrupted` and returns the best so far.
    """
    occurrence = tuple((-terms.occurrences().astype("int64")).argsort(kind="stable").tolist())
    problem = Problem(terms, occurrence, variables, other_inputs)
    plan = strategy._plan(problem)
    if len(occurrence) < 2:
        plan = plan_orders([occurrence])
    runs = [(run, Trials(f"{seed} {index}", plan.keep_per_run)) for index, run in enumerate(plan.runs)]
    dispatch = Dispatch(terms, runs, watch, workers) if workers.executor is not None and plan.evaluations > 2 else None

    def outcomes() -> list[Outcome]:
        return [trials.outcome() for _, trials in runs] if dispatch is None else dispatch.outcomes

    def poll() -> tuple[int, int | None]:
        so_far = outcomes()
        return sum(run.steps for run in so_far), min((run.kept[0][0] for run in so_far if run.kept), default=None)

    try:
        progress.phase("search", plan.evaluations, poll)
        if dispatch is not None:
            dispatch.perform()
        elif not watch.expired():
            _run_locally(problem, runs, plan.evaluations, watch, workers)
    except KeyboardInterrupt:
        watch.interrupted = True
    return _merge(outcomes(), plan, problem, watch)


def _run_locally(
    problem: Problem, runs: Sequence[tuple[Run, Trials]], evaluations: int, watch: Watch, workers: Workers
) -> None:
    size = problem.expanded_ops
    worthwhile = size >= _SCORE_WORTH_A_THREAD and size * evaluations >= _SEARCH_WORTH_A_THREAD
    threads = min(workers.threads, evaluations, _THREADS_PER_RUN * len(runs)) if worthwhile else 1
    if threads > 1 or size >= _SCORE_DELAYING_CTRL_C:
        run_on_threads(problem.terms, runs, watch, workers, threads)
    else:
        desk = Desk(problem.terms, watch)
        for run, trials in runs:
            trials.perform(run, desk)


def _merge(outcomes: Sequence[Outcome], plan: Plan, problem: Problem, watch: Watch) -> Found:
    scored = 0
    history: list[tuple[int, int]] = []
    for outcome in outcomes:
        for count, score in outcome.history:
            if not history or score < history[-1][1]:
                history.append((scored + count, score))
        scored += outcome.scored
    kept = [entry for outcome in outcomes for entry in outcome.kept]
    orders = best_of(kept, plan.keep) or [(problem.expanded_ops, plan.fallback)]
    if watch.interrupted:
        stop_reason = "interrupted"
    else:
        stop_reason = "finished" if all(outcome.finished for outcome in outcomes) else "time limit"
    return Found(tuple(orders), scored, tuple(history), stop_reason)
