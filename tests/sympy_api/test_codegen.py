"""The C printer, the generators for codegen and autowrap, and ufuncify, through real compilers."""

import ctypes
import random
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp
from sympy import Eq, Matrix, Piecewise, Rational, sin, sqrt
from sympy.codegen.ast import Assignment, CodeBlock, float32, float80, real
from sympy.matrices.expressions.matexpr import MatrixElement
from sympy.printing.c import C99CodePrinter
from sympy.utilities.autowrap import autowrap
from sympy.utilities.codegen import CodeGenError, InputArgument, Result, Routine, codegen

import sympy_horner as sh
from tests.support.sympy_oracle import Point
from tests.support.targets import generated_routine

x, y, x0, k = sp.symbols("x y x0 k")
n, m = sp.symbols("n m", integer=True)
POINT = {x: 0.75, y: -1.5, n: 2000, m: 3}
STEP = Piecewise((sp.log(x) / x**2, x > y), (1, True))
EXPRESSIONS = [
    sp.expand((x - 2 * y + Rational(1, 3)) ** 7),
    (x - 2 * y) ** 13 + y / x**2,
    7**40 * x + Rational(3**700 + 1, 3**700) + sp.Float(0.1 + 0.2) * y,
    (n + m) ** 3 * x + 3 / m + n / m + sp.Mod(n, m) / m,
    STEP * sin(STEP),
    Piecewise((-2, x > y), (y**5, True)) * Piecewise((x, x < 0), (3, y < 0), (1 / (x + 1) ** 3, True)),
    sp.Catalan * x + sp.Catalan * sp.pi / sqrt(x) + x ** Rational(-3, 2) + 2**y,
    sp.floor(y) / sp.ceiling(5 * x) + sp.sign(y) / 2 + sp.Mod(y, 4) + sp.Max(x, y, 2) + sp.Abs(y),
    sp.asinh(y) + sp.gamma(x) + sp.sec(x) * sp.Heaviside(x),
    sp.Sum((x + k) ** 2, (k, 1, 3)),
    -x,
    sp.Integer(2),
]
WANT = [float(expr.subs({s: Rational(v) for s, v in POINT.items()}).doit()) for expr in EXPRESSIONS]
C_FLAGS = ["-std=c99", "-Wall", "-Werror"]


def build(folder, compiler, files, flags):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    for name, text in files:
        (folder / name).write_text(text)
    command = [compiler, *flags, "-shared", "-fPIC", files[0][0], "-o", "library.so", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "library.so"))


def arguments():
    return [(ctypes.c_int if symbol.is_integer else ctypes.c_double)(value) for symbol, value in POINT.items()]


def test_printer(tmp_path):
    printer, out = sh.HornerCodePrinter(), sp.MatrixSymbol("out", len(EXPRESSIONS), 1)
    bodies = {
        "together": printer.doprint(Matrix(EXPRESSIONS), "out"),
        "listed": printer.doprint(EXPRESSIONS, list(out)),
        "apart": "\n".join(printer.doprint(e, f"out[{at}]") for at, e in enumerate(EXPRESSIONS)),
        "nested": "\n".join(f"out[{at}] = (double)({printer.doprint(e)});" for at, e in enumerate(EXPRESSIONS)),
        "tree": printer.doprint(CodeBlock(*map(Assignment, out, EXPRESSIONS))),
    }
    source = "".join(
        f"void {name}(double x, double y, int n, int m, double *out) {{\n{body}\n}}\n" for name, body in bodies.items()
    )
    library = build(tmp_path, "gcc", [("f.c", "#include <math.h>\n" + source)], C_FLAGS)
    for name in bodies:
        got = np.zeros(len(WANT))
        library[name](*arguments(), got.ctypes)
        assert got == pytest.approx(WANT, rel=1e-12), name
    assert "pow" not in printer.doprint(Matrix(EXPRESSIONS[:6]), "out")


def test_printer_with_complex_numbers_and_loops(tmp_path):
    expr = sp.expand((x + sp.I * y) ** 4) * sp.exp(sp.I * x) + sp.Abs(x + sp.I * y)
    a, b, i = sp.IndexedBase("a"), sp.IndexedBase("b"), sp.Idx("i", 3)
    printer = sh.HornerCodePrinter()
    source = f"""#include <math.h>
#include <complex.h>
void f(double x, double y, double complex *z) {{ {printer.doprint(expr, "z[0]")} }}
void g(double *a, double *b) {{ {printer.doprint(sin(a[i] + 1) * (a[i] + 1) ** 5, b[i])} }}
void h(double *a, double *b) {{ {printer.doprint(a[i] * b[i], "b[3]")} }}
"""
    library = build(tmp_path, "gcc", [("f.c", source)], C_FLAGS)
    z, given, got = np.zeros(1, complex), np.arange(3.0), np.zeros(4)
    library.f(*arguments()[:2], z.ctypes)
    assert z[0] == pytest.approx(complex(Point(POINT)(expr)))
    library.g(given.ctypes, got.ctypes)
    library.h(given.ctypes, got.ctypes)
    want = np.sin(given + 1) * (given + 1) ** 5
    assert got == pytest.approx([*want, given @ want])


def test_printer_settings():
    settings = {"type_aliases": {real: float32}, "user_functions": {"f": "mine"}, "dereference": [y]}
    text = sh.HornerCodePrinter(settings).doprint(sp.Function("f")(x + y) * sin(x + y) / 4, "z")
    assert all(part in text for part in ("const float x0", "mine(x0)", "sinf(x0)", "0.25F", "(*y)"))
    assert sh.HornerCodePrinter().doprint(sp.IndexedBase("a")[n + 1] / 2, "z") == "z = 0.5*a[n + 1];"
    with pytest.raises(NotImplementedError, match=r"besseli\(0, x\)"):
        sh.HornerCodePrinter().doprint(sp.besseli(0, x) + 1, "z")


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_codegen(language, tmp_path):
    is_c = language == "c"
    out, state = sp.MatrixSymbol("out", len(EXPRESSIONS), 1), sp.MatrixSymbol("state", 2, 1)
    a, b, i = sp.IndexedBase("a", 3), sp.IndexedBase("b", 3), sp.Idx("i", 3)
    generator = sh.CCodeGen(level=3) if is_c else sh.FCodeGen(level=3)
    routines = [
        generator.routine("every", Eq(out, Matrix(EXPRESSIONS)), [*POINT, sp.Symbol("x1"), out]),
        generator.routine("swap", Eq(state, Matrix([state[1] ** 2, state[0] + state[1] ** 2]))),
        generator.routine("each", Eq(b[i], sin(a[i] + 1) * (a[i] + 1) ** 4)),
        generator.routine("pair", [EXPRESSIONS[1], Eq(x0, EXPRESSIONS[0])]),
    ]
    flags = C_FLAGS if is_c else ["-fno-underscoring"]
    library = build(tmp_path, "gcc" if is_c else "gfortran", generator.write(routines, "f"), flags)
    values = [value if is_c else ctypes.byref(value) for value in (*arguments(), ctypes.c_double())]

    got = np.zeros(len(WANT))
    library.every(*values, got.ctypes)
    assert got == pytest.approx(WANT, rel=1e-12)
    pair = np.array([2.0, 3.0])
    library.swap(pair.ctypes)
    assert pair.tolist() == [9, 11]
    given = np.arange(3.0)
    library.each(given.ctypes, got.ctypes)
    assert got[:3] == pytest.approx(np.sin(given + 1) * (given + 1) ** 4)
    library.pair.restype = ctypes.c_double
    assert (library.pair(*values[:2], got.ctypes), got[0]) == pytest.approx((WANT[1], WANT[0]))


def test_codegen_names_matrix_outputs_and_takes_a_printer():
    generator = sh.CCodeGen(printer=C99CodePrinter({"user_functions": {"f": "mine"}}))
    (_, source), (_, header) = codegen(("g", Matrix([sp.Function("f")(x + y), x / 2])), code_gen=generator)
    assert "void g(double x, double y, double *out_0);" in header
    assert "mine(x + y)" in source and "0.5*x" in source


@pytest.mark.parametrize("generator", [sh.CCodeGen, sh.FCodeGen])
def test_codegen_names_what_it_cannot_write(generator):
    with pytest.raises(NotImplementedError, match=r"zeta\(x\)"):
        codegen(("f", sp.zeta(x) * y), code_gen=generator())


@pytest.mark.parametrize("generator", [sh.CCodeGen, sh.FCodeGen])
def test_codegen_writes_a_sum_as_a_loop(generator, tmp_path):
    a = sp.IndexedBase("a", 4)
    j = sp.Symbol("j", integer=True)
    first = 0 if generator is sh.CCodeGen else 1
    expr = sp.Sum(a[j + first] * x**j / (j + 1), (j, 0, n)) + sp.Mod(x, -1)
    generator = generator()
    arguments = [InputArgument(a.label, dimensions=[(sp.S.Zero, sp.S(3))]), InputArgument(x), InputArgument(n)]
    routine = Routine("f", arguments, [Result(expr)], set(), set())
    compiler, flags = ("gfortran", ["-fno-underscoring"]) if first else ("gcc", C_FLAGS)
    f = build(tmp_path, compiler, generator.write([routine], "f"), flags).f
    f.restype = ctypes.c_double
    values = [ctypes.byref(value) if first else value for value in (ctypes.c_double(0.25), ctypes.c_int(2))]
    assert f(np.array([1.0, 2, 3, 4]).ctypes, *values) == pytest.approx(1 + 0.25 + 0.25**2 - 0.75)


def random_choices(rng, depth):
    """Nested branches, whose parts are shared and are not defined everywhere."""
    if not depth:
        return rng.choice([x, y, x - y, x * y + 1, sp.Integer(2)])
    a, b, c = (random_choices(rng, depth - 1) for _ in range(3))
    return rng.choice(
        [
            lambda: a * b - c / (x**2 + 1),
            lambda: sp.Max(x, y) * a + sp.sign(x) * sp.floor(y) * b,
            lambda: Piecewise((a * sp.log(x) ** 2, x > 0), (b * sp.Mod(y, 3), y > x), (sp.sinc(y) * c, True)),
            lambda: Piecewise(
                (a, y < -1), (sqrt(y + 1) ** 3 * b, x * y < 1), (c * sp.binomial(x, 2), x > 1), (a, True)
            ),
        ]
    )()


def test_random_branches(tmp_path):
    rng, printer = random.Random(0), sh.HornerCodePrinter()
    exprs = [random_choices(rng, 2) for _ in range(12)]
    points = [(a, b) for a in (-1.5, 0, 0.75, 2) for b in (-2.25, 0, 0.75, 3)]
    wanted = [[float(expr.subs({x: Rational(a), y: Rational(b)})) for expr in exprs] for a, b in points]
    for generator in sh.CCodeGen(), sh.FCodeGen():
        f = generated_routine(generator, [x, y], exprs, tmp_path)
        np.testing.assert_allclose(list(map(f, points)), wanted, rtol=1e-12, atol=1e-13)
    body = "".join(f"out[{i}] = {printer.doprint(expr)};" for i, expr in enumerate(exprs))
    source = f"#include <math.h>\nvoid f(double x, double y, double *out) {{ {body} }}"
    f, got = build(tmp_path, "gcc", [("f.c", source)], C_FLAGS).f, np.zeros(len(exprs))
    for point, row in zip(points, wanted, strict=True):
        f(*map(ctypes.c_double, point), got.ctypes)
        np.testing.assert_allclose(got, row, rtol=1e-12, atol=1e-13)


def test_printer_writes_nothing_that_cannot_compile():
    for expr, assign_to in (
        (sp.Sum(x**k, (k, 0, n)), None),
        (sp.Product(x + k, (k, 0, n)), "r"),
        (sp.Sum(x**k, (k, 0, sp.oo)), "r"),
    ):
        with pytest.raises(NotImplementedError, match="Sum|Product"):
            sh.HornerCodePrinter().doprint(expr, assign_to)
    a = sp.MatrixSymbol("a", 2, 2)
    assert sh.HornerCodePrinter().doprint(sp.Trace(a), "r") in ("r = a[0] + a[3];", "r = a[3] + a[0];")
    with pytest.raises(NotImplementedError, match="not supported"):
        sh.HornerCodePrinter().doprint(sp.Determinant(a) + MatrixElement(a.inv(), 0, 0), "r")
    with pytest.raises(ValueError, match="tgamma hides"):
        sh.HornerCodePrinter().doprint(sp.gamma(x) * sp.Symbol("tgamma"), "r")


@pytest.mark.parametrize(
    ("generator", "name", "expr"),
    [
        (sh.CCodeGen, "sinf", x),
        (sh.CCodeGen, "y1", x * y),
        (sh.CCodeGen, "sin", 2 * sin(x)),
        (sh.CCodeGen, "f", sp.Symbol("\\alpha")),
        (sh.FCodeGen, "f", sp.Symbol("Merge") * sp.Max(x, y)),
        (sh.FCodeGen, "gamma", sp.gamma(x)),
    ],
)
def test_codegen_refuses_names_that_cannot_work(generator, name, expr):
    with pytest.raises(ValueError, match="choose another|hides a function"):
        codegen((name, expr), code_gen=generator())


def test_printer_with_long_doubles(tmp_path):
    body = sh.HornerCodePrinter({"type_aliases": {real: float80}}).doprint(
        sp.pi * (x + y) ** 2 + sin(x + y) / 3, "*out"
    )
    source = f"#include <math.h>\nvoid f(long double *out) {{\nlong double x = 1, y = 2;\n{body}\n}}\n"
    out, three = np.zeros(1, np.longdouble), np.longdouble(3)
    build(tmp_path, "gcc", [("f.c", source)], C_FLAGS).f(out.ctypes)
    assert abs(out[0] / (36 * np.arctan(three / 3) + np.sin(three) / 3) - 1) < 4 * np.finfo(np.longdouble).eps


def test_printer_keeps_the_callers_functions_and_short_expressions():
    class Printer(sh.HornerCodePrinter):
        def _print_sin(self, expr):
            return f"quick_sin({self._print(expr.args[0])})"

    powers = [(lambda base, _: base == 2, lambda _, exponent: f"exp2({exponent})"), (lambda *_: True, "pow")]
    text = Printer({"user_functions": {"Pow": powers, "cos": "mine"}}).doprint(sin(x + y) * sp.cos(x) * 2**y, "r")
    assert all(part in text for part in ("quick_sin(x + y)", "mine(x)", "exp2(y)"))
    assert "pow(x, 1000000.0)" in sh.HornerCodePrinter().doprint(x**1000000 * y)
    assert len(sh.HornerCodePrinter().doprint(sp.Max(*sp.symbols("a:40")) + 1)) < 1000


def test_c_routines_are_real():
    with pytest.raises(CodeGenError, match="contains I"):
        codegen(("f", sp.I * x), code_gen=sh.CCodeGen())


@pytest.mark.slow
def test_autowrap_with_cython():
    pytest.importorskip("Cython")
    f = autowrap(
        sp.ImmutableMatrix(EXPRESSIONS),
        backend="cython",
        args=list(POINT),
        code_gen=sh.CCodeGen(),
        extra_compile_args=["-O0"],
    )
    assert f(*POINT.values()).ravel() == pytest.approx(WANT, rel=1e-12)


@pytest.mark.slow
def test_autowrap_with_f2py():
    if not all(map(shutil.which, ["gfortran", "meson", "ninja"])):
        pytest.skip("needs gfortran, meson and ninja")
    expr = EXPRESSIONS[0] + sp.I * sp.exp(sp.I * x) * STEP
    f = autowrap(expr, args=[x, y], code_gen=sh.FCodeGen(), flags=["--backend", "meson"])
    assert f(POINT[x], POINT[y]) == pytest.approx(complex(Point(POINT)(expr)))


def test_ufuncify(tmp_path):
    double = sp.Function("double")
    f = sh.ufuncify(POINT, [*EXPRESSIONS, double(y)], tempdir=tmp_path, flags=["-O0"], helpers=[("double", 2 * x, [x])])
    assert isinstance(f, np.ufunc)
    got = f(np.full((70, 6), POINT[x])[:, ::2], np.full(3, POINT[y]), POINT[n], POINT[m])
    assert np.allclose(np.moveaxis(got, 0, -1), [*WANT, -3], rtol=1e-12)


def test_a_ufunc_can_reduce():
    f = sh.ufuncify((x, y), x + sp.I * y**2, flags=["-O0"])
    assert f.accumulate(np.arange(100, dtype=complex)).tolist() == (1j * np.cumsum(np.arange(100) ** 2)).tolist()
    assert f.reduce(np.arange(4, dtype=complex)) == 14j


def test_ufuncify_refuses_what_is_no_ufunc():
    with pytest.raises(ValueError, match="at most"):
        sh.ufuncify(sp.symbols("a:70"), 1)
    with pytest.raises(TypeError, match="single numbers"):
        sh.ufuncify(x, Matrix([x, x]))
    with pytest.raises(ValueError, match="backend"):
        sh.ufuncify(x, x, backend="rust")
