"""cse and horner: arguments, shapes, scopes and counts."""

import io

import pytest
import sympy as sp
from sympy import Eq, Matrix, Piecewise, Sum, cos, exp, log, sin, sqrt
from sympy.simplify.cse_main import cse_release_variables, cse_separate

import sympy_horner as sh
from tests.support.sympy_oracle import assert_same, count

x, y, z, t, k, n = sp.symbols("x y z t k n")
A, B = sp.symbols("A B", commutative=False)
f = sp.Function("f")
SHARED = sin(x + y) + cos(x + y)


@pytest.mark.parametrize(
    "exprs",
    [SHARED, Eq(SHARED, 1), sp.Tuple(SHARED, x), Matrix([SHARED, x]), sp.Array([SHARED]), [Matrix([SHARED]), x]]
    + [(SHARED, x), {SHARED, x}, sp.FiniteSet(SHARED), sp.SparseMatrix([SHARED, 0]), 3, 0.5, [], x > SHARED],
)
@pytest.mark.parametrize("as_list", [True, False])
def test_shapes_are_sympys(exprs, as_list):
    ours, theirs = sh.cse(exprs, list=as_list), sp.cse(exprs, list=as_list)
    assert type(ours) is tuple and type(ours[0]) is list and type(ours[1]) is type(theirs[1])
    if isinstance(exprs, set):
        assert set(ours[1]) == set(theirs[1])
    else:
        assert ours == theirs


def test_other_inputs():
    x0 = sp.Symbol("x0")
    replacements, reduced = [(x0, x + y)], sin(x0) + cos(x0)
    assert sh.cse({"a": SHARED}, list=False) == (replacements, {"a": reduced})
    assert sh.cse({"a": SHARED}) == (replacements, [reduced])
    assert sh.cse(e for e in [SHARED]) == (replacements, [reduced])
    assert sh.cse([[SHARED, None], "text"]) == (replacements, [[reduced, None], "text"])
    assert sh.cse(str(SHARED), list=False) == (replacements, str(reduced))
    assert sh.cse(None, list=False) == ([], None)


def test_symbols_are_drawn_lazily_and_can_run_out():
    symbols = iter(sp.symbols("x a b"))
    assert [symbol.name for symbol, _ in sh.cse(SHARED, symbols)[0]] == ["a"]
    assert next(symbols).name == "b"
    with pytest.raises(ValueError, match="ran out"):
        sh.cse(SHARED, [x, y])


def test_no_temporary_takes_a_name_of_the_input():
    x0, x4, x5 = sp.Symbol("x0", positive=True), *sp.symbols("x4 x5")
    others = [x0, sp.IndexedBase("x1")[x4], sp.MatrixSymbol("x2", 1, 1), sp.Function("x3")(x + 1), Sum(x5, (x5, 0, n))]
    assert [symbol.name for symbol, _ in sh.cse([SHARED, [others]])[0]] == ["x6"]


def test_ignore():
    exprs = [exp(y) * sqrt(x + 1) + y**2 * z, exp(y) * sqrt(x + 1) + y**3 * z + y * z, exp(y), exp(y)]
    replacements, reduced = sh.cse(exprs, ignore=iter([y]))
    assert [value for _, value in replacements] == [sqrt(x + 1)]
    assert_same(exprs, replacements, reduced)


def test_optimizations_and_postprocess():
    assert sh.cse(x, optimizations=[(lambda e: e + y, lambda e: 2 * e), (None, lambda e: e + 1)]) == (
        [],
        [2 * x + 2 * y + 2],
    )
    assert sh.cse(SHARED, postprocess=lambda *pair: pair[::-1])[::-1] == sh.cse(SHARED)
    assert sh.cse([Eq(z, SHARED)], postprocess=cse_separate)[1] == []
    assert (sp.Symbol("x0"), None) in sh.cse([SHARED, x], postprocess=cse_release_variables)[0]


@pytest.mark.parametrize("keywords", [{"order": "random"}, {"optimizations": "all"}, {"level": 9}, {"bracket": [x]}])
def test_wrong_options_are_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        sh.cse(x, **keywords)


@pytest.mark.parametrize("unsafe", [1 / x, log(x), sqrt(x), exp(x), f(x), sp.IndexedBase("u")[x]])
def test_nothing_leaves_its_guard(unsafe):
    exprs = [
        Piecewise((unsafe * y + sin(unsafe * y), x > 0), (1, True)),
        Piecewise((2, x <= 0), (3, unsafe * y > 1), (0, True)),
    ]
    replacements, reduced = sh.cse(exprs)
    assert not any(value.has(unsafe) for _, value in replacements)
    assert_same(exprs, replacements, reduced, {x: 2})


def test_what_is_computed_anyway_is_shared_with_a_branch():
    exprs = [log(x) / y, Piecewise((log(x) + z / y, x > 1), (0, True)), Piecewise((z, x > 1), (t, True))]
    replacements, reduced = sh.cse(exprs)
    assert {log(x), x > 1} <= set(dict(replacements).values())
    assert_same(exprs, replacements, reduced)


def test_what_every_branch_computes_is_shared():
    expr = Piecewise((y * log(x) + sqrt(z), y > 0), (log(x) + 1 / t, y < -1), (log(x) * sqrt(z) / t, True))
    assert [value for _, value in sh.cse(expr)[0]] == [log(x)]


BODY = sp.expand((x + y + k) ** 4)


@pytest.mark.parametrize(
    "expr",
    [
        Sum(BODY, (k, 0, 3)),
        sp.Product(BODY, (k, 0, 2), (y, 1, 2)),
        sp.Integral(BODY, (k, 0, z)),
        sp.Lambda(k, BODY),
        sp.Subs(BODY, k, z + 1),
        Piecewise((BODY.subs(k, log(z)), z > 0), (0, True)),
    ],
)
def test_polynomials_get_shorter_inside_a_scope(expr):
    replacements, reduced = sh.cse([expr, (x + k) ** 2])
    assert not any(value.has(log) for _, value in replacements)
    assert_same([expr, (x + k) ** 2], replacements, reduced)
    assert count(replacements, reduced) < 0.7 * count([], expr)


@pytest.mark.parametrize(
    "expr",
    [
        sp.Derivative(f(x + y) * (x + y), x),
        sp.Integral((x + y) ** 2 * sin(x + y), x),
        Sum(k**2 + k**3, (k, 0, k)),
        sp.Limit(sin(x + y) / (x + y), x, -y),
        sp.LaplaceTransform(sin(x + y) * (x + y), x, z),
        sp.CRootOf(x**5 + x + 3, 0) * x**5,
        sp.oo * x + sp.oo * y,
        x + sp.O(x**2),
        sp.Interval(x + y, x + y + 1),
        sp.Contains(x + y, sp.Reals),
        x ** (2**40),
    ],
)
def test_what_cannot_be_optimised_passes_through(expr):
    assert sh.cse(expr, list=False) == ([], expr)


def test_substitutions_that_differ_only_in_their_bound_symbol():
    exprs = [sp.Subs(y * (y + z), y, t), sp.Subs(k * (k + y), k, t), sp.Subs(f(x), x, x + y)]
    assert_same(exprs, *sh.cse(exprs))
    assert_same(exprs, [], sh.horner(exprs))


def test_non_commuting_factors_keep_their_order():
    expr = x * y * A * B + x * z * A * B + x * t * B * A + (A * B) ** 2 * sin(A * B)
    replacements, reduced = sh.cse(expr)
    assert [symbol.is_commutative for symbol, value in replacements if value == A * B] == [False]
    assert sp.expand(reduced[0].subs(replacements[::-1]) - expr) == 0
    assert count(replacements, reduced) < count([], expr) - 3


def test_matrix_temporaries_are_matrices():
    m = sp.MatrixSymbol("m", 2, 3)
    exprs = [(m * m.T).I * m * (x * y + x * z), (m * m.T).I]
    replacements, reduced = sh.cse(exprs)
    assert [symbol.shape for symbol, _ in replacements] == [(2, 2)]
    assert_same(exprs, replacements, reduced)


def test_floats_that_meet_no_other_number_keep_every_bit():
    a, b = sp.Float(0.1) + sp.Float(0.2), sp.Float("1.23456789012345678901234567890123", 33)
    expr = a * x * y + sp.sin(a * x) + b * z**2 + a * x**3
    replacements, reduced = sh.cse(expr, level=3)
    assert {abs(number) for number in sp.Tuple(*replacements, *reduced).atoms(sp.Float)} == {a, b}
    assert_same(expr, replacements, reduced)


def test_a_denominator_is_divided_by_once():
    program = sh.optimize(x / (z + t) + y / (z + t) + x * y / (z + t))
    assert (program.ops.divisions, program.ops.total) == (1, 5)


def test_pendulum_on_a_cart():
    models = pytest.importorskip("pydy.models")
    method = models.n_link_pendulum_on_cart(8).eom_method
    exprs = [method.mass_matrix, method.forcing]
    default, long = sh.cse(exprs), sh.cse(exprs, level=3)
    assert_same(exprs, *default)
    assert_same(exprs, *long)
    assert count(*default) <= 0.45 * count(*sp.cse(exprs))
    assert count(*long) <= 400


def test_horner_finds_a_better_order_than_sympy():
    expr = sp.expand(z * t * (x + y + x**2 + y**2 + 1))
    nested = sh.horner(expr)
    assert sp.expand(nested) == expr
    assert count([], nested) <= 8 < count([], sp.horner(expr))


@pytest.mark.parametrize(
    "gens, options", [((y,), {}), ((y, x), {}), (([y, x],), {}), ((), {"wrt": y}), ((), {"wrt": "y"})]
)
def test_horner_puts_the_named_variable_outermost(gens, options):
    expr = x**3 * y**2 + x**2 * y + x**3 + x**2
    nested = sh.horner(expr, *gens, **options)
    assert sp.expand(nested) == expr
    assert nested.is_Add and [y in sp.Mul.make_args(term) for term in nested.args].count(True) == 1


def test_horner_at_level_0_keeps_a_file_as_it_is_written():
    assert sh.horner(sh.read(io.StringIO("x^3 + 2*x^2 + x")), level=0) == x**3 + 2 * x**2 + x


def test_horner_accepts_what_sympys_does():
    assert sh.horner(9 * x**2 + 8 * x + 7) == sh.horner(sp.Poly(9 * x**2 + 8 * x + 7)) == x * (9 * x + 8) + 7
    assert sh.horner("x**2 + x") == sh.horner(x**2 + x, x, y) == x * (x + 1)
    assert sh.horner(6 * x**2 + x, modulus=5) == x * (x + 1)
    assert sh.horner(3) == sh.horner(3, wrt=x) == 3
    assert sh.horner(Matrix([x**2 + x, x + 1 / x])) == Matrix([x * (x + 1), x + 1 / x])
    with pytest.raises(TypeError, match="colour"):
        sh.horner(x, colour=1)
