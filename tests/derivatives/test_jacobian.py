"""jacobian and hessian, against SymPy's derivatives, high-precision differences and CasADi."""

import io
import random

import mpmath
import numpy as np
import pytest
import sympy
from sympy import Matrix, Piecewise, Rational, Sum, cos, exp, log, sin, sqrt
from sympy.abc import a, b, t, x, y, z
from sympy.utilities.lambdify import implemented_function

import sympy_horner as sh
from sympy_horner._derivatives import accumulation
from sympy_horner._functions.row import ROWS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
k = sympy.Symbol("k", integer=True)


def at(program, args, *point):
    return program.compile(args)(*map(np.float64, point))


def random_model(rng, size=14):
    """Smooth everywhere, with values that are shared."""
    values = [x, y, z, a]
    steps = [
        lambda u, v: u * v,
        lambda u, v: u + rng.randint(1, 3) * v,
        lambda u, v: u * v - v / 3,
        lambda u, v: u / (2 + v**2),
        lambda u, v: sin(u) * v,
        lambda u, v: exp(cos(u + v)),
        lambda u, v: sqrt(1 + u**2) * v,
        lambda u, v: (2 + sin(u)) ** cos(v),
        lambda u, v: log(3 + sin(u)) + 0.25 * v,
    ]
    for _ in range(size):
        values.append(rng.choice(steps)(rng.choice(values[-4:]), rng.choice(values)))
    return values[-rng.randint(1, 4) :]


def differences(exprs, args, point, *orders):
    f = sympy.lambdify(args, exprs, "mpmath", cse=True)
    with mpmath.workdps(40):
        return [[float(mpmath.diff(lambda *p, i=i: f(*p)[i], point, n)) for n in orders] for i in range(len(exprs))]


@pytest.mark.parametrize("seed", range(8))
def test_random_models_against_differences(seed, monkeypatch):
    rng = random.Random(seed)
    exprs, point = random_model(rng), [rng.choice([0, 1, rng.uniform(-1, 1)]) for _ in range(4)]
    monkeypatch.setattr(accumulation, "_PRICES", accumulation._PRICES[seed % 7 :][:2] * 2)
    program = sh.jacobian(exprs, [x, y, z], values=True, level=seed % 3)
    values, matrix = at(program, [x, y, z, a], *point)
    wanted = np.array(differences(exprs, [x, y, z, a], point, (0, 0, 0, 0), *np.eye(4, dtype=int)[:3].tolist()))
    np.testing.assert_allclose(np.column_stack([values, matrix]), wanted, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_random_hessians_against_casadi(seed):
    casadi = pytest.importorskip("casadi")
    rng = random.Random(seed)
    expr, point = sum(random_model(rng)), [rng.uniform(-1, 1) for _ in range(4)]
    p = casadi.SX.sym("p", 4)
    value = sympy.lambdify([x, y, z, a], expr, [vars(casadi)], cse=True)(*casadi.vertsplit(p))
    wanted = casadi.Function("f", [p], [value, *casadi.hessian(value, p)[::-1]])(point)
    got = at(sh.hessian(expr, [x, y, z, a], values=True), [x, y, z, a], *point)
    assert got[1].shape == (4,)
    for ours, theirs in zip(got, wanted, strict=True):
        np.testing.assert_allclose(ours, theirs.full().squeeze(), rtol=1e-11, atol=1e-13)


def calls_of_the_table():
    for function, row in ROWS.items():
        if row.rule and issubclass(function, sympy.Function | sympy.Max | sympy.Min) and row.arity != 3:
            has_order = function in (sympy.besselj, sympy.bessely, sympy.polygamma)
            call = function(*([1, x] if has_order else [x, y][: row.arity or 2]))
            if isinstance(call, sympy.Expr):
                yield call


def test_every_function_of_the_table_has_its_derivative():
    calls = list(calls_of_the_table())
    f = sh.jacobian(calls, [x, y], values=True).compile([x, y])
    checked, step = np.zeros(len(calls), bool), 1e-5
    for point in np.array([[0.37, 0.81], [1.73, 0.46], [-0.42, 1.3]]):
        values, matrix = f(*point)
        slopes = np.array([np.subtract(f(*(point + h))[0], f(*(point - h))[0]) / (2 * step) for h in step * np.eye(2)])
        defined = np.isfinite(values)
        wrong = defined & ~np.isclose(matrix, slopes.T, rtol=1e-6, atol=1e-8).all(axis=1)
        assert [call for call, flag in zip(calls, wrong, strict=True) if flag] == []
        checked |= defined
    assert checked.all() and len(calls) > 50


R = sqrt(x**2 + y**2)


@pytest.mark.parametrize(
    "expr, point",
    [
        (x ** Rational(3, 2) + y * x ** Rational(5, 2), (0, 2)),
        (x**1.5 * y + x**2.5, (0, 2)),
        ((1 + x) ** Rational(4, 3) * y + (1 + x) ** Rational(7, 3) + (1 - x) ** Rational(4, 3), (-1, 2)),
        (x * y * z * a, (0, 2)),
        (R**3, (0, 0)),
        (R**2 * exp(-R), (0, 0)),
        (x / (1 + sqrt(x)) + y, (0, 1)),
        (x * y * cos(sqrt(x)), (0, 3)),
        (x**3 / y, (0, 2)),
        (sympy.Max(x, y) ** 2, (0, -1)),
    ],
)
@pytest.mark.parametrize("of_program", [False, True])
def test_finite_where_a_base_or_a_factor_is_zero(expr, point, of_program):
    values = dict(zip([x, y, z, a], [*point, 0, 5], strict=True))
    wanted = [float(expr.diff(v).subs(values, simultaneous=True)) for v in (x, y)]
    source = sh.load(saved(sh.optimize(expr))) if of_program else expr
    np.testing.assert_allclose(at(sh.jacobian(source, [x, y]), list(values), *values.values())[0], wanted, atol=1e-15)


def saved(program):
    from sympy_horner._storage import to_bytes

    return io.BytesIO(to_bytes(program._parts))


def test_zero_in_another_factor_of_a_base():
    matrix = at(sh.jacobian([sqrt(x * y), log(x * y), (x * y) ** a], [x]), [x, y, a], 2, 0, 0.5)
    np.testing.assert_array_equal(matrix.ravel(), [0, 0.5, 0])


def test_power_law_at_the_origin_and_with_exponent_zero():
    np.testing.assert_array_equal(at(sh.jacobian(a * x**b, [x, a, b]), [x, a, b], 0, 3, 2), [[0, 0, 0]])
    wanted = np.array(sympy.hessian(x**b, [x, b]).subs({x: 2, b: 0}), float)
    np.testing.assert_allclose(at(sh.hessian(x**b, [x, b]), [x, b], 2, 0), wanted, atol=1e-15)


def test_second_derivative_of_a_fractional_power_at_zero():
    assert at(sh.hessian(x ** Rational(5, 2) + x ** Rational(7, 2) + x**2, [x]), [x], 0) == 2


@pytest.mark.parametrize("point, wanted", [((-1, 2), [-2, 0]), ((4, 2), [0.5, 2]), ((-1, np.nan), [-2, 0])])
def test_a_nan_stays_in_its_branch(point, wanted):
    branches = Piecewise((y * sqrt(x), x > 0), (x**2, True))
    np.testing.assert_allclose(at(sh.jacobian([branches, sqrt(x)], [x, y]), [x, y], *point)[0], wanted)
    np.testing.assert_allclose(at(sh.jacobian(branches, [x, y]), [x, y], *point)[0], wanted)


@pytest.mark.parametrize("point", [(0, 2), (-1, 2), (3, 0.5), (3, -2)])
def test_hessian_of_nested_branches(point):
    inner = Piecewise((log(y) * x**2, y > 0), (x * y**3, True))
    expr = sin(Piecewise((x**2 * y, x <= 0), (inner / x, True))) * y
    wanted = np.array(sympy.hessian(expr, [x, y]).subs({x: point[0], y: point[1]}), float)
    np.testing.assert_allclose(at(sh.hessian(expr, [x, y]), [x, y], *point), wanted, atol=1e-14)


def test_functions_that_are_not_analytic_of_complex_values():
    w = exp(sympy.I * x) * y + a
    exprs = [abs(w), sympy.re(w * w), sympy.im(w * w), sympy.arg(w), sympy.conjugate(w), sympy.sign(w), abs(a * x)]
    f = sh.jacobian(exprs, [x, y], values=True).compile([x, y, a])
    point, step = np.array([0.4, 1.5, 0.3 - 2j]), 1e-6
    slopes = [np.subtract(f(*(point + h))[0], f(*(point - h))[0]) / (2 * step) for h in step * np.eye(3)[:2]]
    np.testing.assert_allclose(f(*point)[1], np.transpose(slopes), atol=1e-8)


def test_absolute_value_stays_real():
    matrix = at(sh.jacobian([abs(x * y), x * sympy.sign(x), sympy.floor(x) * y], [x, y]), [x, y], -2.5, 3)
    assert matrix.dtype == float and matrix.tolist() == [[-3, 2.5], [-1, 0], [0, -3]]
    assert at(sh.jacobian(x * sympy.sign(x) + x, [x]), [x], 0) == 1


def test_by_functions_derivatives_and_elements():
    q, v, m = sympy.Function("q")(t), sympy.IndexedBase("v", shape=(3,)), sympy.MatrixSymbol("m", 2, 2)
    exprs = Matrix([q.diff(t) ** 2 * cos(q) * v[1], m[0, 1] * v[1] * q])
    wrt = [q, q.diff(t), v[0], v[1], v[2], *m]
    replacements, matrix = sh.jacobian(exprs, [q, q.diff(t), v, m])
    for symbol, value in reversed(replacements):
        matrix = matrix.xreplace({symbol: value})
    assert (matrix - exprs.jacobian(wrt)).expand().is_zero_matrix


def test_sums_matrix_algebra_and_implemented_functions():
    c, m = sympy.IndexedBase("c", shape=(3,)), sympy.MatrixSymbol("m", 2, 2)
    g = implemented_function("g", sympy.Lambda(z, z**3))
    exprs = [Sum(c[k] * x**k, (k, 0, 2)), Sum(x**k / k, (k, 1, 3)), sympy.Trace(m * m) * g(x)]
    for source in exprs, sh.optimize(exprs):
        got = sh.jacobian(source, [x, c[2], m[0, 1]]).compile([x, c, m])(2.0, np.ones(3), np.array([[1, 2], [3, 4.0]]))
        np.testing.assert_allclose(got, [[5, 4, 0], [7, 0, 0], [29 * 12, 0, 48]])


def test_of_a_file_by_names_and_once_more():
    first = sh.jacobian(sh.read(io.StringIO("f = x^3*y; g = sin(x*y);")), ["x", "y"])
    wanted = Matrix([x**3 * y, sin(x * y)]).jacobian([x, y]).reshape(4, 1).jacobian([x]).subs({x: 2, y: 3})
    np.testing.assert_allclose(at(sh.jacobian(first, x), [x, y], 2, 3), np.array(wanted, float))


def test_sparse_matrices_store_what_is_not_zero():
    u = sympy.symbols("u:6")
    exprs = [u[i - 1] * u[i] + sympy.floor(u[0]) for i in range(1, 6)] + [x, u[1] * (x + 1) - u[1] * x - u[1]]
    program = sh.jacobian(exprs, u, sparse=True)
    assert program.ops.total == 0 and len(program._code.outputs) == 10
    matrix = tuple(sh.load(saved(program)))[1]
    assert isinstance(matrix, sympy.SparseMatrix) and matrix.shape == (7, 6)
    assert matrix.todok() == {(i - 1, j): u[2 * i - 1 - j] for i in range(1, 6) for j in (i - 1, i)}
    again = tuple(sh.jacobian(program, [u[0]], sparse=True))[1]
    assert again.shape == (42, 1) and again.todok() == {(1, 0): 1}
    assert tuple(sh.hessian(x * y + z, [x, y, z], sparse=True))[1].todok() == {(0, 1): 1, (1, 0): 1}


def test_gradient_of_a_long_sum_costs_a_few_times_its_value():
    u = sympy.symbols("u:300")
    expr = exp(sum(u[i] * u[i - 1] for i in range(300)))
    assert sh.jacobian(expr, u, values=True).ops.total <= 2.1 * sh.optimize(expr).ops.total


def test_nothing_to_differentiate():
    assert tuple(sh.jacobian([2, a], [x, y]))[1] == sympy.zeros(2, 2)
    assert tuple(sh.jacobian([x], []))[1].shape == (1, 0)
    assert tuple(sh.jacobian([], [x]))[1].shape == (0, 1)


@pytest.mark.parametrize(
    "expr, wrt, message",
    [
        (sympy.Function("mystery")(x * y), [x], "mystery"),
        (sympy.Function("q")(t) ** 2, [t], r"q\(t\) by t"),
        (sympy.besselj(x, y), [x], "besselj"),
        (sympy.zeta(x) * y, [x], "zeta"),
        (implemented_function("table", abs)(x), [x], "table"),
        (Sum(y**k, (k, 0, x)), [x], "Sum"),
        (sympy.IndexedBase("v")[k], [sympy.IndexedBase("v")[0]], r"v\[k\] by v\[0\]"),
        (x, [x, x], "twice in wrt"),
        (x, [sympy.Symbol("x", real=True)], "assumptions"),
    ],
)
def test_what_cannot_be_differentiated_is_named(expr, wrt, message):
    with pytest.raises(ValueError, match=message):
        sh.jacobian(expr, wrt)


def test_bad_arguments():
    with pytest.raises(TypeError, match="cannot be in wrt"):
        sh.jacobian(x, [x + 1])
    with pytest.raises(ValueError, match="one expression"):
        sh.hessian([x, y], [x])
    with pytest.raises(TypeError, match="sparse"):
        sh.jacobian(x, [x], sparse="csr")


def test_an_unknown_function_that_the_variables_do_not_reach_is_fine():
    g = sympy.Function("g")
    assert tuple(sh.jacobian(g(y * z) * x, [x]))[1] == Matrix([g(y * z)])


def test_an_interrupt_still_gives_the_derivative(monkeypatch):
    from sympy_horner._optimize.run import Run

    work = Run.work

    def interrupt(run):
        monkeypatch.setattr(Run, "work", work)
        raise KeyboardInterrupt

    monkeypatch.setattr(Run, "work", interrupt)
    with pytest.raises(sh.Interrupted) as caught:
        sh.hessian(x**3 * y, [x, y])
    assert caught.value.program.report.stop_reason == "interrupted"
    assert at(caught.value.program, [x, y], 2, 5).tolist() == [[60, 12], [12, 0]]
