"""Every row of the table of functions, through every back end, against mpmath."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
import sympy
from mpmath import mp

import sympy_horner as sh
from sympy_horner._functions.row import ROWS
from tests.support.targets import evaluate, generated_routine

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

NAN, INF = math.nan, math.inf
REALS = [0.375, -0.625, 2.5, -1.75, 0.5, 1, -1, 2, -3, 7, 0.0, -0.0, INF, -INF, NAN]
PAIRS = [0.375, -1.75, 1, -1, 2, -3, 5, 0.0, -0.0, NAN]
# Off the axes, and on each branch cut with either zero.
COMPLEX = [0.5 + 0.25j, -1.5 - 2j, 0.25, 0.5j, *(complex(x, zero) for x in (2.5, -2.5, -0.25) for zero in (0.0, -0.0))]
COMPLEX += [complex(zero, y) for y in (2, -2) for zero in (0.0, -0.0)]
x, y, z = sympy.symbols("x y z")
FURTHER_FORMS = {
    sympy.Pow: [x ** sympy.Rational(p, q) for p, q in ((1, 2), (-3, 2), (1, 3), (-5, 3), (1, 5))] + [2**x],
    sympy.log: [sympy.log(x, 3, evaluate=False)],
    sympy.besselj: [sympy.besselj(-3, x)],
    sympy.bessely: [sympy.bessely(1, x)],
}


def _forms(row):
    """The expressions in x, y and z that stand for a row."""
    f = row.function
    if f is sympy.polygamma:
        return [f(n, x, evaluate=False) for n in (0, 2, 7)]
    if f in (sympy.Not, sympy.And, sympy.Or, sympy.Xor, sympy.Implies, sympy.ITE):
        return [f(*[sympy.Ne(x, 1), sympy.Ne(y, 2), sympy.Ne(x, y)][: row.arity or 2], evaluate=False)]
    arguments = (x, y, z)[: row.arity or 2]
    return [
        f(*arguments) if f in (sympy.UnevaluatedExpr, sympy.Heaviside) else f(*arguments, evaluate=False),
        *FURTHER_FORMS.get(f, []),
    ]


def _of_whole_order(function):
    return lambda n, x: (0 if x == INF else function(n, x)) if mp.isint(n) else mp.nan


def _real_part_order(compare):
    return lambda a, b: compare(mp.re(a), mp.re(b))


# Where mpmath has no function of SymPy's name, or follows another convention than docs/functions.md.
REFERENCES = {
    "Add": lambda a, b: a + b,
    "Mul": lambda a, b: a * b,
    "Pow": mp.power,
    "UnevaluatedExpr": lambda a: a,
    "Sqrt": mp.sqrt,
    "fma": lambda a, b, c: a * b + c,
    "Cbrt": lambda a: mp.sign(a) * mp.cbrt(abs(a)),
    "exp2": lambda a: 2**a,
    "log2": lambda a: mp.log(a, 2),
    "Abs": abs,
    "conjugate": mp.conj,
    "ceiling": mp.ceil,
    "polygamma": mp.psi,
    "trigamma": lambda a: mp.psi(1, a),
    "binomial": lambda n, k: 0 if mp.isint(k) and k < 0 else mp.binomial(n, k),
    "RisingFactorial": mp.rf,
    "FallingFactorial": mp.ff,
    "besselj": _of_whole_order(lambda n, x: 0 if mp.isinf(x) else mp.besselj(n, x)),
    "bessely": _of_whole_order(lambda n, x: mp.nan if x < 0 else mp.bessely(n, x)),
    "Heaviside": lambda a, at_zero: at_zero if a == 0 else int(a > 0),
    "Mod": lambda a, b: a % b if b else mp.nan,
    "Max": max,
    "Min": min,
    "KroneckerDelta": lambda a, b: a == b,
    "Equality": lambda a, b: a == b,
    "Unequality": lambda a, b: a != b,
    "StrictLessThan": _real_part_order(lambda a, b: a < b),
    "LessThan": _real_part_order(lambda a, b: a <= b),
    "StrictGreaterThan": _real_part_order(lambda a, b: a > b),
    "GreaterThan": _real_part_order(lambda a, b: a >= b),
    "Not": lambda a: not a,
    "And": lambda a, b: a and b,
    "Or": lambda a, b: a or b,
    "Xor": lambda a, b: a != b,
    "Implies": lambda a, b: b or not a,
    "ITE": lambda a, b, c: b if a else c,
}
POLE = object()  # any value that is not finite will do


def _exact(expr, values):
    if expr.is_Atom:
        return values[expr] if expr.is_Symbol else mp.mpf(expr.p) / expr.q
    name = type(expr).__name__
    return (REFERENCES.get(name) or getattr(mp, name))(*(_exact(argument, values) for argument in expr.args))


def _reference(row, expr, point):
    is_complex = isinstance(point[0], complex)
    read = [value for symbol, value in zip((x, y, z), point, strict=True) if expr.has(symbol)]
    is_condition = not isinstance(expr, sympy.Expr) or row.function in (sympy.KroneckerDelta, sympy.im)
    if not is_condition and any(value != value for value in read):
        return None if row.function is sympy.Pow and (1 in read or 0 in read) else NAN
    if not row.takes_complex and any(value.imag for value in read):
        return NAN
    if (row.function in (sympy.atan2, sympy.arg) and not any(read)) or (
        row.function is sympy.sinc and INF in map(abs, read)
    ):
        return None
    if expr.is_Pow and -INF in read:
        return None
    numbers = (mp.mpc(value) if value.imag else mp.mpf(value.real) for value in point)
    try:
        with mp.workprec(70):
            value = complex(_exact(expr, dict(zip((x, y, z), numbers, strict=True))))
    except (ValueError, ZeroDivisionError, OverflowError):
        return None if INF in map(abs, read) else POLE
    if value.imag and not (is_complex and row.takes_complex):
        return NAN
    is_pole = math.isinf(abs(value)) and all(abs(a) < 10 for a in read)
    return POLE if is_pole else value if is_complex else value.real


@cache
def _case(is_complex):
    """A program in which each expression has its own arguments, their values, and the right results."""
    exprs, args, columns, expected = [], [], [], []
    for row in ROWS.values():
        for expr in _forms(row) if row.rule else ():
            if is_complex:
                points = list(itertools.product(COMPLEX, [1 - 0.5j, 2 + 0j][: 1 + expr.has(y)]))
            elif expr.has(y):
                points = [*itertools.product(PAIRS, PAIRS), *(point for point in row.points if len(point) == 2)]
            else:
                points = [(value, 0) for value in (*REALS, *(point[0] for point in row.points if len(point) == 1))]
            points = [tuple(map(complex if is_complex else float, (*point, 0.25))) for point in points]
            own = dict(zip((x, y, z), sympy.symbols(f"a{len(exprs)}_:3"), strict=True))
            with sympy.evaluate(False):
                exprs.append(expr.xreplace(own))
            args += own.values()
            columns.append(points)
            expected.append([_reference(row, expr, point) for point in points])
    count = max(map(len, columns))
    points = np.concatenate([np.transpose(list(itertools.islice(itertools.cycle(own), count))) for own in columns])
    return exprs, sh.optimize(exprs, level=0), args, points, expected


def _is_right(got, wanted):
    if wanted is None:
        return True
    if wanted is POLE:
        return not np.isfinite(got)
    if wanted != wanted:
        return np.isnan(got.real) and (np.isnan(got.imag) or not isinstance(got, complex))
    return got == wanted or abs(got - wanted) <= 2e-13 * abs(wanted) + 1e-15 * isinstance(got, complex) < INF


def _check(results, is_complex):
    exprs, _, _, points, expected = _case(is_complex)
    wrong = {
        f"{expr} at {points[3 * k : 3 * k + 2, i].tolist()} is {got}, not {wanted}"
        for table in results
        for k, (expr, values, row) in enumerate(zip(exprs, table, expected, strict=True))
        for i, (got, wanted) in enumerate(zip(values, row, strict=False))
        if not _is_right(got, wanted)
    }
    assert not wrong, "\n".join(sorted(wrong))


@pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize(
    "target",
    [
        *("jit", "python", "gcc", "gfortran"),
        *(pytest.param(target, marks=pytest.mark.slow) for target in ("gcc native", "clang native", "template")),
    ],
)
def test_every_row(target, is_complex, tmp_path):
    _, program, args, points, _ = _case(is_complex)
    compiler, *native = target.split()
    _check(evaluate(compiler, program, args, points, tmp_path, ["-march=native"] if native else []), is_complex)


@pytest.mark.parametrize("generator", [sh.CCodeGen, sh.FCodeGen])
def test_every_row_through_the_generators(generator, tmp_path):
    exprs, _, args, points, _ = _case(False)
    f = generated_routine(generator(level=0), args, exprs, tmp_path)
    _check([np.transpose([f(point) for point in points.T])], False)


@pytest.mark.parametrize("target", ["jit", "python", "gcc", "gfortran"])
def test_conventions_at_the_edges(target, tmp_path):
    cases = [
        (sympy.atan2(x, y), -0.0, -1, math.pi),
        (sympy.csc(x), -0.0, 0, -INF),
        (sympy.coth(x), 0.0, 0, INF),
        (sympy.gamma(x), -0.0, 0, -INF),
        (sympy.digamma(x), -0.0, 0, INF),
        (sympy.digamma(x), 0.0, 0, -INF),
        (sympy.trigamma(x), -2, 0, INF),
        (sympy.log(x), -0.0, 0, -INF),
        (sympy.bessely(1, x), 0.0, 0, -INF),
        (x ** sympy.Rational(1, 3), 1000, 0, 10),
        (sympy.binomial(x, y), 50, 25, math.comb(50, 25)),
        (sympy.binomial(x, y), -20, 11, -math.comb(30, 11)),
        (sympy.ff(x, y), 20, 10, math.perm(20, 10)),
        (sympy.rf(x, y), 1000, 4, math.perm(1003, 4)),
        (sympy.Piecewise((sympy.floor(x / y), y > 0), (0, True)), 49, 49, 1),
        (sympy.Piecewise((sympy.floor(x / 49), y > 0), (0, True)), 49, 1, 1),
    ]
    points = np.array([case[1:3] for case in cases], float).T
    for values in evaluate(target, sh.optimize([case[0] for case in cases], level=0), [x, y], points, tmp_path):
        assert np.diagonal(values).tolist() == [case[3] for case in cases]


def _differentiable():
    for row in ROWS.values():
        for expr in _forms(row) if row.rule else ():
            if isinstance(expr, sympy.Expr):
                is_order = row.function in (sympy.besselj, sympy.bessely)
                variables = [(i, a) for i, a in enumerate(expr.args) if a.is_Symbol and (i or not is_order)]
                yield from ((row, expr, index, symbol) for index, symbol in variables)


def test_derivatives_can_be_computed_and_match_differences():
    cases = list(_differentiable())
    slopes = [row.derivative(index, *expr.args) for row, expr, index, _ in cases]
    namespace = {}
    exec(sh.optimize(slopes, level=0).to_python("f", [x, y, z]), namespace)
    compared = set()
    for point in (0.375, 1.75, 0.5), (2.625, 0.3, 0.5), (-0.3, -2.25, 0.5), (2, 1.4, 0.5):
        for (row, expr, _, symbol), got in zip(cases, namespace["f"](*point), strict=True):
            values = dict(zip((x, y, z), map(mp.mpf, point), strict=True))
            if isinstance(_reference(row, expr, point), float) and not (row.jumps and point[0] == 2):
                wanted = mp.diff(
                    lambda t, e=expr, v=values, s=symbol: +mp.mpmathify(_exact(e, v | {s: t})), values[symbol]
                )
                if (
                    mp.im(wanted) == 0
                    and not mp.isnan(wanted)
                    and _reference(row, expr, point) == _reference(row, expr, point)
                ):
                    assert got == pytest.approx(float(mp.re(wanted)), rel=1e-11, abs=1e-14), (expr, symbol, point)
                    compared.add((expr, symbol))
    assert len(compared) == len(cases)


def test_derivatives_at_special_points():
    def slope(function, index, *args):
        return ROWS[function].derivative(index, *args)

    exprs = [slope(sympy.sinc, 0, x), slope(sympy.Pow, 1, x, y)]
    exprs += [slope(sympy.binomial, 0, y, sympy.Integer(4)), slope(sympy.Max, 0, y, x + 2, x)]
    namespace = {}
    exec(sh.optimize(exprs, level=0).to_python("f", [x, y]), namespace)
    assert namespace["f"](0.0, 2.0) == pytest.approx([0, 0, -1 / 12, 0.5])
    with pytest.raises(ValueError, match="besselj by its argument 1"):
        slope(sympy.besselj, 0, x, y)


def test_derivatives_of_functions_that_are_not_analytic():
    at, direction = sympy.Rational(3, 4) - 2 * sympy.I, 1 + 3 * sympy.I
    for row in (row for row in ROWS.values() if row.wirtinger):
        by_z, by_conjugate = row.wirtinger(at)
        wanted = mp.diff(lambda t, row=row: _exact(row.function(x), {x: complex(at) + t * complex(direction)}), 0)
        assert complex(by_z * direction + by_conjugate * direction.conjugate()) == pytest.approx(complex(wanted))


def test_symmetries_hold():
    for row in (row for row in ROWS.values() if row.rule):
        expr = _forms(row)[0]
        for value in (*COMPLEX, 0j) if row.parity else ():
            here, there = (_reference(row, expr, (sign * complex(value), 0j, 0j)) for sign in (1, -1))
            assert here is there or _is_right(np.complex128(there), row.parity * here), (expr, value)
        if row.is_symmetric and isinstance(expr, sympy.Expr):
            assert _reference(row, expr, (0.375, 2.5, 0.0)) == _reference(row, expr, (2.5, 0.375, 0.0))
