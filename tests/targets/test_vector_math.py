"""The vector functions in machine code, against mpmath and against the C library, which strict code calls."""

import itertools
import math

import numpy as np
import pytest
import sympy
from mpmath import mp
from sympy.codegen import cfunctions

import sympy_horner as sh
from benchmarks.function_errors import CASES, arguments, compiled, largest_error, x, y
from sympy_horner._targets.jit import engine

DTYPES = np.float64, np.float32
PLAIN = engine.Processor("x86-64", "+sse2")
COMPLEX = "exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh".split()  # noqa: SIM905


def edges(dtype):
    limits = np.finfo(dtype)
    sizes = [0, limits.smallest_subnormal, limits.tiny, 0.5, 1, 2, 3, 88.7, 103, 709.7, 745, 1e30, limits.max, np.inf]
    return np.array([np.nan, *sizes, *np.negative(sizes)], dtype)


def function_of(exprs, args=(x, y), **options):
    return sh.optimize(exprs, level=0).compile(list(args), workers=1, **options)


def assert_same_bits(got, wanted):
    got, wanted = np.asarray(got), np.asarray(wanted)
    np.testing.assert_array_equal(got, wanted)
    assert (np.signbit(got) == np.signbit(wanted))[~np.isnan(wanted)].all()


def assert_like_the_library(got, wanted):
    is_special = ~np.isfinite(wanted) | (wanted == 0)
    assert_same_bits(got[is_special], wanted[is_special])
    limits = np.finfo(wanted.dtype)
    np.testing.assert_allclose(got, wanted, rtol=4 * limits.eps, atol=limits.smallest_subnormal)


@pytest.mark.parametrize("name", CASES)
def test_errors_edges_and_neighbours(name):
    case = CASES[name]
    function, library = compiled(case), sh.optimize(case.expr, level=0).compile(strict=True)
    for dtype in DTYPES:
        assert largest_error(case, function, dtype, 30_000, 30) < (3 if name in ("tan", "tanh") else 2.2)
        grid = np.array(list(itertools.product(edges(dtype), repeat=len(case.expr.free_symbols)))).T
        assert_like_the_library(function(*grid), library(*grid))
        columns = np.concatenate([grid, arguments(case, dtype, 300)], axis=1)
        order = np.random.default_rng(0).permutation(columns.shape[1])
        assert_same_bits(function(*columns[:, order]), function(*columns)[order])


def test_a_point_has_the_same_bits_alone_and_in_any_program():
    exprs = [f(k * x) for f in (sympy.sin, sympy.cos, sympy.exp, sympy.log) for k in range(1, 8)] + [x**y, y**x]
    points = np.array([[*edges(float), *np.linspace(-9, 9, 71)], np.linspace(0, 7, 100)])
    together = function_of(exprs)
    batch = np.array(together(*points))
    assert_same_bits(np.transpose([together(*point) for point in points.T.tolist()]), batch)
    for k in 0, 7, 14, 21, 28:
        assert_same_bits(function_of(exprs[k])(*points), batch[k])


@pytest.mark.parametrize("dtype", DTYPES)
def test_results_that_are_floats_are_exact(dtype):
    limits, largest = np.finfo(dtype), 2 ** (np.finfo(dtype).nmant + 1)
    triples = [(b, n, b**n) for b in range(1, 3000) for n in range(54) if b**n <= largest]
    triples += [(b * b, 0.5, b) for b in range(4000)] + [(-3, 3, -27), (0, 0, 1), (16, -0.75, 0.125)]
    triples += [(2, n, 2.0**n) for n in range(limits.minexp - limits.nmant, limits.maxexp)]
    base, exponent, power = np.array(triples, dtype).T
    assert_same_bits(compiled(CASES["pow"])(base, exponent), power)

    whole = np.arange(-250, 251, dtype=dtype)
    assert_same_bits(compiled(CASES["cbrt"])(whole * whole * whole), whole)
    n = np.arange(limits.minexp - limits.nmant, limits.maxexp)
    assert_same_bits(compiled(CASES["log2"])(np.ldexp(dtype(1), n)), n)
    n = np.arange(int(np.log10(limits.tiny)), int(np.log10(limits.max)) + 1)
    assert_same_bits(function_of(sympy.floor(cfunctions.log10(x)), [x])(np.array([f"1e{k}" for k in n], dtype)), n)

    powers = [b**n for b in (2, 3, 5, 7, 10) for n in range(54) if b**n <= largest and dtype is np.float64]
    assert_same_bits(compiled(CASES["log"])(np.array(powers, dtype)), list(map(math.log, powers)))

    pi = dtype(np.pi)
    known = [("log", 1, 0), ("log", np.e, 1), ("exp", 0, 1), ("cos", 0, 1), ("cos", pi, -1), ("sin", pi / 2, 1)]
    known += [("acos", -1, pi), ("asin", 1, pi / 2), ("atan", 1, pi / 4), ("erf", 6, 1), ("tanh", 20, 1)]
    for name, at, value in known[:1] + known[1 + (dtype is np.float32) :]:
        assert compiled(CASES[name])(np.full(3, at, dtype))[0] == value, name


@pytest.mark.parametrize("name", ["sin", "cos", "tanh", "erf"])
def test_bounded_functions_stay_within_one(name):
    function = compiled(CASES[name])
    for dtype in DTYPES:
        assert abs(function(arguments(CASES[name], dtype, 300_000)[0])).max() == 1


def test_remainders_and_whole_parts_are_the_library_s():
    exprs = [sympy.Mod(x, y), sympy.floor(x), sympy.ceiling(x)]
    for dtype in DTYPES:
        grid = np.array(list(itertools.product([*edges(dtype), 0.1, 0.3, 1.5, -2.5], repeat=2)), dtype).T
        columns = np.concatenate([grid, arguments(CASES["hypot"], dtype, 30_000)], axis=1)
        assert_same_bits(function_of(exprs)(*columns), function_of(exprs, strict=True)(*columns))


@pytest.mark.parametrize("name", [*COMPLEX, "power"])
def test_complex_functions(name):
    expr = x**y if name == "power" else getattr(sympy, name)(x)
    function, library = function_of(expr), function_of(expr, strict=True)
    rng = np.random.default_rng(1)
    z, w = rng.normal(size=(2, 150)) + 1j * rng.normal(size=(2, 150))
    if name != "power":
        z = z * 10 ** rng.uniform(-6, 2, 150) + rng.choice([0, 0, 1, -1, 1j, -1j], 150)
    with mp.workprec(100):
        exact = [complex(getattr(mp, name)(*pair[: 1 + (name == "power")])) for pair in zip(z, w, strict=True)]
    np.testing.assert_allclose(function(z, w), exact, rtol=2e-15 if name == "power" else 9e-16)

    grid = np.array([complex(*parts) for parts in itertools.product(edges(float), repeat=2)])
    got, wanted = function(grid, 0.5 + 0j), library(grid, 0.5 + 0j)
    is_finite = np.isfinite(wanted) & (np.maximum(abs(wanted.real), abs(wanted.imag)) < 1e308)
    np.testing.assert_array_equal(got[~np.isfinite(wanted)].view(float), wanted[~np.isfinite(wanted)].view(float))
    np.testing.assert_allclose(got[is_finite], wanted[is_finite], rtol=1e-13, atol=1e-320)


@pytest.mark.parametrize("processor", [engine.AVX2, PLAIN], ids=["AVX2", "SSE2"])
def test_older_processors(processor, monkeypatch):
    if not set(processor.features.split(",")) <= set(engine.host().features.split(",")):
        pytest.skip("the host cannot run this code")
    exprs = [CASES[name].expr for name in ("exp", "log", "sin", "cos", "pow", "atan2")] + [sympy.floor(x)]
    points = np.array([[*edges(float), *np.linspace(-9, 9, 71)], np.linspace(0, 7, 100)])
    wanted = function_of(exprs, strict=not processor.has_multiply_add)(*points)
    monkeypatch.setattr(engine, "host", lambda: processor)
    assert_same_bits(function_of(exprs)(*points), wanted)


def test_strict_code_has_the_bits_of_python():
    exprs = [sympy.exp(x), sympy.sin(x), sympy.log(y), y**x, x * y + 3]
    points = np.random.default_rng(2).uniform(0.1, 9, (2, 500))
    wanted = [[math.exp(a), math.sin(a), math.log(b), b**a, a * b + 3] for a, b in points.T.tolist()]
    assert_same_bits(function_of(exprs, strict=True)(*points), np.transpose(wanted))


def test_nothing_is_fused_before_a_cut():
    a = np.random.default_rng(3).uniform(0.1, 9, 200)
    edge = sympy.Piecewise((sympy.sqrt(x**2 - y**2), x >= y), (sympy.log(x * y - 1), True))
    assert not function_of(edge)(a, a).any()
    z = a + 1j * a[::-1]
    assert (function_of(sympy.log(-x * sympy.conjugate(y)))(z, z).imag == np.pi).all()


def test_calls_in_branches_and_loops_beside_others():
    k = sympy.Symbol("k")
    exprs = [sympy.Sum(sympy.exp(-k * v), (k, 0, sympy.floor(y))) for v in (x, y)]
    exprs += [sympy.exp(x), sympy.Piecewise((sympy.log(x), x > 0), (sympy.log(-x) ** 2, x < 0), (7, True))]
    a, b = np.linspace(-2, 2, 41), np.linspace(0, 6, 41)
    sums = [[np.exp(-np.arange(int(n) + 1) * u).sum() for u, n in zip(v, b, strict=True)] for v in (a, b)]
    logs = [math.log(u) if u > 0 else math.log(-u) ** 2 if u else 7 for u in a]
    np.testing.assert_allclose(function_of(exprs)(a, b), [*sums, np.exp(a), logs], rtol=1e-14)
