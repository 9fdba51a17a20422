"""parameters=: what runs for each point comes first."""

import pickle
import random

import numpy as np
import pytest
import sympy
from sympy import exp, floor, sin, sqrt
from sympy.abc import a, b, c, x, y

import sympy_horner as sh
from sympy_horner._transform.division import always_dividing
from sympy_horner._transform.hoisting import joined, split
from tests.support.core_oracle import Residues, of_code, of_expression, random_dag

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("kind", ["signs", "small", "fractions"])
def test_random_expressions_keep_their_value_and_beat_hoisting(kind):
    rng, checked = random.Random(kind), 0
    while checked < 12:
        expression = random_dag(rng, kind)
        try:
            wanted = of_expression(expression, Residues())
        except ZeroDivisionError:
            continue
        checked += 1
        fixed = rng.sample(range(len(expression.inputs)), rng.randint(1, len(expression.inputs)))
        level = rng.choice([0, 1, 2, 2])
        program = sh.optimize(expression, level, parameters=[expression.inputs[i] for i in fixed])
        plain = sh.optimize(expression, level)._code
        assert of_code(program._code, Residues()) == wanted
        assert program.point_ops.total <= split(plain, fixed).point.count().total
        assert program.ops.total <= program.original_ops.total
        assert (
            of_code(joined(*split(plain, fixed)), Residues()) == of_code(always_dividing(plain), Residues()) == wanted
        )


def test_a_polynomial_in_one_variable_takes_horners_steps_for_each_point():
    expr = sympy.expand((a * x + b) ** 3 * (x + c) + (a - c) * x**2 * sin(a * b) + x * (a + b) ** 2)
    program = sh.optimize(expr, parameters=[a, b, c])
    assert program.point_ops.total == 8 < program.ops.total
    assert "each point" in str(program.report) and "each point" not in str(sh.optimize(expr).report)
    point = {a: 2, b: -1, c: 0.5, x: 3}
    assert sh.lambdify(list(point), program)(*point.values()) == pytest.approx(float(expr.subs(point)))


def test_division_by_a_parameter_moves_to_the_set_up():
    gauss = exp(-((x - a) ** 2) / (2 * b**2)) / (b * c)
    program = sh.optimize([gauss, y * gauss], parameters=[a, b, c])
    assert program.point_ops.divisions == 0 and program.point_ops.total == 6


def test_sensitive_values_stay_as_written():
    exprs = [floor(x / a), floor(x * b / (a * c)), exp(-1 / (1 - x**2 / a**2)), sympy.atan2(x * (b - c), -y), y / a]
    exprs += [1 / (b * x - c * x), sqrt(x**2 - a**2)]
    f = sh.optimize(exprs, parameters=[a, b, c]).compile([x, y, a, b, c])
    np.testing.assert_allclose(f(49.0, 49.0, 49.0, 3.0, 3.0), [1, 1, 0, np.pi, 1, np.inf, 0], rtol=1e-15)
    assert f(-49.0, 49.0, 49.0, 3.0, 3.0)[5] == np.inf


@pytest.mark.parametrize("level", [1, 2])
def test_floats_in_both_stages(level, tmp_path):
    exprs = [(2.5 * b - 0.37 * x) / b**0.5, x * abs(0.1 * a * x + 0.3 * a - 1.1), 1.0 * x]
    sh.optimize(exprs, level, parameters=[a, b]).save(tmp_path / "program")
    got = sh.lambdify([x, a, b], sh.load(tmp_path / "program"))(3, 2, 4)
    assert got == pytest.approx([(10 - 1.11) / 2, 0.3, 3], rel=1e-14) and isinstance(got[2], float)


def test_parameters_are_kept(tmp_path):
    m = sympy.MatrixSymbol("m", 1, 2)
    program = sh.optimize(m[0, 0] * m[0, 1] * x + a * x, parameters=[m, "a", b])
    program.save(tmp_path / "program")
    for other in sh.load(tmp_path / "program"), pickle.loads(pickle.dumps(program)), sh.optimize(program):
        assert other._code.parameters == (m[0, 0], m[0, 1], a, b) and other.point_ops.total == 1
    assert sh.optimize(program, parameters=[]).point_ops.total == 3
    assert sh.jacobian(sh.optimize(a * b * x**2, parameters=[a, b]), [x]).point_ops.total == 1


def test_cse_computes_the_set_up_in_temporaries():
    replacements, (output,) = sh.cse(a * x + b * x + sin(c) * x**2, parameters=[a, b, c])
    assert not output.has(a, b, c)
    assert sympy.expand(output.subs(replacements[::-1]) - (a * x + b * x + sin(c) * x**2)) == 0


def test_all_or_nothing_is_fixed():
    assert sh.optimize([a * b + 1, a], parameters=[a, b]).point_ops.total == 0
    assert sh.optimize(x * y + 1, parameters=[a]).point_ops.total == 2
    with pytest.raises(TypeError, match="cannot be in parameters"):
        sh.optimize(x, parameters=[3])
