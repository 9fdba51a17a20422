"""Arguments that are fixed, by bind or by being numbers in a call with arrays."""

import inspect
import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.integrate
import sympy

import sympy_horner as sh
from sympy_horner._targets.jit.compiler import Compiler
from tests.support.targets import random_program

x, y, z, m, g = sympy.symbols("x y z m g")
P = np.linspace(-1, 2, 37)


@pytest.fixture
def compilations(monkeypatch):
    codes, compile = [], Compiler._compile
    monkeypatch.setattr(Compiler, "_compile", lambda self, *rest: (codes.append(self.code), compile(self, *rest))[1])
    return codes


@pytest.fixture(scope="module")
def f():
    return sh.lambdify([x, m, y, g], x * sympy.exp(m * g) + m * g + y / (m + g), jit=True)


def reference(x, m, y, g):
    return x * np.exp(m * g) + m * g + y / (m + g)


@pytest.mark.parametrize("seed", range(4))
def test_fixing_arguments_changes_no_bit(seed):
    program, args, points, expected = random_program(seed, 150)
    whole, rng = program.compile(args, strict=seed == 3), np.random.default_rng(seed)
    points = points.astype(np.float32 if seed == 2 else float)
    np.testing.assert_allclose(whole(*points), expected, rtol=1e-3 if seed == 2 else 1e-10)
    fixed = rng.permutation(5)[: 1 + seed]
    points[fixed] = points[fixed, :1]
    want = np.array(whole(*points))
    bound = whole.bind({args[i]: points[i, 0] for i in fixed})
    assert np.array_equal(bound(*np.delete(points, fixed, 0)), want)
    assert np.array_equal(bound(*np.delete(points, fixed, 0)[:, 3]), want[:, 3])
    many = [row[0] if i in fixed else np.tile(row, 2000) for i, row in enumerate(points)]
    assert np.array_equal(whole(*many), np.tile(want, 2000))


def test_a_sensitive_value_in_the_set_up():
    f = sh.lambdify([x, m, g], [x / (m * m - g * g), sympy.floor(x + m / g), x * sympy.sqrt(m**2 - g**2)], jit=True)
    for value in 0.1, 9.7, 49.0:
        assert f.bind({m: value, g: value})(1.0) == [np.inf, 2, 0]


def test_numbers_are_hoisted_once_and_only_for_many_points(compilations):
    f, many = sh.lambdify([x, m, y, g], x * sympy.exp(m * g) + m * g + y / (m + g), jit=True), np.tile(P, 1000)
    f(P, 1.0, P, 2.0)
    assert len(compilations) == 1
    for value in 0.5, 2, -1.0:
        np.testing.assert_allclose(f(many, value, many, 0.25), reference(many, value, many, 0.25), atol=1e-13)
    assert [any(f.template.has(sympy.exp) for f in code.functions) for code in compilations] == [True, True, False]
    f(many, many, 2.0, many)
    assert len(compilations) == 3


def test_new_values_compile_nothing(f, compilations):
    first = f.bind({m: 1.0, g: 2.0})
    first(P, P), first(1.0, 2.0)
    compilations.clear()
    for value in 0.0, -3, np.float64(0.5), sympy.Rational(1, 4):
        for bound in (
            f.bind({"g": value, m: 1.5}),
            f.bind({m: 1.5}).bind({g: value}),
            first.bind({(m, g): (1.5, value)}),
        ):
            np.testing.assert_allclose(bound(P, 2 * P), reference(P, 1.5, 2 * P, float(value)), atol=1e-13)
            assert bound(1.0, 2.0) == pytest.approx(reference(1, 1.5, 2, float(value)))
    assert first(1.0, 2.0) == pytest.approx(reference(1, 1, 2, 2)) and not compilations


def test_a_bound_function_is_a_compiled_one(f):
    bound, out = f.bind({m: 0.5, g: 2}), np.empty_like(P)
    assert list(inspect.signature(bound).parameters) == ["x", "y"] and "(x, y)" in repr(bound)
    assert bound(P, y=3.0, out=out) is out
    np.testing.assert_allclose(out, reference(P, 0.5, 3, 2), atol=1e-13)
    assert np.array_equal(pickle.loads(pickle.dumps(bound))(P, 3.0), out)
    assert bound(P.astype(np.float32), 3.0).dtype == np.float32
    assert bound(1j, 3) == pytest.approx(reference(1j, 0.5, 3, 2))
    assert scipy.integrate.quad(bound.low_level_callable(), 0, 2, args=(5,))[0] == pytest.approx(2 * np.e + 6)
    assert bound.bind({x: 0, y: 5})() == 3 and f.bind({})(0, 1, 2, 1) == 2


def test_values_of_any_kind(f):
    values = P.copy()
    bound = f.bind({m: values, g: 3.0})
    values[:] = 0
    np.testing.assert_allclose(bound(P[:2, None], 1.0), reference(P[:2, None], P, 1, 3))
    with pytest.raises(ValueError, match="bound values"):
        bound.low_level_callable()
    assert sh.lambdify([x, m], x / 3 + m, jit=True).bind({m: Fraction(1, 2)})(1) == Fraction(5, 6)
    root = sh.lambdify([x, m], x * sympy.sqrt(m) + sympy.I * m, jit=True).bind({m: -4})
    np.testing.assert_allclose(root(P), 2j * P - 4j)
    huge = sh.lambdify([x, m], x * sympy.sin(10**50 * m), jit=True).bind({m: 1e-50})
    np.testing.assert_allclose(huge(P.astype(np.float32)), P * np.sin(1), rtol=1e-6)


def test_inside_nested_and_matrix_arguments():
    a, u = sympy.MatrixSymbol("a", 2, 2), sympy.IndexedBase("u")
    expr = x + 10 * y + 100 * z + 1000 * a[0, 1] * a[1, 0] + m * u[1]
    f = sh.lambdify([(x, [y]), a, sympy.Matrix([z, m]), [u]], expr, jit=True)
    value = np.array([[0, 2.0], [2, 0]])
    assert f.bind({y: 2, m: 5})((1,), value, [3], [[0, 10**4]]) == 54321
    assert f.bind({x: 1, y: 2, a: value, u: [0, 10**4, 7]})([3, 5]) == 54321
    assert f.bind({a[0, 1]: 1, sympy.ImmutableMatrix([z, m]): [3, 5]})((1, [2]), 2 * value, [[0, 10**4]]) == 54321


@pytest.mark.parametrize(
    "values, error, message",
    [
        ({z: 1}, ValueError, "z is no argument"),
        ([m], TypeError, "dict"),
        ({m: "1"}, TypeError, "argument m"),
        ({m: z}, TypeError, "argument m"),
        ({(m, g): [1]}, ValueError, "2 items"),
    ],
)
def test_bad_values(f, values, error, message):
    with pytest.raises(error, match=message):
        f.bind(values)
