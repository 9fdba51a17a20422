"""Random expressions from the table of functions, through every route, at points where a last bit or a sign counts."""

import itertools
import operator
import random
from functools import reduce

import numpy as np
import pytest
import sympy
from sympy import Piecewise, exp, floor, sqrt
from sympy.abc import x, y, z

import sympy_horner as sh
from sympy_horner._functions.row import ROWS
from tests.support.targets import NATIVE, evaluate, generated_routine

special = pytest.importorskip("scipy.special")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

POINTS = np.array(
    [
        *itertools.product([0.0, 1.0, -1.0], repeat=3),
        *[(p, p, p) for p in (49, 0.1, -0.7)],
        *itertools.chain.from_iterable(
            set(itertools.permutations(p)) for p in [(49, 49, 98), (0.3, 0.3, -2), (2, -2, 0)]
        ),
    ],
    float,
).T

CIRCULAR = ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
PLAIN = {
    **{getattr(sympy, name): getattr(np, name) for name in [*CIRCULAR, "exp", "log", "floor", "sign"]},
    **{getattr(sympy, f"a{name}"): getattr(np, f"arc{name}") for name in CIRCULAR},
    sympy.Abs: np.abs,
    sympy.ceiling: np.ceil,
    sympy.erf: special.erf,
    sympy.cot: lambda u: 1 / np.tan(u),
    sympy.csch: lambda u: 1 / np.sinh(u),
    sympy.Heaviside: np.heaviside,
    sympy.Mod: np.mod,
    sympy.atan2: lambda v, u: np.arctan2(v + 0.0, u),
    sympy.Ge: operator.ge,
    sympy.Gt: operator.gt,
    sympy.Le: operator.le,
    sympy.Lt: operator.lt,
}
FUNCTIONS = [function for function in PLAIN if issubclass(function, sympy.Expr) and ROWS[function].rule] + [
    sympy.Max,
    sympy.Min,
]


def plain(expr, order=list):
    """NumPy on the tree as it stands, with sums and products in this order."""
    if expr.is_Symbol or expr.is_number or expr is sympy.true:
        return (
            POINTS[[x, y, z].index(expr)]
            if expr.is_Symbol
            else np.full(POINTS.shape[1], float(expr is sympy.true or expr))
        )
    if isinstance(expr, Piecewise):
        return np.select([plain(c, order) > 0 for _, c in expr.args], [plain(e, order) for e, _ in expr.args], np.nan)
    if expr.is_Add:
        return reduce(operator.add, order([plain(term, order) for term in expr.args]))
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        sides = [np.ones(POINTS.shape[1])] * 2
        for factor in order(sympy.Mul.make_args(expr)):
            base, n = (factor.base, int(factor.exp)) if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            sides[n < 0] = sides[n < 0] * reduce(operator.mul, [plain(base, order)] * abs(n))
        return sides[0] / sides[1]
    if expr.is_Pow:
        base = plain(expr.base, order)
        # A power of −0 is +0, and its square root is −0. Either will do.
        return np.sqrt(base) ** expr.exp.p if order is list else base ** plain(expr.exp, order)
    values = [plain(arg, order) for arg in expr.args]
    if isinstance(expr, sympy.Max | sympy.Min):  # between 0 and −0, either will do
        better = operator.gt if isinstance(expr, sympy.Max) else operator.lt
        return reduce(lambda u, v: np.where(better(v, u) | np.isnan(v), v, u), order(values))
    return PLAIN[type(expr)](*values)


def random_expression(rng):
    def on_the_edge():
        u, v, w = rng.sample([x, y, z], 3)
        edges = [u - v, 1 - u**2, u**2 - v**2, u**3 - v**3, u / v, -u - v, u * w - v * w, 1 - u / v, 2 * u - 2 * v]
        return rng.choice([*edges, u / v - 1, u + v - w, w * (u - v), u * v / w, u, 1 - u**2 / v**2])

    def call():
        function, inner = rng.choice([*FUNCTIONS, "root", "root", "pole", "pole", "branch"]), on_the_edge()
        if function == "root":
            return inner ** sympy.Rational(rng.choice([1, -1, 3]), 2)
        if function == "pole":
            return rng.choice([exp, sympy.atan, sympy.tanh])(rng.choice([1, -1]) / inner)
        if function == "branch":
            return Piecewise((rng.choice([sqrt, floor])(inner), inner >= 0), (on_the_edge(), True))
        return function(inner, on_the_edge()) if ROWS[function].arity != 1 else function(inner)

    while True:
        try:
            expr = rng.choice([call, call, lambda: call() + on_the_edge(), lambda: 1 / call(), lambda: x * call()])()
            plain(expr)
            return expr
        except (KeyError, TypeError, ValueError, ZeroDivisionError):  # SymPy made something else of it
            continue


def through(route, exprs, folder):
    args = [x, y, z]
    if route in ("lambdify", "cse"):
        # These routes take functions from modules. SymPy's printer would rewrite cot and csch, with other signs.
        modules = [{function.__name__: PLAIN[function] for function in (sympy.cot, sympy.csch, sympy.atan2)}, "scipy"]
        f = (
            sh.lambdify(args, exprs, modules)
            if route == "lambdify"
            else sympy.lambdify(args, exprs, modules, cse=sh.cse)
        )
        return [np.broadcast_arrays(*f(*POINTS))]
    if route in ("CCodeGen", "FCodeGen"):
        f = generated_routine(getattr(sh, route)(), args, exprs, folder, NATIVE)
        return [np.transpose([f(point) for point in POINTS.T])]
    target, *variant = route.split()
    program = sh.optimize(
        exprs, parameters=[z] if variant == ["parameters"] else None, level=0 if variant == ["0"] else 2
    )
    return evaluate(
        target, program, args, POINTS, folder, NATIVE, **({"strict": True} if variant == ["strict"] else {})
    )


ROUTES = ["lambdify", "cse", "python", "jit", "jit strict", "jit parameters", "jit 0", "gcc", "gfortran"]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))])
@pytest.mark.parametrize("route", [*ROUTES, "CCodeGen", "FCodeGen"])
def test_every_route_agrees_with_plain_evaluation(route, seed, tmp_path):
    rng = random.Random(f"{route} {seed}")
    exprs = [random_expression(rng) for _ in range(40)]
    orders = list, lambda items: items[::-1], lambda items: items[1:] + items[:1], lambda items: items[-1:] + items[:-1]
    wanted, *others = (np.array([plain(expr, order) for expr in exprs]) for order in orders)
    is_settled = np.isclose(wanted, others, rtol=1e-13, atol=0).all(axis=0)  # not NaN, nor a matter of the order
    assert is_settled.mean() > 0.5
    for got in through(route, exprs, tmp_path):
        wrong = np.argwhere(is_settled & ~np.isclose(got, wanted, rtol=1e-12, atol=1e-13))
        assert {str(exprs[i]): (POINTS[:, j].tolist(), got[i][j], wanted[i, j]) for i, j in wrong} == {}


@pytest.mark.parametrize("level", [0, 1, 2, 3])
def test_the_last_step_of_a_sensitive_value(level):
    exprs = [exp(-1 / (1 - x**2)), exp(1 / (x**2 - 1)), 1 / (x * z - z), 1 / (-x - z), 1 / sympy.sin(x - 1)]
    exprs += [floor(y / 49), floor(y / 49 + x / 49 + z / 49), 1 / sympy.expand((1 - x) ** 3 * (y + z))]
    program = sh.optimize(exprs, level)
    for each in program, sh.optimize(program):
        assert each.compile([x, y, z])(1.0, 49.0, -1.0) == [0, np.inf, np.inf, np.inf, np.inf, 1, 1, np.inf]


def test_sensitive_values_inside_a_branch_or_a_loop():
    k, root = sympy.Symbol("k", integer=True), sqrt(y)
    exprs = [sympy.Sum(floor(k / y), (k, 48, 49)), Piecewise((floor(root**3 / (7 * y)), y > 0), (0, True)), 1 / y]
    exprs += [Piecewise((1 / (x * sympy.log(1 / y) - z * sympy.log(1 / y)), y > 0), (0, True))]
    exprs += [Piecewise((floor(sympy.Abs(sqrt(y)) ** 3 / z / y), y > 0), (0, True))]
    assert sh.optimize(exprs).compile([x, y, z])(7.0, 49.0, 7.0) == [1, 1, 1 / 49, np.inf, 1]


@pytest.mark.parametrize("argument", [x * y, x + y])
def test_a_call_of_the_users_own_function_is_shared(argument):
    g = sympy.Function("g")
    replacements, outputs = sh.cse([z * g(argument) + 1, y * g(argument) + 2])
    assert sum(e.count(g) for e in [*dict(replacements).values(), *outputs]) == 1
