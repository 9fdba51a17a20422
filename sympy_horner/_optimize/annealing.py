"""Annealing in rounds. A round cuts each program, or its dual, into regions, and anneals those side by side.

All cuts, seeds and budgets follow from the input, so it makes no difference where a region is annealed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from random import Random
from typing import NamedTuple

from .._core.graph.dag import Graph
from .._core.graph.regions import Partition, Region
from .._core.passes.anneal import anneal
from .._core.passes.transposition import transpose, transpose_back
from .._support.watch import Watch
from ..search._runner.workers import Workers
from .candidates import Candidate

_SWEEP_WORK = 1_500  # for each operation, to try every kind of step on it once
# Short rounds gain most, because the dual soon opens new steps. Long ones leave less to do between them.
_SWEEPS_IF_WHOLE, _SWEEPS_IF_CUT, _MOST_SWEEPS = 1.2, 3, 16
_ROUNDS = 2_000  # a run that would have more has longer ones
_WORK_WORTH_SENDING = 1_000_000
_LEAST_WORK = 250_000  # of a round
_WORK_BETWEEN_REPORTS = 30_000_000

_SWEEPS_TO_CATCH_UP, _GAP_TO_CATCH_UP = 16, 1.1
_SMALLEST_REGION = 2_000
_LARGE_REGION = 50_000
_FEWEST_OF_MANY_REGIONS = 8
_SWEEPS_PER_CUT = 8  # that a run needs to make up for one more region
_TRIAL_SHARE = 0.06  # of the work, after which the best of several starts goes on alone
_SELECTIONS = 24  # in a run, the worse half of the replicas gives way to the better this often
_COLD_SHARE = 0.05  # of the work, at its end


class Heat(NamedTuple):
    """For each kind of step, the chance that it may add an operation."""

    product: float
    factoring: float
    distribution: float
    scaling: float
    resubstitution: float


_HEAT = Heat(product=0.02, factoring=0.05, distribution=0.002, scaling=0.3, resubstitution=0.04)


class Annealer:
    def __init__(self, seed: str, workers: Workers, report: Callable[[Candidate | None, int], None]) -> None:
        """`report` gets a program that is the shortest so far, or None, and the work done since its last call."""
        self._random = Random(seed)
        self._workers = workers
        self._report = report

    def cool(self, starts: Sequence[Candidate], work: int, replicas: int, watch: Watch, fit: bool) -> list[Candidate]:
        """The shortest program met from each start. With `fit`, it cools fast enough to end with the watch."""
        chains = list(enumerate(_loosest(start, work) for start in starts))
        best = list(starts)
        news: set[int] = set()
        seconds = watch.remaining() if fit else None
        done = reported = turn = 0
        selection = _TRIAL_SHARE * work if len(starts) > 1 else 0
        try:
            while done < work and not watch.expired():
                if done >= selection and max(len(chains), replicas) > 1:
                    chains.sort(key=lambda chain: chain[1].cost + best[chain[0]].cost - best[chain[0]].graph.cost)
                    chains = (chains[: max(1, min(replicas, len(chains)) // 2)] * replicas)[:replicas]
                    selection = done + work / _SELECTIONS
                graphs = [graph for _, graph in chains]
                regions = _region_count(graphs[0].cost, work // replicas)
                step = _round_work(sum(graph.cost for graph in graphs), regions, work, work - done)
                left = min(1 - (done + step / 2) / work, (watch.remaining() or 0) / seconds if seconds else 1)
                dual = turn % 2 == 1 and done + step < work
                heat = Heat(*(chance * max(0, left - _COLD_SHARE) for chance in _HEAT))
                graphs = self._round(graphs, regions, step // len(chains), heat, dual, watch)
                chains = [(start, graph) for (start, _), graph in zip(chains, graphs, strict=True)]
                for start, graph in chains:
                    if graph.cost < best[start].graph.cost:
                        best[start] = replace(best[start], graph=graph, before_greedy=None)
                        news.add(start)
                done, turn = done + step, turn + 1
                if done >= reported + _WORK_BETWEEN_REPORTS:
                    self._tell([best[start] for start in sorted(news)], done - reported)
                    news, reported = set(), done
        finally:
            self._tell([best[start] for start in sorted(news)], done - reported)
        return best

    def _tell(self, news: list[Candidate], work: int) -> None:
        self._report(min(news, key=lambda candidate: candidate.cost, default=None), work)

    def _round(self, graphs: list[Graph], regions: int, work: int, heat: Heat, dual: bool, watch: Watch) -> list[Graph]:
        """Anneal each graph for this much work."""
        seed = partial(self._random.getrandbits, 64)
        duals = [transpose(graph, seed()) if dual else None for graph in graphs]
        partitions = [Partition(other or graph, regions, seed()) for graph, other in zip(graphs, duals, strict=True)]
        cuts = [partition.regions() for partition in partitions]
        jobs = [partial(anneal, region, share, heat, seed()) for cut in cuts for region, share in _shares(cut, work)]
        results = iter(self._workers.map(jobs, watch, small=work < _WORK_WORTH_SENDING))
        for index, (partition, cut) in enumerate(zip(partitions, cuts, strict=True)):
            joined = partition.join([next(results) or region for region in cut])
            graphs[index] = joined if duals[index] is None else transpose_back(joined, graphs[index]) or graphs[index]
        return graphs


def _loosest(start: Candidate, work: int) -> Graph:
    """Pairs that were extracted greedily stand in the way of better ones, if there is time to find those."""
    loose = start.before_greedy or start.graph
    ample = work >= _SWEEPS_TO_CATCH_UP * _SWEEP_WORK * loose.cost
    return loose if ample and loose.cost <= _GAP_TO_CATCH_UP * start.graph.cost else start.graph


def _shares(cut: list[Region], work: int) -> list[tuple[Region, int]]:
    """Shares that take about equally long. Work is slower where many nodes from outside swell the tables."""
    speeds = [1 + 1000 * region.cost // region.size for region in cut]
    return [(region, work * speed // sum(speeds)) for region, speed in zip(cut, speeds, strict=True)]


def _round_work(cost: int, regions: int, work: int, left: int) -> int:
    sweep = _SWEEP_WORK * cost
    sweeps = _SWEEPS_IF_WHOLE if regions == 1 else _SWEEPS_IF_CUT
    step = max(min(work // _ROUNDS, _MOST_SWEEPS * sweep), int(sweeps * sweep), _LEAST_WORK)
    return step if 2 * left > 3 * step else left


def _region_count(cost: int, work: int) -> int:
    """What regions share is frozen for a round, so each cut costs some of the gain. Even counts suit most machines."""
    if cost < 2 * _SMALLEST_REGION:
        return 1
    most = max(_FEWEST_OF_MANY_REGIONS, work // (_SWEEPS_PER_CUT * _SWEEP_WORK * cost))
    return 2 * min(1 + cost // (2 * _LARGE_REGION), most // 2)
