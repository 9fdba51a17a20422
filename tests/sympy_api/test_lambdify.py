"""lambdify, ours and SymPy's with cse=optimize."""

import inspect
import math
import tracemalloc
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy import Matrix, Piecewise, Rational, Sum, sin, sqrt
from sympy.printing.pycode import PythonCodePrinter
from sympy.utilities.lambdify import implemented_function

import sympy_horner as sh
from tests.support.sympy_oracle import Point, assert_same, flat

x, y, z, t, k, n = sp.symbols("x y z t k n")
q = sp.Function("q")(t)
u = sp.IndexedBase("u")
DENSE = sp.expand((1 + x - 2 * y + z / 3) ** 6)
MIXED = Matrix([[DENSE / (1 + x**2), sin(x * y + x * z)], [sqrt(DENSE + 1), Piecewise((1 / y, y > x), (z, True))]])


def nested(depth):
    expr = sp.S.One
    for _ in range(depth):
        expr = 2 - y * expr
    return expr


def doubled(depth):
    expr = x
    for _ in range(depth):
        expr = (expr - y) * (1 - expr)
    return expr


WIDE = sp.symbols("w:112")
TROUBLE = {
    "dense": ((x, y, z), DENSE),
    "shared": ((x, y), doubled(9)),
    "factored": ((x, y), y * (x - Rational(3, 4) + Rational(1, 2**30)) ** 3),
    "bound index": ((x,), Sum((x - k) ** 2 + (x - k) ** 4, (k, 1, 3))),
    "quotient": ((x, y), x / (2 * y**2 - 4 * x**3) + 1 / y**2),
    "name of a temporary": ((sp.Symbol("x0"), y, z), [sin(y + z) * (y + z), [sp.Symbol("x0")]]),
    "derivatives": ((q, q.diff(t), q.diff(t, 2)), Matrix([sin(q) * q.diff(t) ** 2 + sin(q) * q.diff(t, 2), q])),
    "wide": (WIDE, sp.Add(*(a * b for a in WIDE[:56] for b in WIDE[56:]))),
    "huge integer": ((x,), sqrt(7**40 * x + 1) / 3**35),
    "trivial": ((x,), [0, Rational(-2, 3), x, -x, x, 4]),
    "complex": ((x, y), sp.expand((x + (1 + sp.I) * y) ** 3)),
}


@pytest.mark.parametrize("name", TROUBLE)
def test_troublesome_inputs(name):
    args, exprs = TROUBLE[name]
    point = {arg: 0.75 + at / 8 for at, arg in enumerate(args)}
    want = pytest.approx([complex(value) for value in Point(point).run([], exprs)], rel=1e-10)
    for level in 2, 3:
        program = sh.optimize(exprs, level=level)
        assert_same(exprs, *program)
        assert flat(sh.lambdify(args, program)(*point.values())) == want
    stock = sp.lambdify(args, exprs, "math" if name == "huge integer" else "numpy", cse=sh.optimize, docstring_limit=0)
    assert flat(stock(*point.values())) == want


@pytest.mark.parametrize("module", [None, "math", "numpy", "scipy", "mpmath", "jax", "sympy", np, ["math", "mpmath"]])
def test_modules(module):
    if module in ("scipy", "jax"):
        pytest.importorskip(module)
    got = sh.lambdify((x, y, z), list(MIXED), module)(0.5, 0.125, 1.5)
    want = Point({x: 0.5, y: 0.125, z: 1.5}).run([], MIXED)
    assert list(map(float, got)) == pytest.approx(list(map(float, want)), rel=1e-4 if module == "jax" else 1e-12)


def test_jax_can_compile_and_differentiate():
    jax = pytest.importorskip("jax")
    f = sh.lambdify((x, y), 2**40 * x**3 * y + sin(x) * y, "jax")
    assert float(jax.jit(jax.grad(f))(0.5, 2.0)) == pytest.approx(1.5 * 2**40, rel=1e-5)


def test_mpmath_works_at_the_precision_of_the_call():
    f = sh.lambdify((x, y), x * y / 3 + x / y + x * y**2 / 3, "mpmath")
    with mpmath.workdps(50):
        want = Fraction(0.1) * (1 + Fraction(1, 3) + 3)
        assert abs(f(0.1, 3) - mpmath.mpf(want.numerator) / want.denominator) < 1e-48


def test_no_statement_is_too_deep_or_too_wide():
    assert sh.lambdify(y, nested(700), "math", level=0)(0.5) == pytest.approx(4 / 3)
    many = sp.symbols("a:3200")
    assert sh.lambdify([many], sp.Add(*many), "math", level=0)([2] * 3200) == 6400
    guarded = Piecewise(
        (sp.Add(*(sp.log(x + p, evaluate=False) for p in range(3100))), x > 0), (0, True), evaluate=False
    )
    assert sh.lambdify(x, guarded, "math")(1.0) == pytest.approx(math.lgamma(3101))


@pytest.mark.parametrize("module", ["math", "numpy"])
def test_guards_hold(module):
    f = sh.lambdify(x, Piecewise((1 / x + sin(1 / x) + sp.log(x), x > 0), (7, True)), module)
    with np.errstate(all="ignore"):
        assert (f(0.0), f(1.0)) == (7, pytest.approx(1 + math.sin(1)))
    g = sh.lambdify((u, n), Piecewise((u[n] * (1 + u[n]), n < 2), (0, True)), "math")
    assert (g([3, 4], 1), g([3, 4], 5)) == (20, 0)


def test_floats_keep_every_bit():
    third = sp.Float(0.1 + 0.2)
    assert sh.lambdify(x, [third * x, Piecewise((third, x < 2), (0, True))], "math")(1.0) == [0.1 + 0.2] * 2


def test_constants_are_broadcast():
    column = np.arange(3.0)
    assert sh.lambdify(x, sp.pi)(column).tolist() == [math.pi] * 3
    assert np.array(sh.lambdify(x, [x, 5])(column)).tolist() == [[0, 1, 2], [5, 5, 5]]
    assert sh.lambdify((x, y), Matrix([[x, y, 1]]))(column, 7).tolist() == [[[0, 1, 2], [7, 7, 7], [1, 1, 1]]]
    assert sh.lambdify((x, u), [u[0] * x, 1])(2.0, column + 1) == [2, 1]
    assert sh.lambdify(x, Matrix([x, 1]))(2).shape == (2, 1)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int64])
def test_integer_arrays_do_not_overflow(dtype):
    f = sh.lambdify((x, y, u), [x**11 - y, x**y, u[0] ** 12, sp.Abs(x) ** 11])
    a, b = np.array([100], dtype), np.array([12], dtype)
    assert np.hstack(f(a, b, a)) == pytest.approx([1e22, 1e24, 1e24, 1e22])


def test_subscripts_limits_and_conditions_stay_exact():
    f = sh.lambdify((u, n), [u[n] * n, Sum(u[k] * k, (k, 0, n))])
    assert f(np.array([5, 6, 7]), np.int64(2)) == [14, 20]
    mask = np.arange(20000) % 2 == 0
    assert sh.lambdify((x, y), Piecewise((2 * x, y), (0, True)))(np.ones(20000), mask).sum() == 20000
    assert sh.lambdify((x, y), 2 * x + 2 * y)(mask, mask)[0] == 4


def test_large_arrays_are_evaluated_in_blocks():
    a, b = np.random.default_rng(0).uniform(0.5, 1, (2, 150, 401))
    f = sh.lambdify((x, y, z), [MIXED, z**2, 3])
    matrix, square, constant = f(a.T, b.T, 0.5)
    assert np.allclose(matrix, sp.lambdify((x, y, z), MIXED)(a.T, b.T, 0.5))
    assert square == 0.25 and constant.shape == (401, 150)

    g, points = sh.lambdify((x, y, z), DENSE), np.ones(10**6)
    tracemalloc.start()
    try:
        g(points, points, points)
        assert tracemalloc.get_traced_memory()[1] < 1.5 * points.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.complex128, np.int32])
@pytest.mark.parametrize("size", [0, 5, 4099])
def test_blocks_give_what_the_operators_give(dtype, size):
    a, b = np.random.default_rng(size).uniform(1, 3, (2, size)).astype(dtype)
    polynomials = [DENSE, -DENSE, x, x / y - sp.pi, z**2, sp.I * DENSE if dtype == np.complex128 else 2]
    functions = [DENSE, sp.exp(-z), *([] if dtype == np.complex128 else MIXED), sp.Abs(x) ** y]
    for exprs in polynomials, functions, [DENSE, sp.I * x], [DENSE, sp.Eq(x, y)]:
        f = sh.lambdify((x, y, z), exprs, "numpy", level=1)
        with np.errstate(invalid="ignore"):
            for got, want in zip(f(a, b, 0.5), f(a.view(np.recarray), b, 0.5), strict=True):
                np.testing.assert_allclose(got, want, *[1e-5 if dtype == np.float32 else 1e-11] * 2)
                assert np.shape(got) == np.shape(want)


def test_floating_point_errors_are_reported_as_numpy_is_told_to():
    f = sh.lambdify((x, y, z), DENSE / x)
    with pytest.warns(RuntimeWarning, match="divide"):
        assert np.isinf(f(np.arange(3.0), 1.0, 1.0)[0])
    with np.errstate(all="raise"):
        assert np.isfinite(f(np.arange(1.0, 4), 1.0, 1.0)).all()
        with pytest.raises(FloatingPointError, match="overflow|invalid"):
            f(np.full(3, 1e100), 1.0, 1.0)


def test_a_function_of_the_whole_array_sees_all_of_it():
    mean = implemented_function("mean", np.mean)
    assert sh.lambdify(x, x - mean(2 * x))(np.arange(50001.0))[0] == -50000
    assert sh.lambdify(x, x - sin(x), [{"sin": np.mean}, "numpy"])(np.arange(50001.0))[0] == -25000


def test_any_name_is_safe():
    names = ["lambda", "a b", "sin", "e", "_t0", "_kernel", "array", "x); raise SystemExit #", "\ufb01", "fi", "_p0"]
    args = [sp.Symbol(name) for name in names]
    total = sum((at + 1) * arg for at, arg in enumerate(args))
    for module in "math", "numpy":
        f = sh.lambdify(args, sp.E * sin(total) + total, module)
        assert f(*[1.0] * len(args)) == pytest.approx(math.e * math.sin(66) + 66)


def test_arguments():
    assert sh.lambdify([x, [y, (z,)]], x + 2 * y + 3 * z)(1, [2, [3]]) == 14
    assert sh.lambdify((x, y), x - y)(y=1, x=3) == 2
    assert sh.lambdify("x, y", x - sp.Symbol("y", real=True))(3, 1) == 2
    assert sh.lambdify((sin(x**2 + x), z), z * sin(x**2 + x) + z)(2, 3) == 9
    assert sh.lambdify((sp.DeferredVector("v"), x), sp.DeferredVector("v")[1] * x)([1, 2], 3) == 6
    assert sh.lambdify(x, x * y + x, "math")(2) == 2 * (y + 1)
    assert list(inspect.signature(sh.lambdify((x, y), x, dummify=True)).parameters) != ["x", "y"]
    with pytest.raises(SyntaxError, match="duplicate argument x"):
        sh.lambdify((x, x), x)


def test_a_lambda_keeps_its_operands():
    g, total = sh.lambdify((x, y), [sp.Lambda(k, k * (x + y)), doubled(3)], "math")(2.0, 1.0)
    assert (g(10), total) == (30, -25)


def test_a_printer_prints_everything():
    class Saturating(PythonCodePrinter):
        def _print_Add(self, expr):
            return f"min(10, {super()._print_Add(expr)})"

    assert sh.lambdify((q, y), q + y, "math", printer=Saturating)(7, 8) == 10


def test_what_a_module_cannot_express_is_named():
    with pytest.raises(NotImplementedError, match=r"Derivative\(q\(t\), t\)"):
        sh.lambdify(t, q.diff(t) * t, "numpy")
    with pytest.raises(NotImplementedError, match=r"Integral\(.*y"):
        sh.lambdify(y, sp.Integral(sin(x * y), (x, 0, 1)), "numpy")


def test_jit():
    pytest.importorskip("llvmlite")
    jit = partial(sh.lambdify, jit=True)
    a = np.linspace(0.5, 1, 7)
    assert np.allclose(jit((x, (y, z)), MIXED)(a, (a[::-1], a)), sp.lambdify((x, y, z), MIXED)(a, a[::-1], a))
    assert jit((sin(x**2 + x), z), z * sin(x**2 + x) + z)(2.0, 3.0) == 9
    with pytest.raises(ValueError, match="jit=True"):
        jit(x, sin(x), [{"sin": math.cos}])
