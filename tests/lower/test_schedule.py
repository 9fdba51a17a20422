"""Schedules, run by a plain interpreter."""

import numpy as np
import pytest
import sympy

import sympy_horner as sh
from sympy_horner._ir.code import Op
from sympy_horner._lower.calls import lower_functions
from sympy_horner._lower.schedule.places import schedule
from sympy_horner._lower.schedule.recycling import recycle
from sympy_horner._lower.schedule.steps import FEW_REGISTERS, MANY_REGISTERS, Step, StepOrder
from sympy_horner._targets.vector_math import call_kinds
from tests.support.targets import program_of, random_program

MEANING = {
    Step.COPY: lambda a, b, c: a,
    Step.NEG: lambda a, b, c: -a,
    Step.ADD: lambda a, b, c: a + b,
    Step.SUB: lambda a, b, c: a - b,
    Step.MUL: lambda a, b, c: a * b,
    Step.DIV: lambda a, b, c: a / b,
    Step.MUL_ADD: lambda a, b, c: a * b + c,
    Step.MUL_SUB: lambda a, b, c: a * b - c,
    Step.SUB_MUL: lambda a, b, c: c - a * b,
}


def run(code, plan, points):
    """Temporaries are forgotten between chunks."""
    held = dict(enumerate([*points, *(np.full(points.shape[1], float(number)) for number in code.numbers)]))
    places = np.arange(plan.slots.stop)
    for chunk in plan.chunks:
        for _, kind, target, *operands in plan.steps(chunk, places):
            held[target] = MEANING[kind](*(held[place] for place in operands))
        held = {place: value for place, value in held.items() if place not in plan.temporaries}
    return [held[place] for place in plan.outputs]


@pytest.mark.parametrize("seed", range(12))
def test_every_schedule_gives_the_same_bits(seed):
    program, _, points, expected = random_program(seed, 10 + 5 * seed**2)
    code = program._code
    order = StepOrder(code, anneal=True)
    for steps in StepOrder(code, fuse=False).steps(), order.steps(FEW_REGISTERS), order.steps(MANY_REGISTERS):
        for largest_chunk, registers in (None, None), (1, None), (1, 4), (17, None), (50, 4), (None, 13):
            plan = schedule(code, steps, largest_chunk, registers)
            assert np.array_equal(run(code, plan, points), expected)
            assert registers is None or len(plan.temporaries) <= registers


def test_recycling_takes_no_more_variables_than_are_alive():
    born = np.arange(500, dtype=np.int32)
    last_read = born + np.random.default_rng(0).integers(1, 60, 500, np.int32)
    variable = recycle(born, last_read)
    alive = [variable[(born <= now) & (now < last_read)] for now in born]
    assert all(len(set(variables)) == len(variables) for variables in alive)
    assert variable.max() + 1 == max(map(len, alive))


def test_a_tree_given_level_by_level_needs_few_temporaries():
    rows = [(Op.INPUT, i, 0) for i in range(1024)] + [(Op.SUB, 2 * i, 2 * i + 1) for i in range(1023)]
    code = program_of(rows, [len(rows) - 1], sympy.symbols("x:1024"))._code
    assert len(schedule(code, StepOrder(code).steps(FEW_REGISTERS)).temporaries) <= 14


def test_a_deep_chain():
    rows = [(Op.INPUT, 0, 0)] + [(Op.ADD if i % 2 else Op.MUL, i, 0) for i in range(200_000)]
    code = program_of(rows, [len(rows) - 1], [sympy.Symbol("x")])._code
    plan = schedule(code, StepOrder(code).steps(), 500)
    assert len(plan.temporaries) == len(plan.slots) == 1
    assert run(code, plan, np.array([[1.0]]))[0] == 100_001


@pytest.mark.parametrize("count", [5, 150])
def test_calls_are_gathered_and_no_register_lives_across_them(count):
    xs = sympy.symbols(f"x:{count}")
    terms = [sympy.exp(sympy.sin(x) * y) * sympy.cos(x) + abs(x * y) for x, y in zip(xs, xs[1:] + xs[:1], strict=True)]
    program = sh.optimize(sympy.Add(*terms), level=0)
    code, kinds = program._code, call_kinds(lower_functions(program._code, False)[0])
    plan = schedule(code, StepOrder(code).steps(MANY_REGISTERS, kinds), None, 8)
    alive, runs = set(), [0]
    for s, _, target, *operands in plan.steps(slice(None), np.arange(plan.slots.stop)):
        function, operands = plan.calls.get(s, (None, operands))
        assert all(place in alive for place in operands if place in plan.temporaries)
        alive = {target} if function in kinds else alive | {target}
        runs[-1:] = [runs[-1] + 1] if function in kinds else [runs[-1], 0]
    runs = [length for length in runs if length]
    assert sum(runs) == 3 * count and len(runs) <= 2 + count // 15 and max(runs) <= 64

    points = np.random.default_rng(0).uniform(-2, 2, (count, 37))
    rolled = np.roll(points, -1, axis=0)
    expected = (np.exp(np.sin(points) * rolled) * np.cos(points) + abs(points * rolled)).sum(axis=0)
    np.testing.assert_allclose(program.compile(list(xs))(*points), expected, atol=1e-12)
