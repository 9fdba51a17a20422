"""optimize() from end to end: the four promises, the options and the edges."""

import os
import random
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
import sympy
from sympy.abc import a, b, c, x, y, z

import sympy_horner as sh
from sympy_horner import _storage
from sympy_horner._ir.code import Op
from sympy_horner._ir.expression import ExpressionBuilder
from sympy_horner._optimize import annealing as _annealing
from sympy_horner._optimize import run as _run
from sympy_horner._optimize.ends import finished
from tests.support.core_oracle import (
    COEFFICIENTS,
    Bounds,
    Residues,
    finish,
    of_code,
    of_expression,
    polynomials,
    random_dag,
    random_polynomials,
)

PENTAGON = Path(__file__).parents[2] / "examples" / "pentagon.txt"


@pytest.fixture(scope="module")
def pentagon():
    return sh.read(PENTAGON)


def expanded(program):
    replacements, outputs = program
    for name, value in reversed(replacements):
        outputs = [output.xreplace({name: value}) for output in outputs]
    return [sympy.expand(output) for output in outputs]


@pytest.fixture
def unrounded(monkeypatch):
    """Programs keep their exact numbers, so that they have exactly the value of their input."""
    monkeypatch.setattr(_run, "finished", lambda code, _: code)


def assert_same_value(program, expression):
    assert of_code(program._code, Residues()) == of_expression(expression, Residues())


@pytest.mark.parametrize("kind", COEFFICIENTS)
def test_every_level_keeps_value_and_bound_and_is_never_worse(kind, unrounded):
    rng = random.Random(kind)
    for _ in range(4):
        expression = random_polynomials(rng, kind, rng.randint(1, 5), rng.randint(1, 30))
        for level in range(4):
            program = sh.optimize(expression, level)
            assert_same_value(program, expression)
            assert of_code(program._code, Bounds()) == of_expression(expression, Bounds())
            assert program.ops.total <= program.original_ops.total
            assert program.report.bound_growth == 1


@pytest.mark.parametrize("kind", COEFFICIENTS)
def test_nested_input_keeps_its_value(kind, unrounded):
    rng = random.Random(kind)
    for index in range(25):
        expression = random_dag(rng, kind, rng.randint(1, 12))
        try:
            of_expression(expression, Residues())
        except ZeroDivisionError:
            continue
        written = sh.optimize(expression, 0)
        for options in [{"level": 1}, {"level": 2}, {"level": 2 + (index % 12 == 0), "allow_cancellation": True}]:
            program = sh.optimize(expression, **options)
            assert_same_value(program, expression)
            assert max(program.ops.total, written.ops.total) <= program.original_ops.total
            assert _storage.to_bytes(
                program._parts._replace(code=finished(program._code, expression))
            )  # which checks all that Code promises
        assert_same_value(sh.optimize(program), expression)


@pytest.mark.parametrize("level", range(4))
def test_trivial_inputs(level):
    exprs = [sympy.S.Zero, sympy.Integer(5), sympy.Rational(-2, 3), x, -x, x, x * y + 1, x * y + 1]
    program = sh.optimize(exprs, level)
    assert expanded(program) == exprs
    assert program.ops.total == 2
    assert tuple(sh.optimize([], level)) == ([], [])
    assert tuple(sh.optimize(x, level)) == ([], x)


def test_counts_follow_forms_rule():
    program = sh.optimize(6 * y * z**2 - x**7 + y / x + sympy.sin(z), 0)
    assert program.ops == program.original_ops
    ops = program.ops
    assert (ops.additions, ops.multiplications, ops.divisions, ops.calls, ops.total) == (3, 7, 1, 1, 12)


def test_worked_examples_of_the_form_paper():
    single = [6 * y * z**2 + 3 * y**3 - 3 * x * z**2 + 6 * x * y * z - 3 * x**2 * z + 6 * x**2 * y]
    pair = [sympy.expand((x + y + z) ** 2), sympy.expand((x + 2 * y + z) ** 2)]
    for exprs, original, most in [(single, 23, 12), (pair, 29, 14)]:
        program = sh.optimize(exprs, 3)
        assert expanded(program) == exprs
        assert program.original_ops.total == original
        assert program.ops.total <= most


def test_level_2_is_no_longer_than_sympy_cse():
    rng = random.Random(0)

    def tree(depth, pool):
        if depth == 0 or (pool and rng.random() < 0.3):
            return rng.choice([*pool, a, b, c, x, y, z, sympy.Integer(3)])
        operands = [tree(depth - 1, pool) for _ in range(rng.randint(2, 4))]
        pool.append(rng.choice([sympy.Add(*operands), sympy.Mul(*operands), operands[0] ** rng.choice([-2, -1, 3])]))
        return pool[-1]

    cases = [[a * c + b * y * z + b + c + 3 * x, b + c + 3 * x + z, a * c + b + c**5 + c + 3 * x + z]]
    cases += [[tree(rng.randint(1, 3), pool) for _ in range(3)] for pool in ([] for _ in range(150))]
    for exprs in cases:
        replacements, outputs = sympy.cse(exprs)
        theirs = sh.optimize([value for _, value in replacements] + outputs, 0).original_ops
        assert sh.optimize(exprs).ops.total <= theirs.total, exprs


def test_levels_and_methods_shorten_in_order(pentagon):
    order = sh.search.Fixed(sh.optimize(pentagon, 1).scheme)
    none, cse, greedy, both = (
        sh.optimize(pentagon, search=order, method=method) for method in ["none", "cse", "greedy", "cse+greedy"]
    )
    second = sh.optimize(pentagon, 2)
    assert none.original_ops.total == 22399
    assert none.ops.total > cse.ops.total > both.ops.total > second.ops.total
    assert greedy.ops.total < cse.ops.total
    assert second.ops.total < 2716  # FORM's best
    for program in (none, cse, greedy, both, second):
        assert_same_value(program, pentagon)


def test_a_program_can_be_shortened_further(pentagon):
    first = sh.optimize(pentagon, 1)
    second = sh.optimize(first, 2)
    assert second.original_ops == first.ops
    assert second.ops.total < 0.9 * first.ops.total
    assert_same_value(second, pentagon)


def test_an_input_in_a_poor_horner_order_gets_a_better_one(pentagon):
    nested = sh.horner(pentagon, level=1)
    program = sh.optimize(nested)
    assert program.ops.total <= 1.1 * sh.optimize(pentagon).ops.total
    assert program.report.bound_growth == 1


def test_cancellation_is_never_longer_and_is_reported():
    exprs = [sympy.expand((x - y) * (x**5 + x**4 * y + x**3 * y**2 + x**2 * y**3 + x * y**4 + y**5 + z) * (x + y + z))]
    careful, free = sh.optimize(exprs, 3), sh.optimize(exprs, 3, allow_cancellation=True)
    assert expanded(free) == exprs
    assert free.ops.total <= careful.ops.total
    squares = sh.optimize([x**2 - y**2, x + y, x - y], 3, allow_cancellation=True)
    assert squares.ops.total == 3
    assert squares.report.bound_growth > 1
    assert sh.optimize([x**2 - y**2, x + y, x - y], 3).ops.total == 5


def test_a_factored_form_is_not_replaced_by_its_expansion():
    f = sh.lambdify(x, [(x - 1) ** 2, x**2 - 2 * x + 1], "math", level=3)
    assert f(1 + 2.0**-30)[0] == 2.0**-60


def test_a_repeated_summand_becomes_a_multiple():
    replacements, _ = sh.optimize(sympy.expand((x + 2 * y + z) ** 4))
    assert not any(value.is_Symbol for _, value in replacements)


def test_denominators():
    d = a * b + c
    assert sh.optimize(x / d + y / d + z / d).ops.divisions == 1
    assert sh.optimize([x * y / d + z * y / d, x * a / d + x * b / d + x * c / d]).ops.divisions == 1
    assert sh.optimize([x / a, y / a]).ops.total == 2


def test_output_depends_on_neither_workers_nor_hash_seed(pentagon):
    script = (
        "import sys, sympy, sympy_horner as sh; x, y, z = sympy.symbols('x y z'); n = int(sys.argv[2]);"
        "print(sh.optimize(sh.read(sys.argv[1]), workers=n, search=sh.search.HillClimb(30, 3)).to_c());"
        "print(tuple(sh.optimize(sympy.expand((x + sympy.sin(y) + 1/z)**4 + x/y), 3, workers=n)))"
    )
    printed = {
        subprocess.check_output([sys.executable, "-c", script, PENTAGON, n], env={**os.environ, "PYTHONHASHSEED": n})
        for n in "13"
    }
    assert len(printed) == 1


def test_order_of_terms_has_no_effect():
    rng = random.Random(0)
    terms = [(rng.randint(1, 9), (i % 3, i // 3 % 4, i // 12)) for i in range(48)]
    assert len({sh.optimize(polynomials(3, [rng.sample(terms, 48)])).to_c() for _ in range(3)}) == 1


def test_calls_from_several_threads():
    expression = random_polynomials(random.Random(0), "huge", 5, 150)
    with ThreadPoolExecutor(4) as pool:
        sources = set(pool.map(lambda _: sh.optimize(expression, workers=2).to_c(), range(6)))
    assert sources == {sh.optimize(expression, workers=1).to_c()}


def test_a_failed_check_returns_no_program(monkeypatch):
    to_code = _run.to_code

    def corrupt(*args, **kwargs):
        code = to_code(*args, **kwargs)
        op = code.op.copy()
        op[op == Op.ADD] = Op.SUB
        return replace(code, op=op)

    monkeypatch.setattr(_run, "to_code", corrupt)
    with pytest.raises(RuntimeError, match="failed its check"):
        sh.optimize(x * y + x * z)


@pytest.mark.parametrize("limit", [0, 0.05])
def test_time_limit_returns_the_best_so_far(pentagon, limit):
    program = sh.optimize(pentagon, 3, search=sh.search.HillClimb(10**7), time_limit=limit)
    assert program.report.stop_reason == "time limit"
    assert program.ops.total < 5000
    assert_same_value(program, pentagon)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("step", ["readings", "horner", "greedy", "anneal", "transpose"])
def test_ctrl_c_in_any_phase_keeps_the_best_program(pentagon, monkeypatch, step, workers):
    module = _run if hasattr(_run, step) else _annealing
    original, once = getattr(module, step), threading.Lock()

    def interrupt(*args, **kwargs):
        if once.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return original(*args, **kwargs)

    monkeypatch.setattr(module, step, interrupt)
    with pytest.raises(sh.Interrupted) as caught:
        sh.optimize(pentagon, 3, search=sh.search.Occurrence(), workers=workers)
    program = caught.value.program
    assert program.report.stop_reason == "interrupted"
    assert program.ops.total < 5000 or step == "readings"
    assert_same_value(program, pentagon)


@pytest.mark.skipif(sys.platform != "linux" or "ASAN_OPTIONS" in os.environ, reason="limits the address space")
def test_running_out_of_memory_is_a_memory_error():
    script = """
import resource, sys, sympy_horner as sh
expression = sh.read(sys.stdin)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
failures = 0
for megabytes in (1, 4, 10, 25):
    resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, resource.RLIM_INFINITY))
    try:
        sh.optimize(expression, search=sh.search.Occurrence(), workers=1)
    except MemoryError:
        failures += 1
resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
print(failures, sh.optimize(expression, 1).ops.total > 0)
"""
    text = "+".join(f"{i + 2}*x^{i % 61}*y^{i % 67}*z^{i % 71}" for i in range(200_000))
    result = subprocess.run([sys.executable, "-c", script], input=text, capture_output=True, text=True, check=True)
    assert result.stdout.split() == ["4", "True"]


def many_variables(rng):
    builder = ExpressionBuilder()
    nodes = [builder.input(sympy.Symbol(f"x{i}")) for i in range(1000)]
    terms = [(rng.randint(1, 9), [(node, 1) for node in rng.sample(nodes, 3)]) for _ in range(3000)]
    return finish(builder, [builder.sum([*terms, (1, [(node, 2) for node in nodes])])])


def many_outputs(rng):
    return polynomials(4, [[(rng.randint(1, 9), rng.choices(range(4), k=4)) for _ in range(3)] for _ in range(10_000)])


def high_degree(rng):
    return polynomials(1, [[(rng.randint(1, 99), (n,)) for n in range(100_001)]])


def deep_nesting(rng):
    builder = ExpressionBuilder()
    node = variable = builder.input(x)
    for _ in range(30_000):
        node = builder.sum([(1, [(node, 1), (variable, 1)]), (rng.randint(1, 9), [])])
    return finish(builder, [node])


@pytest.mark.parametrize("make", [many_variables, many_outputs, high_degree, deep_nesting])
@pytest.mark.slow
def test_extreme_shapes(make):
    expression = make(random.Random(0))
    program = sh.optimize(expression, search=sh.search.HillClimb(2, 1), time_limit=1)
    assert_same_value(program, expression)
    assert program.ops.total <= program.original_ops.total


def test_a_high_power_of_a_number_is_not_computed():
    builder = ExpressionBuilder()
    product = builder.sum([(9, [(builder.input(x), 1)])])
    expression = finish(builder, [builder.sum([(1, [(product, 2_000_000_000)])])])
    for options in [{"level": 0}, {"level": 1}, {"allow_cancellation": True}]:
        assert_same_value(sh.optimize(expression, **options), expression)


def test_division_by_zero():
    with pytest.raises(ZeroDivisionError, match="divides by zero"):
        sh.optimize(y / sympy.Add(x, -x, evaluate=False))


@pytest.mark.parametrize(
    "options",
    [
        {"level": 4},
        {"level": "2"},
        {"level": True},
        {"effort": 0},
        {"effort": float("nan")},
        {"effort": "high"},
        {"seed": -1},
        {"seed": 0.5},
        {"workers": 0},
        {"allow_cancellation": "no"},
        {"search": "mcts"},
        {"method": "CSE"},
        {"time_limit": -1},
        {"time_limit": float("nan")},
        {"executor": 4},
        {"progress": "yes"},
        {"greedy_minimum": 0},
        {"greedy_percent": 101},
        {"shift_groups": [[x, y]]},
        {"bracket": [z]},
    ],
    ids=str,
)
def test_a_wrong_option_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        sh.optimize(x * y, **options)
