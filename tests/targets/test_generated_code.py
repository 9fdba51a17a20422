"""Every target, compiled and run against exact values."""

import re
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import I, Piecewise, Rational, Sum, sqrt
from sympy.codegen import cfunctions

import sympy_horner as sh
from sympy_horner._ir.code import Op
from sympy_horner._targets.source import c_functions
from tests.support.targets import (
    TARGETS,
    assert_values,
    build,
    exact_values,
    program_of,
    python_function,
    random_program,
)

x, y, n, k, j = sympy.symbols("x y n k j")

ANALYTIC = [
    *(
        getattr(sympy, name)(x)
        for name in [
            "sin",
            "cos",
            "tan",
            "sec",
            "csc",
            "cot",
            "sinh",
            "cosh",
            "tanh",
            "sech",
            "csch",
            "coth",
            "asin",
            "acos",
            "atan",
            "asec",
            "acsc",
            "acot",
            "asinh",
            "acosh",
            "atanh",
            "asech",
            "acsch",
            "acoth",
            "exp",
            "log",
            "sqrt",
            "sinc",
            "Abs",
            "sign",
            "re",
            "im",
            "arg",
            "conjugate",
            "floor",
            "ceiling",
            "frac",
        ]
    ),
    x ** Rational(-3, 2),
    x ** Rational(5, 2),
    x ** Rational(1, 3),
    x**y,
    2**x,
    cfunctions.log2(x),
    cfunctions.log10(x),
    sympy.pi * x + sympy.E + sympy.zeta(3) + sqrt(2),
    (x + 1) / (x * y - 9) - 1 / y**3,
    Piecewise((1 / x + x**5, sympy.Ne(x, y) & sympy.Ne(x, 0)), (7, True)),
    Sum((x + k) ** 2 / (k + 1), (k, 0, 3)),
]
REAL_ONLY = [
    *(function(x) for function in (sympy.erf, sympy.erfc, sympy.gamma, sympy.factorial, sympy.Heaviside)),
    *(function(x, y) for function in (sympy.atan2, sympy.Mod, sympy.Max, sympy.Min, sympy.KroneckerDelta)),
    *(function(x, y) for function in (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge, sympy.Eq, sympy.Ne, cfunctions.hypot)),
    sympy.loggamma(x**2),
    cfunctions.expm1(x / 10**9),
    cfunctions.log1p(x**2 / 10**9),
    sympy.Max(x, y, 1),
    sympy.Xor(x > 0, y > 1),
    sympy.ITE(x > 0, y > 1, y < 1),
    Piecewise(
        (sqrt(x), (x > 0) & (y > 0)),
        (Piecewise((x * y, y < x), (sympy.log(-x), x < 0), (2, True)), ~(y > 1)),
        (3, True),
    ),
    Piecewise((x, x > 0)),
]


@pytest.fixture(scope="module")
def real_case():
    exprs, points = ANALYTIC + REAL_ONLY, np.array([[0.375, -0.625, 2.5, -1.75, 0.5], [1.5, 0.25, -0.75, 3.25, 0.5]])
    return sh.optimize(exprs, level=0), [x, y], points, exact_values(exprs, [x, y], points)


@pytest.fixture(scope="module")
def complex_case():
    exprs = [*ANALYTIC, I * x + (2 - 3 * I) * y**2, sympy.exp(I * x) / (I * y), sqrt(-x), (-1) ** Rational(1, 3) * x]
    # Off the axes, and on each branch cut.
    points = np.array([[0.5 + 0.25j, -1.5 - 2j, 2.5, -2.5, 0.25, -0.25, 2j, -2j, 0.5j], [1 - 0.5j] * 4 + [2.5] * 5])
    return sh.optimize(exprs, level=0), [x, y], points, exact_values(exprs, [x, y], points)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("target", [*TARGETS, "clang", "g++", "clang++"])
def test_real_functions(target, real_case, tmp_path):
    assert_values(target, *real_case, tmp_path)


@pytest.mark.parametrize("target", [*TARGETS, "clang"])
def test_complex_functions(target, complex_case, tmp_path):
    assert_values(target, *complex_case, tmp_path, atol=1e-14)


@pytest.mark.parametrize("target", TARGETS)
def test_real_functions_of_complex_numbers_are_nan(target, tmp_path):
    program = sh.optimize([sympy.erf(x), sympy.Max(x, 1), x**y], level=0)
    expected = [[float(sympy.erf(2)), np.nan, 0], [2, np.nan, 1], [4, -4, 1]]
    assert_values(target, program, [x, y], np.array([[2, 2j, 0], [2, 2, 0]]), expected, tmp_path, atol=1e-14)


@pytest.mark.parametrize("target", TARGETS)
def test_sums_with_variable_limits(target, tmp_path):
    exprs = [
        Sum(x**k / (k + 9), (k, 1, n)),
        Sum(k * j + x, (j, 0, k), (k, 0, n)),
        Piecewise((Sum(k, (k, 0, n)), n > 0), (x, True)),
    ]
    points = np.array([[0.5, 1.5, 2, 0.25, 3], [4, 0, -3, 1, 7]])
    program = sh.optimize(exprs, level=0)
    assert_values(target, program, [x, n], points, exact_values(exprs, [x, n], points), tmp_path)
    endless = np.array([[1, 1, 1], [np.inf, np.nan, 2.5]])
    assert_values(target, sh.optimize(exprs[:1], level=0), [x, n], endless, [[np.nan] * 3], tmp_path)


@pytest.mark.parametrize("target", [*TARGETS, "clang"])
@pytest.mark.parametrize("size", [40, 1500])
def test_random_programs(target, size, tmp_path):
    assert_values(target, *random_program(size, size), tmp_path, rtol=1e-9)


@pytest.mark.parametrize("target", TARGETS)
def test_long_complex_program(target, tmp_path):
    program, args, points, expected = random_program(1, 700)
    assert_values(target, program, args, points + 0j, expected, tmp_path, rtol=1e-9)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_optimised_build_for_this_processor(compiler, tmp_path):
    assert_values(compiler, *random_program(2, 900), tmp_path, ["-O2", "-march=native"], rtol=1e-9)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_order_for_32_registers(compiler, tmp_path):
    case = random_program(2, 900)
    assert "for 32 registers" in case[0].to_c()
    assert_values(compiler, *case, tmp_path, ["-U__SSE2__"], rtol=1e-9)


@pytest.mark.parametrize("compiler", ["gcc", "g++"])
def test_workspace_on_the_heap(compiler, tmp_path, monkeypatch):
    monkeypatch.setattr(c_functions, "_STACK_BYTES", 100)
    case = random_program(3, 900)
    assert "malloc" in case[0].to_c()
    assert_values(compiler, *case, tmp_path, rtol=1e-9)


@pytest.mark.parametrize("target", TARGETS)
def test_many_inputs_and_outputs(target, tmp_path):
    args = sympy.symbols("x:300")
    rows = [(Op.INPUT, i, 0) for i in range(300)] + [(Op.MUL, i % 300, i // 300) for i in range(2100)]
    points = np.random.default_rng(0).random((300, 3))
    expected = [points[a] * points[b] for _, a, b in rows[300:]]
    assert_values(target, program_of(rows, range(300, 2400), args), args, points, expected, tmp_path)


@pytest.mark.parametrize("target", [*TARGETS, "clang"])
def test_trivial_programs(target, tmp_path):
    points = np.array([[3.0, -4.0], [5.0, 6.0]])
    for exprs in [0, 5, Rational(-2, 3), x, -x, x, x * x, x * x], [sympy.pi], []:
        expected = exact_values(exprs, [x, y], points).reshape(-1, 2)
        assert_values(target, sh.optimize(exprs), [x, y], points, expected, tmp_path)


@pytest.mark.parametrize("target", ["gcc", "clang", "gfortran"])
def test_no_arguments(target, tmp_path):
    assert_values(target, sh.optimize([Rational(1, 3)]), [], np.zeros((0, 3)), [[1 / 3] * 3], tmp_path)


@pytest.mark.parametrize("target", TARGETS)
def test_literals_are_correctly_rounded(target, tmp_path):
    numbers = [7**30, 2**53 + 1, Fraction(10**5000 + 1, 3 * 10**4999), Fraction(1, 10**320), Fraction(1, 10**400)]
    numbers += [sympy.Float(0.1 + 0.2), sympy.Float("0.1", 60), -(2**1023)]
    expected = [float(7**30), 2.0**53, 10 / 3, 1e-320, 0.0, 0.1 + 0.2, 0.1, -(2.0**1023)]
    rows = [(Op.INPUT, 0, 0)] + [(Op.CONSTANT, i, 0) for i in range(8)] + [(Op.MUL, 0, 1 + i) for i in range(8)]
    program = program_of(rows, range(9, 17), [x], numbers)
    assert_values(target, program, [x], np.ones((1, 1)), np.array(expected)[:, None], tmp_path, rtol=0)


@pytest.mark.parametrize("target", [*TARGETS, "g++"])
def test_any_name_is_safe(target, tmp_path):
    names = [
        *[
            "α",
            "alpha",
            "\\alpha",
            "\\hat{x}_{1}",
            "lambda",
            "int",
            "class",
            "a",
            "A",
            "t0",
            "v1",
            "w",
            "out",
            "in",
            "f",
            "f_call0",
            "I",
            "NAN",
            "M_PI",
            "linux",
            "sin",
            "pow",
        ],
        *["numpy", "_prepare", "dp", "1x", "__x", "y0", "x_", "x_2", "None", "??/", "中"],
        *["*/ #error /*", "a\n#error\nend", "trailing\\", '"""', "", " ", "long" * 100, "long" * 101],
    ]
    args = [*map(sympy.Symbol, names), x, sympy.Dummy("x"), sympy.Dummy("x"), sympy.Function("q")(n)]
    expr = sum((i + 1) * arg for i, arg in enumerate(args)) + sympy.sin(x) + sympy.Max(x, 9)
    points = np.random.default_rng(0).random((len(args), 2))
    expected = np.arange(1, len(args) + 1) @ points + np.sin(points[-4]) + 9
    assert_values(target, sh.optimize([expr], level=0), args, points, [expected], tmp_path)


def test_a_branch_that_is_not_chosen_raises_no_exception(tmp_path):
    program = sh.optimize(Piecewise((sympy.log(x) + 1 / x, x > 0), (7, True)))
    probe = """
        #include <fenv.h>
        int raised(void) {
            double in[3] = {0.0, -1.0, 2.0}, out[3];
            feclearexcept(FE_ALL_EXCEPT);
            f_batch(3, in, out);
            return fetestexcept(FE_INVALID | FE_DIVBYZERO) || out[0] != 7.0;
        }
    """
    assert build("gcc", program.to_c() + probe, tmp_path).raised() == 0
    with np.errstate(all="raise"):
        assert python_function(program.to_python())([0, -1]).tolist() == [7, 7]


@pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc is not installed")
@pytest.mark.slow
def test_cuda_kernel_compiles(real_case, complex_case, tmp_path):
    programs = {"a": real_case[0], "b": complex_case[0], "c": random_program(4, 900)[0]}
    source = "".join(program.to_c(name, cuda=True) for name, program in programs.items())
    source += "__global__ void kernel(double *x, cuda::std::complex<double> *z) { a(x, x); b(z, z); c_batch(2, x, x); }"
    (tmp_path / "kernel.cu").write_text(source)
    command = ["nvcc", "--ptx", "-Werror", "all-warnings", "kernel.cu"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[:3000]


def test_header_and_powers():
    program = sh.optimize(y * x**13 + 1 / n**2 + Piecewise((1 / x**7, x > 0), (0, True)))
    for source, first in (program.to_c(), "in[0] = n"), (program.to_fortran(), "x(1) = n"):
        assert first in source
        assert f"Operations: {program.ops.total} " in source
        assert not re.search(r"pow|\w\*\*", source)
    assert "in[0] = y\n *   in[1] = x\n" in program.to_c(args=[y, sympy.Symbol("x", real=True), n])
    named = sh.optimize({"F": {x**2: y}, "G": sympy.Matrix([x, y])})
    assert "out[0] = F[x**2]\n *   out[1] = G[0, 0]\n *   out[2] = G[1, 0]\n" in named.to_c()


def test_array_arguments_are_flattened_row_by_row(tmp_path):
    m, a = sympy.MatrixSymbol("m", 2, 2), sympy.IndexedBase("a")
    program = sh.optimize([m[1, 0] * a[2] + x, a[10] * m[0, 1]])
    points = np.arange(16.0)[:, None] + 1
    assert_values("gcc", program, [m, a, [x]], points, [[3 * 7 + 16], [15 * 2]], tmp_path)
    assert "in[0] = a[2]\n *   in[1] = a[10]\n" in program.to_c()


def test_python_module_takes_and_returns_structures():
    m = sympy.MatrixSymbol("m", 2, 2)
    program = sh.optimize({"a": sympy.Matrix([[x, 1], [m[1, 0], y**40]]), x: (x * y,), 3: [x, x]})
    f = python_function(program.to_python("g", [x, (y, [n]), m]), "g")
    result = f(np.arange(3), (100, [0]), np.array([[1, 2], [3, 4]]))
    np.testing.assert_allclose(result["a"], [[[0, 1, 2], [1] * 3], [[3] * 3, [1e80] * 3]])
    assert type(result["x"]) is tuple and result["x"][0].tolist() == [0, 100, 200]
    assert not np.shares_memory(*result[3])
    with pytest.raises(TypeError, match="real"):
        f(1j, (1, [0]), np.eye(2))


@pytest.mark.parametrize("method", ["to_c", "to_fortran", "to_python", "compile"])
@pytest.mark.parametrize(
    ("expr", "args", "error", "message"),
    [
        (x + sympy.besseli(2, y), None, ValueError, r"besseli\(2, y\)"),
        (x + sympy.besselj(Rational(1, 2), y), None, ValueError, "order must be a whole number"),
        (sympy.polygamma(x, y), None, ValueError, r"polygamma\(x, y\): its order must be a fixed"),
        (Piecewise((sympy.zeta(x), x > 1), (0, True)), None, ValueError, r"zeta\(x\)"),
        (sympy.Integral(sympy.exp(x * k**3), (k, 0, 1)), None, ValueError, "Integral"),
        (Sum(x**k, (k, 0, sympy.oo)), None, ValueError, "not finite"),
        (sympy.Symbol("p", commutative=False) * x, None, ValueError, "commute"),
        (10**400 * x, None, ValueError, r"1\.0+e\+400"),
        (sympy.gamma(10**99999, evaluate=False) * x, None, ValueError, "too large"),
        (sympy.exp(10**99999) * x, None, ValueError, "too large"),
        (sympy.besseli(10**9, 10**9) * x, None, ValueError, "besseli"),
        (x * y, [x], ValueError, "depends on y"),
        (x * y, [x, sympy.Dummy("y")], ValueError, "depends on y"),
        (x * y, [x, y, x], ValueError, "twice"),
        (x * y, {x, y}, TypeError, "order"),
        (x * y, [x, y, 3], TypeError, "cannot be an argument"),
        (sympy.sin(x), [x, sympy.sin(x)], TypeError, "cannot be an argument"),
    ],
)
def test_errors_name_their_cause(method, expr, args, error, message):
    with pytest.raises(error, match=message):
        getattr(sh.optimize(expr), method)(args=args)


@pytest.mark.parametrize("method", ["to_c", "to_fortran", "to_python"])
def test_bad_options(method):
    write = getattr(sh.optimize(I * x), method)
    assert "complex" in write()
    with pytest.raises(ValueError, match="complex=True"):
        write(complex=False)
    for name in "f(); //", "", "é", "f\n", "t0", "abs", "x" * 60:
        with pytest.raises(ValueError, match="name"):
            write(name)
