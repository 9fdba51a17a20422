"""Powers, exponentials and angles, against mpmath and against plain evaluation in doubles."""

import itertools
import random

import mpmath
import numpy as np
import pytest
import sympy
from sympy import Abs, Float, I, Rational, cos, cosh, exp, floor, log, sin, sinh, sqrt, tan, tanh

import sympy_horner as sh
from sympy_horner._core.base.views import Source
from sympy_horner._optimize.check import check
from sympy_horner._read.from_sympy.reader import read_sympy

a, b, x, y = sympy.symbols("a b x y")
p, q = sympy.symbols("p q", positive=True)
r, s = sympy.symbols("r s", real=True)
THIRD = Rational(1, 3)
SPECIAL = (0.0, 1.0, -1.0, 0.5, 800.0, -800.0, 1e-120, 1e120)


def functions(exprs, program, module):
    """The input and the program, both through SymPy's own lambdify."""
    args = sorted(sympy.Tuple(*exprs).free_symbols, key=str)
    return args, sympy.lambdify(args, exprs, module), sympy.lambdify(args, exprs, module, cse=lambda _: tuple(program))


def optimized(exprs, digits=40, **options):
    """The program, once it has the values of the input, at complex points too."""
    program = sh.optimize(exprs, workers=1, **options)
    args, theirs, ours = functions(exprs, program, "mpmath")
    rng = random.Random(0)
    with mpmath.workdps(60):
        for is_complex in False, True:
            point = [mpmath.mpf(rng.uniform(0.2, 2)) * (1 if arg.is_positive else rng.choice([1, -1])) for arg in args]
            point = [
                v + 1j * rng.uniform(-2, 2) if is_complex and not arg.is_real else v
                for v, arg in zip(point, args, strict=True)
            ]
            for want, got in zip(theirs(*point), ours(*point), strict=True):
                assert abs(got - want) <= mpmath.mpf(10) ** -digits * (1 + abs(want))
    assert program.ops.total <= program.original_ops.total
    assert options.get("allow_cancellation") or program.report.bound_growth <= 1 + 1e-9
    return program


def assert_keeps_special_values(exprs, program, values=SPECIAL):
    """Wherever an output of the input is a number or an infinity in doubles, the program has the same."""
    args, theirs, ours = functions(exprs, program, "numpy")
    grid = np.array(list(itertools.product(*([v for v in values if v > 0 or not arg.is_positive] for arg in args)))).T
    with np.errstate(all="ignore"):
        for want, got in zip(theirs(*grid), ours(*grid), strict=True):
            known = ~np.isnan(want)
            np.testing.assert_allclose((got + 0 * grid[0])[known], want[known], rtol=1e-9, atol=1e-290)


@pytest.mark.parametrize(
    ("exprs", "calls"),
    [
        ([x**THIRD, x ** (2 * THIRD), x ** (4 * THIRD)], 1),
        ([x**-THIRD, x ** (-2 * THIRD), x ** (-4 * THIRD)], 1),
        ([sqrt(1 - x), (1 - x) ** Rational(3, 2)], 1),
        ([x**THIRD, x ** (-2 * THIRD) * y], 1),
        ([x**a, x ** (2 * a)], 1),
        ([p**a, p ** (a + 1)], 1),
        ([x**p, x ** (p + 1)], 1),
        ([exp(x), exp(2 * x), exp(-x)], 1),
        ([2**x, 2 ** (3 * x)], 1),
        ([exp(a) * exp(b) * x, exp(a) * exp(b) + 1], 1),
        ([exp(-(r**2)), exp(-(s**2)), exp(-(r**2) - s**2)], 2),
        ([sin(x), cos(x), sin(2 * x)], 2),
        ([sin(r), cos(r), tan(r)], 2),
        ([y * sin(x) ** 2 + y * cos(x) ** 2 + a], 0),
        ([3 * cosh(x) ** 2 - sinh(x) ** 2], 1),
        ([cos(x) * (a * cos(x) + b * sin(x)) - sin(x) * (b * cos(x) - a * sin(x))], 0),
        ([Abs(r - s), Abs(s - r, evaluate=False), tanh(r - s), tanh(s - r, evaluate=False)], 2),
    ],
)
def test_related_calls_are_shared(exprs, calls):
    program = optimized(exprs)
    assert program.ops.calls == calls
    assert sh.optimize(sh.optimize(exprs, level=0)).ops.calls == calls
    if not sympy.Tuple(*exprs).has(sin, sinh, a, p):
        assert_keeps_special_values(exprs, program)


@pytest.mark.parametrize(
    "exprs",
    [
        [x**0.51, x**-0.49],  # 0/0 at 0
        [x**a, x ** (a + 1)],  # 0*inf at 0, for a negative a
        [exp(x), exp(y), exp(x + y)],  # inf*0
        [x**0.3, x**0.7, x**0.9, x**1.23],  # log(0) raises in math
        [sinh(r), cosh(r), tanh(r)],  # inf/inf
        [sqrt(x**2), sqrt(x) * sqrt(y), sqrt(x * y)],
        [sqrt(x), x**THIRD],  # the square root stays exact
        [sin(x), cos(x), cos(2 * x)],  # cancels near pi/4
        [sin(a) * cos(b) + cos(a) * sin(b)],  # a + b would round b away
    ],
)
def test_unsafe_relations_are_not_used(exprs):
    program = optimized(exprs, digits=14)
    assert program.ops.calls == sh.optimize(exprs, level=0).ops.calls
    assert_keeps_special_values(exprs, program)


def test_a_sensitive_call_stays_as_it_is():
    exprs = [floor(x ** Rational(3, 2)), sqrt(x ** (4 * THIRD) - y ** (4 * THIRD)), x**THIRD, sqrt(x), x ** (2 * THIRD)]
    assert_keeps_special_values(exprs, sh.optimize(exprs), [0.0, *(n**2 / 4 for n in range(1, 30))])


@pytest.mark.parametrize(
    ("exprs", "calls"),
    [
        ([sin(a) * cos(b) + cos(a) * sin(b), cos(a) * cos(b) - sin(a) * sin(b)], 2),
        ([x * cos(a) * cos(b) + x * sin(a) * sin(b)], 1),
        ([sinh(a) * cosh(b) - cosh(a) * sinh(b), cosh(a) * cosh(b) + sinh(a) * sinh(b)], 2),
        ([sin(a + b) + sin(a - b), sin(a), cos(a), sin(b), cos(b)], 4),
        ([sum((k + 1) ** 2 * cos(k * x) for k in range(1, 9))], 1),
        ([(sin(a) * x + cos(a) * y) ** 2 + (cos(a) * x - sin(a) * y) ** 2], 0),
    ],
)
def test_angles_with_cancellation(exprs, calls):
    assert optimized(exprs, allow_cancellation=True).ops.calls == calls


def test_rate_constants_take_one_exponential_each():
    laws = [
        Float(1e8 / k) * x ** Float(k**0.7 - 1.6) * exp(-Float(900 * k**0.3) / x) * exp(k**0.1 * x / 1000)
        for k in range(1, 7)
    ]
    exprs = [sum(law * y**k for k, law in enumerate(laws)), sum(laws[::2]) * a, *(law * y * a for law in laws)]
    program = optimized(exprs, digits=9)
    assert program.ops.calls == len(laws) + 1
    assert_keeps_special_values(exprs, program, (0.0, 1.0, -1.0, 300.0))


def test_a_factor_of_every_branch_comes_out():
    table = [exp(-a * b * x**2), y * exp(-a * b * x**2)]
    for n in range(1, 14):
        table.append(sympy.Add(sympy.Mul(x + n, table[-1]), sympy.Mul(a, table[-2]), evaluate=False))
    without = [entry.subs(exp(-a * b * x**2), 1) for entry in table[-1:]]
    assert sh.optimize(table[-1]).ops.total <= sh.optimize(without).ops.total + 5


def test_a_multiple_of_a_denominator_shares_its_division():
    exprs = [sum((k + 1) * x ** (k // 6) * y ** (k % 6) / (a - b if k % 3 else 2 * a - 2 * b) for k in range(40))]
    program = optimized(exprs)
    assert program.ops.divisions == 1
    assert_keeps_special_values(exprs, program, (1.0, 2.0))


def random_model(rng):
    def angle():
        return rng.choice([a, b, 2 * a, 3 * a, a + b, a - b, r, 2 * r])

    def atom():
        return rng.choice(
            [
                lambda: (
                    rng.choice([x, p, 1 + x, x * p])
                    ** Rational(rng.choice([-7, -4, -1, 1, 2, 5]), rng.choice([2, 3, 6]))
                ),
                lambda: rng.choice([x, p]) ** (rng.choice([1, 2, -1]) * rng.choice([a, q]) + rng.randint(-1, 2)),
                lambda: exp(rng.choice([1, 2, -1, I]) * rng.choice([a, r, q, a + r, 1 / x])),
                lambda: rng.choice([sin, cos, sin, cos, tan, sinh, cosh])(angle()) ** rng.choice([1, 1, 2]),
                lambda: rng.choice([x, 1 / x, log(p), sympy.pi, sqrt(2), sympy.atan(a), -sympy.erf(b)]),
            ]
        )()

    pool = [atom() for _ in range(8)] + [sin(a), cos(a), sin(b), cos(b)]
    for _ in range(6):
        u, v, t = rng.choice(pool), rng.choice(pool), rng.choice([a, b])
        pool += [cos(t) * u + sin(t) * v, rng.choice([1, 2, THIRD]) * cos(t) * v - sin(t) * u * rng.choice([1, atom()])]
    return pool[-3:] + [atom() * atom() / (1 + pool[12] ** 2)]


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 60))])
def test_random_models_keep_their_values(seed):
    exprs = random_model(random.Random(seed))
    optimized(exprs, allow_cancellation=bool(seed % 2), level=2 + (seed % 8 > 5), effort=0.1)


@pytest.mark.parametrize(
    ("given", "wrong"),
    [
        (x * sqrt(y**2), x * y),
        (sqrt(x) * sqrt(y) * sqrt(a) * sqrt(b), sqrt(x * y * a * b)),
        (exp(60000 * p) + exp(2 * q), exp(60000 * p) + exp(q) ** 3),
        (sin(x) ** 2 + cos(x) ** 2, 1 + sin(x) / 10**40),
        (x**0.3 * 0.7, x**0.3 * (0.7 + 1e-12)),
        (sympy.gamma(x) + sin(x), sympy.gamma(-x) + sin(x)),
    ],
)
def test_the_check_refuses_a_false_relation(given, wrong):
    expression = read_sympy([x, y, a, b, p, q, given])
    code = sh.optimize([x, y, a, b, p, q, wrong], level=0)._code
    with pytest.raises(RuntimeError, match="failed its check"):
        for _ in range(60):  # a false branch is right at some points
            check(expression, Source(expression), code)
