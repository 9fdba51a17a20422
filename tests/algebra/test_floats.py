"""Floats as exact numbers, and constants."""

import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import Add, Float, Mul, Piecewise, Rational, pi, sin, sqrt

import sympy_horner as sh
from tests.support.algebra_oracle import random_polynomial

a, b, c, x, y, z = VARIABLES = sympy.symbols("a b c x y z")
THIRD = Rational(1, 3)


def numbers(program, kind=Float):
    replacements, outputs = program
    return {abs(number) for number in sympy.Tuple(*replacements, outputs).atoms(kind)}


def at(program, point):
    replacements, outputs = program
    values = dict(point)
    for symbol, value in replacements:
        values[symbol] = value.xreplace(values).doit()
    return [output.xreplace(values).doit() for output in outputs]


def test_short_floats_cost_what_integers_do():
    exact = sympy.expand((a + 2 * b - 3 * c + x * y) ** 4 * (a - z) + 6 * a * b * x)
    inexact = Add(*(Float(number) * monomial for monomial, number in exact.as_coefficients_dict().items()))
    program = sh.optimize([inexact])
    assert program.ops == sh.optimize(exact).ops
    point = dict(zip(VARIABLES, map(sympy.Integer, range(2, 8)), strict=True))
    assert at(program, point) == [Float(exact.subs(point))]


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize(
    ("expr", "ops"),
    [
        (x**3.0 + y * x**2.0, 4),
        (1.0 * x * y + sin(1.0 * x), 3),
        (Mul(1.0, x, evaluate=False), 0),
        (y / x**2.0, 2),
        (Piecewise((x**2.0, y > 0), (1.0 * y, True)), None),
    ],
)
def test_whole_floats_are_free_and_keep_the_type(expr, ops, level):
    program = sh.optimize([expr], level)
    assert program.ops == sh.optimize(sympy.nsimplify(expr), level).ops or program.ops.total <= ops
    assert "pow" not in program.to_c().split("{", 1)[1]
    for point in (np.int64(3_000_000), np.int64(5)), (2, -1):
        ours, theirs = sympy.lambdify([x, y], [expr], cse=lambda _: tuple(program)), sympy.lambdify([x, y], [expr])
        (got,), (want,) = ours(*point), theirs(*point)
        assert got == pytest.approx(want, rel=1e-15) and np.asarray(got).dtype == np.asarray(want).dtype


def test_exact_outputs_stay_exact_beside_floats():
    shared = 2 * x + 3 * y
    exprs = [shared * z / 7, 2.0 * shared * z + 0.1 * x + 0.3 * y + 0.7 * shared, sympy.factorial(2 * x) * 2.0]
    program = sh.optimize(exprs)
    exact, inexact, _ = at(program, {x: sympy.S(2), y: THIRD, z: sympy.S(3)})
    assert exact == Rational(15, 7) and inexact.is_Float and float(inexact) == pytest.approx(33.8)
    assert sympy.lambdify([x, y, z], exprs, "math", cse=lambda _: tuple(program))(2, 1, 1)[2] == 48


def test_numbers_are_combined_exactly_and_rounded_once():
    factors = [Float(0.1), Float(0.7), Float("0.3", 40), Float(1.9)]
    nested = x
    for factor in factors:
        nested = Mul(factor, nested, evaluate=False)
    (product,) = numbers(sh.optimize(nested))
    assert product == Float(Mul(*map(Rational, factors)), 40)


def test_numbers_that_would_overflow_together_stay_apart():
    program = sh.optimize(Mul(1e200, Mul(1.1e200, x, evaluate=False), evaluate=False))
    assert numbers(program) == {Float(1e200), Float(1.1e200)}


def test_constants_cost_nothing():
    for level in range(3):
        program = sh.optimize([sqrt(3 / pi) * x * sympy.log(2) + pi + 1, sqrt(2) / 3], level)
        assert program.ops == program.original_ops and program.ops.total == 2
    assert not numbers(program)


@pytest.mark.parametrize("seed", range(12))
def test_random_constants_keep_the_value(seed):
    rng = random.Random(seed)
    kinds = [(Float(0.1), Float(-2.7), Float(1e-9), 3), (sqrt(2), -pi, 1 - sqrt(5), THIRD), (Float(2.5), Float(-1), 7)]
    pool = list(VARIABLES)
    for _ in range(10):
        pool.append(
            rng.choice(pool) + random_polynomial(rng, pool[-7:-1], 3, 2, kinds[seed % 3]) / rng.choice([1, 1, x])
        )
    exprs = [*pool[-3:], x + 2 * y]
    program = sh.optimize(exprs, allow_cancellation=seed > 8)
    point = {v: Fraction(rng.randint(3, 9), 7) for v in VARIABLES}
    ours, theirs = (sympy.lambdify(VARIABLES, exprs, cse=cse) for cse in (lambda _: tuple(program), True))
    got, want = ours(*point.values()), theirs(*point.values())
    assert list(map(float, got)) == pytest.approx(list(map(float, want)), rel=1e-9)
    assert got[-1] == want[-1] and bool(numbers(program)) == (seed % 3 != 1)
    assert sh.optimize(program).ops.total <= program.ops.total


def test_a_checkpoint_with_rounded_numbers_is_taken_up(tmp_path):
    exprs = [0.1 * pi * x * (0.3 * y + 0.7 * z) + x**2.0, x**0.3 + x**1.3]
    first = sh.optimize(exprs, checkpoint=tmp_path / "best.syh")
    assert sh.optimize(exprs, checkpoint=tmp_path / "best.syh").ops.total <= first.ops.total


def test_a_product_that_rounds_to_a_short_float():
    expr = [Mul(Float(0.1), Mul(5, x, evaluate=False), evaluate=False), 0.5 * y]
    assert numbers(sh.optimize(expr)) == {Float(0.5)}
