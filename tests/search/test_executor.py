import io
import multiprocessing
import os
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import sympy_horner as sh
from sympy_horner._core.graph.regions import Region
from sympy_horner._core.polynomials.terms import Terms
from sympy_horner._support.watch import Watch
from sympy_horner.search import MCTS, Anneal, HillClimb, NestedMC
from sympy_horner.search._automatic import Automatic
from sympy_horner.search._runner import stints as _stints
from tests.support.search import random_terms, search

TERMS = random_terms(9, 300, 0)
MANY_RUNS = HillClimb(50, runs=24)
STRATEGIES = [MANY_RUNS, Anneal(30), MCTS(40, repeats=3), NestedMC(), Automatic(1500, 4)]
SPAWN = multiprocessing.get_context("spawn")


class Observed(Executor):
    """Counts how often terms or a region are sent. With a `marker`, the first worker to get them dies."""

    def __init__(self, executor, marker=None):
        self.executor, self.marker = executor, marker
        self.tasks = self.deliveries = 0

    def submit(self, function, *args):
        marker = self.marker
        self.tasks += 1

        def die_once(*args):
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return function(*args)
            os._exit(1)

        if not any(isinstance(arg, Terms | Region) for arg in args[0].args):
            return self.executor.submit(function, *args)
        self.deliveries += 1
        if marker is not None and isinstance(self.executor, ProcessPoolExecutor):
            return self.executor.submit(os._exit, 1)
        return self.executor.submit(function if marker is None else die_once, *args)


def check_executor(executor):
    for strategy in STRATEGIES:
        assert search(TERMS, strategy, executor=executor, seed=3) == search(TERMS, strategy, seed=3)
    observed = Observed(executor)
    other = random_terms(9, 300, 1)
    assert search(other, MANY_RUNS, executor=observed) == search(other, MANY_RUNS)
    assert 1 <= observed.deliveries <= MANY_RUNS.runs // 3
    assert search(TERMS, HillClimb(10**12, 2), executor=executor, watch=Watch(0.2)).stop_reason == "time limit"


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_thread_pool():
    with ThreadPoolExecutor(3) as pool:
        check_executor(pool)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_process_pool_and_its_death(tmp_path):
    with ProcessPoolExecutor(2, SPAWN) as pool:
        check_executor(pool)
        with pytest.warns(RuntimeWarning, match="repeated locally: BrokenProcessPool"):
            found = search(TERMS, MANY_RUNS, executor=Observed(pool, tmp_path / "died"))
    assert found == search(TERMS, MANY_RUNS)


@pytest.mark.filterwarnings("error:the executor lost")
@pytest.mark.slow
def test_dask_cluster_and_a_worker_that_dies(tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        check_executor(client.get_executor())
        found = search(TERMS, MANY_RUNS, executor=Observed(client.get_executor(), tmp_path / "died"))
    assert (tmp_path / "died").exists()
    assert found == search(TERMS, MANY_RUNS)


@pytest.mark.parametrize("strategy", [HillClimb(30, 2), Anneal(30, runs=1), MCTS(40), NestedMC(), Automatic(50, 2)])
def test_a_run_resumed_after_every_score_ends_the_same(strategy, monkeypatch):
    monkeypatch.setattr(_stints, "_SHORTEST_SECONDS", 0)
    monkeypatch.setattr(_stints, "_WORK_PER_SETUP", 0)
    with ThreadPoolExecutor(2) as pool:
        observed = Observed(pool)
        found = search(TERMS, strategy, executor=observed)
    assert found == search(TERMS, strategy) and observed.tasks > found.scored


def test_ctrl_c_keeps_the_best_of_unfinished_runs_and_frees_the_workers(monkeypatch):
    class Interrupted(Observed):
        def submit(self, function, job, *args):
            if job.args[0].scores:
                raise KeyboardInterrupt
            return super().submit(function, job, *args)

    monkeypatch.setattr(_stints, "_SHORTEST_SECONDS", 0.02)
    with ThreadPoolExecutor(2) as pool:
        found = search(TERMS, HillClimb(10**12, 2), executor=Interrupted(pool))
    assert found.stop_reason == "interrupted" and found.scored > 0


def test_ctrl_c_keeps_finished_runs_and_cancels_the_rest():
    class Stalling(Executor):
        """Performs three runs and queues the rest. Asked to queue a second one, it gets Ctrl-C."""

        def __init__(self):
            self.finished, self.queued = 0, []

        def submit(self, function, job, *args):
            future = Future()
            if self.finished < 3:
                self.finished += 1
                future.set_result(job.func(job.args[0], TERMS, Watch()))
            elif self.queued:
                raise KeyboardInterrupt
            else:
                self.queued.append(future)
            return future

    executor = Stalling()
    found = search(TERMS, MANY_RUNS, executor=executor)
    assert found == search(TERMS, HillClimb(50, runs=3))._replace(stop_reason="interrupted")
    assert executor.queued[0].cancelled()


def test_an_executor_that_was_shut_down_is_an_error():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(RuntimeError, match="shutdown"):
        search(TERMS, MANY_RUNS, executor=pool)


def through_odd_addresses(value):
    buffers = []
    head = pickle.dumps(value, 5, buffer_callback=buffers.append)
    assert buffers
    return pickle.loads(head, buffers=[memoryview(b"." + bytes(buffer))[1:] for buffer in buffers])


def test_arrays_from_a_network_buffer_are_aligned():
    expression = sh.read(io.StringIO("x^2*y + 3*x*y^2"))
    terms, expression, program = map(through_odd_addresses, (TERMS, expression, sh.optimize(expression)))
    fields = [*terms.arrays, *vars(expression).values(), *vars(program._code).values()]
    assert all(field.flags.aligned for field in fields if isinstance(field, np.ndarray))
    assert sh.optimize(expression).to_c() == program.to_c()
