import dataclasses
import itertools
import math
import pickle
import random
import signal
import threading

import pytest
import sympy
from sympy.combinatorics import Permutation

from sympy_horner._core.polynomials.score import Scorer
from sympy_horner._support.watch import Watch
from sympy_horner.search import MCTS, Anneal, Fixed, HillClimb, NestedMC, Occurrence, _trials
from sympy_horner.search._automatic import Automatic
from sympy_horner.search._moves import NEIGHBOURHOODS
from sympy_horner.search._strategy import DIRECTIONS
from tests.support.search import random_terms, search, terms_of

SHORT_SEARCHES = [
    Fixed(),
    Occurrence(),
    HillClimb(40, runs=1),
    HillClimb(20, runs=3),
    Anneal(40, runs=1),
    MCTS(60),
    MCTS(20, constant=0.1, direction="forward-and-backward", decay=False, repeats=3),
    NestedMC(),
    Automatic(60, 3),
]
x0, x1, x2, x3 = sympy.symbols("x:4")
# x0 is in one term, x1 and x3 in two, x2 in three.
UNEVEN = terms_of(4, [(1, [(0, 5), (2, 1)]), (1, [(1, 1), (2, 1), (3, 1)]), (1, [(1, 1), (2, 2), (3, 2)])])


def orders(found):
    return [order for _, order in found.orders]


def replace_scorer(monkeypatch, score):
    class Replacement:
        def __init__(self, terms):
            self.scorer = Scorer(terms)

        def score(self, order, *limit):
            return score(order, self.scorer.score(order))

    monkeypatch.setattr(_trials, "Scorer", Replacement)


@pytest.mark.parametrize(
    "strategy",
    [
        *(HillClimb(100, runs=12, moves=name) for name in NEIGHBOURHOODS),
        *(Anneal(300, t_start=5, t_end=0.1, moves=name) for name in NEIGHBOURHOODS),
        *(MCTS(1000, 1.0, direction, decay) for direction in DIRECTIONS for decay in (True, False)),
        HillClimb(),
        Anneal(),
        MCTS(),
        NestedMC(3),
        NestedMC(10**9),
        Automatic(120, 1),
    ],
    ids=repr,
)
def test_finds_the_optimum_of_exhaustive_search(strategy):
    for seed in range(2):
        terms = random_terms(5, 40, seed)
        scores = {order: Scorer(terms).score(order) for order in itertools.permutations(range(5))}
        assert list(scores.values()).count(min(scores.values())) <= 4
        found = search(terms, strategy, seed=seed)
        assert found.orders[0][0] == min(scores.values())
        assert all(score == scores[order] for score, order in found.orders)


@pytest.mark.parametrize(
    "strategy", [HillClimb(400, 1), Anneal(600, runs=1), MCTS(600), NestedMC(2), Automatic(400, 1)]
)
def test_follows_a_slope_where_sampling_would_fail(strategy, monkeypatch):
    goal = (7, 2, 9, 4, 0, 5, 8, 1, 6, 3)

    def inversions(order, _):
        return 20 + sum(goal.index(a) > goal.index(b) for a, b in itertools.combinations(order, 2))

    replace_scorer(monkeypatch, inversions)
    # 649 of the 3,628,800 orders have four inversions or fewer.
    assert all(search(random_terms(10, 10, 0), strategy, seed=seed).orders[0][0] <= 24 for seed in range(3))


@pytest.mark.parametrize("strategy", SHORT_SEARCHES, ids=repr)
def test_result_is_consistent_and_independent_of_threads(strategy):
    terms = random_terms(9, 1500, 1)
    found = search(terms, strategy)
    assert all(search(terms, strategy, workers=workers) == found for workers in (2, 5))
    assert found.stop_reason == "finished"
    assert [score for score, _ in found.orders] == sorted(Scorer(terms).score(order) for order in set(orders(found)))
    counts, bests = zip(*found.history, strict=True)
    assert list(counts) == sorted(set(counts)) and counts[0] == 1 and counts[-1] <= found.scored
    assert list(bests) == sorted(set(bests), reverse=True) and bests[-1] == found.orders[0][0]


def test_seeds_and_runs_differ():
    terms = random_terms(9, 50, 1)
    assert len({order for seed in (0, 1, -1) for order in orders(search(terms, HillClimb(5, 4), seed=seed))}) == 12


@pytest.mark.parametrize("strategy", [HillClimb(500, 1), MCTS(500), NestedMC(3)])
def test_no_order_is_scored_twice(strategy, monkeypatch):
    seen = []
    replace_scorer(monkeypatch, lambda order, score: seen.append(order) or score)
    assert search(random_terms(4, 30, 0), strategy).scored == len(seen) == len(set(seen))


@pytest.mark.parametrize("evaluations", [1, 2, 3, 5, 23, 24, 100, 1500])
@pytest.mark.parametrize("size", [2, 4, 9])
def test_automatic_keeps_to_its_budget(evaluations, size):
    terms = random_terms(size, 30, 2)
    found = search(terms, Automatic(evaluations, 3))
    assert found.scored <= evaluations and len(found.orders) <= 3
    if evaluations > 1:
        assert found.orders[0][0] <= search(terms, Occurrence()).orders[0][0]
    if evaluations >= math.factorial(size):
        assert found.scored == math.factorial(size)


def test_automatic_finds_the_rows_of_a_determinant_under_any_names():
    names = random.Random(0).sample(range(25), 25)
    monomials = [
        (Permutation(columns).signature(), sorted((names[5 * row + column], 1) for row, column in enumerate(columns)))
        for columns in itertools.permutations(range(5))
    ]
    terms = terms_of(25, monomials)
    by_minors = sum(math.comb(5, k) * (2 * k - 1) for k in range(2, 6))
    assert search(terms, Occurrence()).orders[0][0] > 2 * by_minors
    assert search(terms, Automatic(4, 1)).orders[0][0] < 1.5 * by_minors
    assert search(terms, Automatic(2000, 1)).orders[0][0] == by_minors


def test_mcts_keeps_the_best_orders_of_all_repeats(monkeypatch):
    seen = {}
    replace_scorer(monkeypatch, seen.setdefault)
    found = search(random_terms(7, 40, 0), MCTS(50, repeats=3, keep=6))
    assert [score for score, _ in found.orders] == sorted(set(seen.values()))[:6]


@pytest.mark.parametrize(("direction", "ends"), [("forward", [0]), ("backward", [-1]), (DIRECTIONS[2], [0, -1])])
def test_mcts_first_tries_every_variable_at_its_end(direction, ends, monkeypatch):
    seen = []
    replace_scorer(monkeypatch, lambda order, score: seen.append(order) or score)
    search(random_terms(12, 40, 0), MCTS(12 * len(ends), 1.0, direction))
    assert all({order[end] for order in seen} == set(range(12)) for end in ends)


def test_annealing_goes_uphill_only_when_hot():
    terms = random_terms(4, 30, 0)
    cold, hot = (search(terms, Anneal(500, t, t, "swap", runs=1)) for t in (0, 1e6))
    assert cold.scored < hot.scored == 24


def test_neighbourhoods_reach_exactly_their_neighbours():
    start = tuple(range(5))

    def swapped(orders):
        pairs = list(itertools.combinations(start, 2))
        return {tuple({i: j, j: i}.get(v, v) for v in order) for order in orders for i, j in pairs}

    cuts = list(itertools.combinations(range(6), 3))
    blocks = {(i, j, k): start[:i] + start[j:k] + start[i:j] + start[k:] for i, j, k in cuts}
    mirrors = {start[:i] + start[i:k][::-1] + start[k:] for i, _, k in cuts}
    expected = {
        "swap": swapped({start}),
        "2-swap": swapped(swapped({start})),
        "3-swap": swapped(swapped(swapped({start}))),
        "shift": {order for (i, j, k), order in blocks.items() if 1 in (j - i, k - j)},
        "mirror": mirrors,
        "many-shift": set(blocks.values()),
        "mirror-shift": mirrors | set(blocks.values()),
    }
    rng = random.Random(0)
    assert {name: {draw(rng, 5)(start) for _ in range(2000)} for name, draw in NEIGHBOURHOODS.items()} == expected


def test_occurrence_orders():
    assert orders(search(UNEVEN, Occurrence("forward"))) == [(2, 1, 3, 0)]
    assert orders(search(UNEVEN, Occurrence("backward"))) == [(0, 3, 1, 2)]
    assert set(orders(search(UNEVEN, Occurrence()))) == {(2, 1, 3, 0), (0, 3, 1, 2)}


def test_fixed_order():
    assert orders(search(UNEVEN, Fixed([x3, "x0", x1, x2]))) == [(3, 0, 1, 2)]
    assert orders(search(UNEVEN, Fixed([sympy.Symbol("x3", real=True)]))) == [(3, 2, 1, 0)]
    inner = {"variables": [x0, x1, None, None], "other_inputs": [x2]}
    assert orders(search(UNEVEN, Fixed(["x2", x0]), **inner)) == [(0, 2, 1, 3)]
    assert orders(search(UNEVEN, Fixed([x3]), watch=Watch(0))) == [(3, 2, 1, 0)]


def test_fixed_order_with_wrong_variables():
    with pytest.raises(ValueError, match="unknown variable w in the order; the input has x0, x1, x2, x3"):
        search(UNEVEN, Fixed([x0, "w"]))
    with pytest.raises(ValueError, match="x1 is repeated"):
        search(UNEVEN, Fixed([x1, "x1"]))
    twin = sympy.Symbol("x0", positive=True)
    with pytest.raises(ValueError, match="2 variables are named x0"):
        search(UNEVEN, Fixed(["x0"]), variables=[x0, twin, x2, x3])
    assert orders(search(UNEVEN, Fixed([twin, x0]), variables=[x0, twin, x2, x3])) == [(1, 0, 2, 3)]


@pytest.mark.parametrize(
    ("strategy", "name", "value", "error"),
    [
        (Fixed, "order", "xyz", TypeError),
        (Fixed, "order", {x0, x1}, TypeError),
        (Fixed, "order", x0, TypeError),
        (Fixed, "order", [0, 1], TypeError),
        (Fixed, "order", [x0, x0], ValueError),
        (Occurrence, "direction", "up", ValueError),
        (Occurrence, "direction", ["forward"], ValueError),
        (MCTS, "expansions", 0, ValueError),
        (MCTS, "expansions", 1e3, TypeError),
        (MCTS, "constant", -0.1, ValueError),
        (MCTS, "constant", math.nan, ValueError),
        pytest.param(MCTS, "constant", 10**400, ValueError, id="huge"),
        (MCTS, "constant", "1", TypeError),
        (MCTS, "direction", "both", ValueError),
        (MCTS, "decay", "no", TypeError),
        (MCTS, "repeats", True, TypeError),
        (MCTS, "keep", 0, ValueError),
        (NestedMC, "level", 0, ValueError),
        (HillClimb, "iterations", -1, ValueError),
        (HillClimb, "runs", 0, ValueError),
        (HillClimb, "runs", 10**9, ValueError),
        (HillClimb, "moves", "jump", ValueError),
        (HillClimb, "moves", [], ValueError),
        (Anneal, "t_start", math.inf, ValueError),
        (Anneal, "t_end", 0, ValueError),
        (Anneal, "moves", ["swap", 2], ValueError),
    ],
)
def test_bad_arguments_are_named(strategy, name, value, error):
    with pytest.raises(error, match=f"{strategy.__name__}: .*{name}"):
        strategy(**{name: value})


def test_annealing_cannot_warm_up():
    with pytest.raises(ValueError, match="t_end must be at most t_start"):
        Anneal(t_start=1, t_end=2)


@pytest.mark.parametrize("strategy", SHORT_SEARCHES, ids=repr)
def test_strategies_are_values(strategy):
    assert {strategy} == {pickle.loads(pickle.dumps(strategy)), dataclasses.replace(strategy)}


@pytest.mark.parametrize("strategy", SHORT_SEARCHES, ids=repr)
def test_up_to_two_variables(strategy):
    assert search(terms_of(0, [(3, [])]), strategy).orders == ((0, ()),)
    assert search(terms_of(1, [(1, [(0, 2)]), (1, [])]), strategy).orders == ((2, (0,)),)
    assert search(terms_of(2, [(1, [(0, 1), (1, 1)]), (1, [(1, 1)])]), strategy).orders[0][0] == 2


@pytest.mark.parametrize("strategy", [Occurrence(), HillClimb(3, 2), Anneal(3, runs=1), MCTS(3), Automatic(8, 2)])
def test_fifty_thousand_variables(strategy):
    terms = terms_of(50_000, [(1, [(variable, 1)]) for variable in range(50_000)])
    score, order = search(terms, strategy, variables=[None] * 50_000, workers=2).orders[0]
    assert score == 49_999 and sorted(order) == list(range(50_000))


@pytest.mark.parametrize("strategy", SHORT_SEARCHES, ids=repr)
def test_no_time_at_all(strategy):
    assert search(UNEVEN, strategy, watch=Watch(0))[1:] == (0, (), "time limit")
    assert orders(search(UNEVEN, strategy, watch=Watch(0))) == [(2, 1, 3, 0)]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("strategy", [HillClimb(10**12), Anneal(10**12), MCTS(10**12), NestedMC(12)], ids=repr)
def test_time_limit_ends_an_endless_search(strategy, workers):
    found = search(random_terms(14, 500, 0), strategy, workers=workers, watch=Watch(0.05))
    assert found.stop_reason == "time limit" and sorted(orders(found)[0]) == list(range(14))


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_returns_the_best_so_far_without_waiting_for_workers(workers, monkeypatch):
    calls = itertools.count()
    returned = threading.Event()

    def score(order, value):
        call = next(calls)
        if call == 20:
            signal.raise_signal(signal.SIGINT)
        if call >= 20:
            assert returned.wait(60)
        return value

    replace_scorer(monkeypatch, score)
    terms, watch = random_terms(9, 1500, 1), Watch()
    found = search(terms, HillClimb(10**9), workers=workers, watch=watch)
    returned.set()
    assert watch.interrupted and found.stop_reason == "interrupted" and 18 <= found.scored <= 20
    assert found.orders[0][0] == Scorer(terms).score(found.orders[0][1])


def test_an_error_on_a_thread_reaches_the_caller(monkeypatch):
    calls = itertools.count()

    def score(order, value):
        if next(calls) == 10:
            raise MemoryError
        return value

    replace_scorer(monkeypatch, score)
    with pytest.raises(MemoryError):
        search(random_terms(9, 1500, 1), MCTS(), workers=3)
