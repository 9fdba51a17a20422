"""What only compiled languages have: number types, templates, kept roundings, set-up functions and sparse patterns."""

import ctypes
import platform
import re
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import I, Piecewise, Rational, cos, exp, floor, sin, sqrt

import sympy_horner as sh
from sympy_horner._ir.layout import take_apart
from sympy_horner._targets.number_types import DTYPES
from sympy_horner._targets.source.identifiers import check_function_name
from tests.support.targets import (
    COMMANDS,
    NATIVE,
    assert_values,
    build,
    evaluate,
    exact_values,
    generated_routine,
    python_function,
    random_program,
)

x, y, z, m, g = sympy.symbols("x y z m g")


def slow(values):
    return pytest.param(*(values if isinstance(values, tuple) else [values]), marks=pytest.mark.slow)


def run(compiler, source, folder, flags=()):
    """The words that a main program prints."""
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    name = "main.f90" if compiler == "gfortran" else "main.c"
    (folder / name).write_text(source)
    built = subprocess.run([*COMMANDS[compiler], *flags, name, "-o", "main", "-lm"], cwd=folder, capture_output=True)
    assert built.returncode == 0, built.stderr.decode()[:3000]
    return subprocess.run(["./main"], cwd=folder, capture_output=True, text=True, check=True).stdout.split()


# Fused multiply-add

# Each is zero at x = y, and is not if one of the products is fused into the difference.
AT_THRESHOLD = [
    sqrt(x**2 - y**2),
    Piecewise((sqrt(x**3 - y**3), x >= y), (1, True)),
    Piecewise((sympy.sign(x * z - y * m), z > 0), (1, True)),
    sympy.sign(x * sin(z) - y * sin(m)),
    sympy.sign(x ** Rational(3, 2) - y ** Rational(3, 2)),
]
EQUAL = np.repeat(np.random.default_rng(0).uniform(0.1, 3, (2, 37)), 2, axis=0)


@pytest.mark.parametrize("target", ["gcc", "gfortran", slow("clang"), slow("template")])
def test_sensitive_sums_are_not_fused(target, tmp_path):
    program = sh.optimize(AT_THRESHOLD)
    assert_values(target, program, [x, y, z, m], EQUAL, np.zeros((5, 37)), tmp_path, NATIVE)


@pytest.mark.parametrize("generator", [sh.CCodeGen, sh.FCodeGen])
def test_sensitive_sums_are_not_fused_by_the_generators(generator, tmp_path):
    f = generated_routine(generator(), [x, y, z, m], AT_THRESHOLD, tmp_path, NATIVE)
    assert not np.any([f(point) for point in EQUAL.T])


def test_sensitive_sums_are_not_fused_by_the_printer(tmp_path):
    printer, expr = sh.HornerCodePrinter(), AT_THRESHOLD[0]
    body = f"double r;\n{printer.doprint(expr, 'r')}\nreturn r + {printer.doprint(expr)};"
    f = build("gcc", f"#include <math.h>\ndouble f(double x, double y) {{\n{body}\n}}\n", tmp_path, NATIVE).f
    f.restype = ctypes.c_double
    assert not any(f(ctypes.c_double(value), ctypes.c_double(value)) for value in EQUAL[0])


def test_other_sums_are_left_to_the_compiler():
    program = sh.optimize(sympy.expand((x + 2 * y) ** 5) + sin(x * y + 1))
    assert "_ONE" not in program.to_c() and "_one" not in program.to_fortran()


@pytest.mark.parametrize("target", ["gcc", "gfortran", "jit", slow("clang"), slow("template")])
def test_strict_gives_the_same_bits(target, tmp_path):
    polynomial = sympy.expand((x - 2 * y + z / 3) ** 4)
    exprs = [polynomial, x / y, z / y, x * z / y + sqrt(x * y + z), Piecewise((x * y - z * x, x > y), (x**2 + z, True))]
    program, points = sh.optimize(exprs), np.random.default_rng(1).uniform(0.1, 3, (3, 37))
    points[:, 0] = 1e-310, 3e-310, 2e-310
    plain, _ = evaluate("gcc", program, [x, y, z], points, tmp_path, ["-ffp-contract=off"], strict=True)
    np.testing.assert_array_equal(plain[1:3], points[::2] / points[1])
    np.testing.assert_allclose(plain[:, 1:], python_function(program.to_python())(*points[:, 1:]), rtol=1e-6)
    for got in evaluate(target, program, [x, y, z], points, tmp_path, NATIVE, strict=True):
        np.testing.assert_array_equal(got, plain)


# Vector functions


@pytest.mark.parametrize(
    ("compiler", "dtype", "flag"),
    [
        ("gcc", "float32", "-O2"),
        ("clang", "float64", "-O2"),
        *map(slow, [("g++", "float64", "-O3"), ("clang", "float32", "-O2"), ("gcc", "float64", "-mno-avx512f")]),
    ],
)
def test_vector_functions(compiler, dtype, flag, tmp_path):
    if flag.startswith("-m") and platform.machine() != "x86_64":
        pytest.skip("needs an x86 processor")
    exprs = [
        sin(x) * cos(x),
        cos(y) + 2 * sin(y),
        exp(-x * y) + exp(-x * x),
        (y + 1) ** 0.3 + (y + 2) ** 0.7,
        Piecewise((sympy.log(x) * y**x, x > 0), (floor(x), True)),
    ]
    points = np.array([[0.5, -2.5, 1e9, 0, 3, 7, 0.25, -1, 1.5] * 2, [1.5, 2, 1, 4, 0.5, 1e12, 3, 2, 1] * 2], dtype)
    expected = python_function(sh.optimize(exprs).to_python())(*points)
    rtol = 20 * np.finfo(dtype).eps
    big = ~(np.abs(expected) < np.finfo(dtype).max)
    for got in evaluate(compiler, sh.optimize(exprs), [x, y], points, tmp_path, [*NATIVE, flag], dtype=dtype):
        np.testing.assert_allclose(got[~big], np.array(expected)[~big], rtol=rtol, atol=1e-37)
        np.testing.assert_array_equal(got[:, :9], got[:, 9:])


@pytest.mark.parametrize("flags", [[], ["-march=native"]], ids=["plain", "native"])
def test_batch_of_a_short_program(flags, tmp_path):
    """Two vectors go at once. The place of a point does not matter, and the outputs may replace the arguments."""
    exprs = [sin(x) - y * cos(x), Piecewise((sympy.log(x) * y - 1, x > 0), (sqrt(x**2 - y**2), True))]
    f = build("gcc", sh.optimize(exprs).to_c(), tmp_path, ["-O2", "-ffp-contract=fast", *flags]).f_batch
    few = np.array([[0.5, -0.7, 1e22, -3, 2], [1.5, 0.7, 1, 2, 0]])
    points, out = np.tile(few, 9), np.zeros((2, 45))
    f(ctypes.c_size_t(45), points.ctypes, out.ctypes)
    np.testing.assert_allclose(out[:, :5], exact_values(exprs, [x, y], few), rtol=1e-14)
    f(ctypes.c_size_t(45), points.ctypes, points.ctypes)
    np.testing.assert_array_equal(points, np.tile(out[:, :5], 9))


def test_complex_vectors_divide_as_c_does(tmp_path):
    points = np.array([[1 + 2j, 1e200 + 1e200j, 3j, 1], [3 - 1j, 1e200 - 1e200j, 1e-200j, 0]])
    batch, single = evaluate("gcc", sh.optimize([x / y, 2 / y - x / 3]), [x, y], points, tmp_path, NATIVE)
    np.testing.assert_allclose(batch[0, :3], [0.1 + 0.7j, 1j, 3e200], rtol=1e-15)
    np.testing.assert_allclose(batch[:, :3], single[:, :3], rtol=1e-15)
    assert np.isinf(batch[:, 3]).all()


# Number types

WIDE = [
    sympy.pi * x + Rational(1, 3),
    sin(x) * exp(y) / 7 + x ** Rational(1, 3) + sqrt(2),
    sympy.binomial(30 * x, 21 * y) + sympy.besselj(2, x) + Piecewise((sympy.oo, x < 0), (sympy.log(x, 2), True)),
    sympy.trigamma(x) * sympy.Max(x, y),
]


def assert_wide(values, bits):
    point = {x: Rational(7, 4), y: Rational(5, 8)}
    for value, expr, ulps in zip(values, WIDE, (2, 4, 200, 8), strict=True):
        wanted = expr.subs(point).evalf(50)
        assert abs(Rational(value) / wanted - 1) < ulps * 2.0**-bits, expr


def bits_of(dtype):
    return np.finfo(np.longdouble).nmant if dtype == "longdouble" else DTYPES[dtype].bits - 1


@pytest.mark.parametrize("dtype", ["float32", "longdouble", "float128"])
def test_number_types_of_c(dtype, tmp_path):
    main = """
        #include <stdio.h>
        int main(void) {
            T in[2] = {1.75, 0.625}, out[8];
            f(in, out);
            f_batch(1, in, out + 4);
            for (int i = 0; i < 8; i++) {
                for (int k = 0; k < 3; k++) { const double part = (double)out[i]; printf("%a ", part); out[i] -= part; }
            }
            return 0;
        }
    """.replace("T ", f"{DTYPES[dtype].c} ")
    flags = ["-Wno-pedantic"] * (dtype == "float128")
    words = run("gcc", sh.optimize(WIDE).to_c(dtype=dtype) + main, tmp_path, flags)
    values = np.reshape([Fraction(float.fromhex(word)) for word in words], (2, 4, 3)).sum(axis=2)
    for row in values:
        assert_wide(row, bits_of(dtype))


@pytest.mark.parametrize("dtype", ["float32", "longdouble", "float128"])
def test_number_types_of_fortran(dtype, tmp_path):
    main = f"""
program main
  use, intrinsic :: iso_c_binding
  use f_module
  real({DTYPES[dtype].fortran_kind}) :: y(4)
  call f(real([1.75, 0.625], kind(y)), y)
  print '(es60.45)', y
end program
"""
    assert_wide(
        map(Fraction, run("gfortran", sh.optimize(WIDE).to_fortran(dtype=dtype) + main, tmp_path)), bits_of(dtype)
    )


@pytest.mark.parametrize("target", ["gcc", "gfortran"])
def test_single_precision_literals_and_complex_numbers(target, tmp_path):
    # Through a double, the first would round to a tie and then down.
    numbers = [1 + Rational(1, 2**24) + Rational(1, 2**80), Rational(1, 10**42), Rational(1, 10**50), 2**127]
    expected = np.array([1 + 2.0**-23, 1e-42, 0, 2.0**127], np.float32)[:, None]
    program = sh.optimize([number * x for number in numbers], level=0)
    assert_values(target, program, [x], np.ones((1, 1), np.float32), expected, tmp_path, rtol=0, dtype=np.float32)
    exprs, points = [sqrt(x) / (x + I), sympy.Abs(x) * exp(I * x)], np.array([[-4, 1 + 2j]], np.complex64)
    expected = exact_values(exprs, [x], points.astype(complex))
    assert_values(target, sh.optimize(exprs), [x], points, expected, tmp_path, NATIVE, rtol=1e-6, dtype="float32")


def test_decimals_round_as_the_number_does():
    for name, bits in ("longdouble", 64), ("longdouble", 53), ("float128", 113):
        tie = 1 + Fraction(1, 2**bits)
        above, below = (Fraction(DTYPES[name].decimal(tie + Fraction(sign, 10**90))) for sign in (1, -1))
        assert below <= tie < above and above - below < 1e-38
    assert DTYPES["float128"].decimal(10**400) == "1e+400"


def test_bad_number_types():
    program = sh.optimize(10**40 * x)
    for write in program.to_c, program.to_fortran:
        with pytest.raises(ValueError, match="too large for single"):
            write(dtype="float32")
        for dtype in "int32", None, [], np.float16:
            with pytest.raises(ValueError, match="dtype must be one of"):
                write(dtype=dtype)
    with pytest.raises(ValueError, match="CUDA has no"):
        program.to_c(dtype="longdouble", cuda=True)


# C++

NUMBERS = """
#include <cstdio>
struct Dual {
    double value, slope;
    explicit Dual(double value, double slope = 0) : value(value), slope(slope) {}
};
inline Dual operator-(Dual a) { return Dual(-a.value, -a.slope); }
inline Dual operator+(Dual a, Dual b) { return Dual(a.value + b.value, a.slope + b.slope); }
inline Dual operator-(Dual a, Dual b) { return a + -b; }
inline Dual operator*(Dual a, Dual b) { return Dual(a.value*b.value, a.slope*b.value + a.value*b.slope); }
inline Dual operator/(Dual a, Dual b) { return a*Dual(1/b.value, -b.slope/b.value/b.value); }
inline bool operator<(Dual a, Dual b) { return a.value < b.value; }
inline bool operator==(Dual a, Dual b) { return a.value == b.value; }
inline Dual sin(Dual a) { return Dual(std::sin(a.value), std::cos(a.value)*a.slope); }
inline Dual sqrt(Dual a) { return Dual(std::sqrt(a.value), a.slope/2/std::sqrt(a.value)); }

const long long prime = 2147483647;
struct Residue {
    long long value;
    explicit Residue(long long value) : value((value % prime + prime) % prime) {}
};
inline Residue operator-(Residue a) { return Residue(-a.value); }
inline Residue operator+(Residue a, Residue b) { return Residue(a.value + b.value); }
inline Residue operator-(Residue a, Residue b) { return a + -b; }
inline Residue operator*(Residue a, Residue b) { return Residue(a.value*b.value); }
inline Residue operator/(Residue a, Residue b) {
    for (long long n = prime - 2; n; n /= 2, b = b*b) if (n % 2) a = a*b;
    return a;
}
"""


@pytest.mark.parametrize("compiler", ["g++", slow("clang++")])
def test_template_with_three_kinds_of_numbers(compiler, tmp_path):
    t = sympy.Symbol("T")
    smooth = sympy.pi * sin(x * t) / 3 + Rational(7**40, 3**70) * x**2 + Piecewise((sqrt(x), t > 0), (0.1 * x, True))
    parts = sympy.conjugate(x) * sqrt(t) + sympy.Abs(x)
    long = sum(Rational(i + 1, j + 2) ** 3 * x**i * t**j for i in range(19) for j in range(19) if (i * j) % 7)
    rational = long - 10**400 * x / (t + Rational(1, 3**50))
    headers = [
        sh.optimize(e, level=1).to_cpp(name, [x, t]) for name, e in zip("abc", (smooth, parts, rational), strict=True)
    ]
    assert "c_part1" in headers[2]
    main = """int main() {
        Dual d[3] = {Dual(0.75, 1), Dual(2), Dual(0)};
        a(d, d + 2);
        std::complex<double> z[3] = {{1, 2}, {-4, -0.0}};
        b(z, z + 2);
        Residue r[3] = {Residue(5), Residue(-3), Residue(0)};
        c_batch(1, r, r + 2);
        long double w[3] = {0.75, 2};
        a(w, w + 2);
        std::printf("%.17g %.17g %.17g %.17g ", d[2].value, d[2].slope, z[2].real(), z[2].imag());
        std::printf("%lld %.25Lg", r[2].value, w[2]);
    }"""
    *floats, residue, wide = run(compiler, "".join([*headers, headers[0], NUMBERS, main]), tmp_path)
    point = {x: Rational(3, 4), t: 2}
    wanted = [smooth.subs(point), smooth.diff(x).subs(point), *parts.subs({x: 1 + 2 * I, t: -4}).as_real_imag()]
    assert list(map(float, floats)) == pytest.approx(list(map(float, wanted)), rel=1e-14)
    assert abs(Rational(wide) / wanted[0].evalf(40) - 1) < 8 * np.finfo(np.longdouble).eps
    exact, prime = rational.subs({x: 5, t: -3}), 2**31 - 1
    assert int(residue) == exact.p * pow(exact.q, -1, prime) % prime


@pytest.mark.slow
@pytest.mark.parametrize(
    ("expr", "type", "message"),
    [(sympy.pi * x, "Residue", "not rational"), (I * x, "double", "needs std::complex"), (x / 3, "int", "not a whole")],
)
def test_template_refuses_a_type_without_its_constants(expr, type, message, tmp_path):
    source = sh.optimize(expr).to_cpp() + NUMBERS + f"void g({type} *w) {{ f(w, w); }}"
    with pytest.raises(AssertionError, match=message):
        build("g++", source, tmp_path, ["-fsyntax-only"])


# Parameters and sparse matrices


def with_parameters(program, parameters):
    """Without optimising again."""
    return sh.Program(replace(program._code, parameters=tuple(parameters)), program._layout, program.report)


def staged(compiler, program, args, parameters, points, folder):
    """The outputs from the set-up and the batch function, and from the one for a point at the first."""
    is_fixed = np.array([arg in parameters for arg in args])
    varying, count = np.ascontiguousarray(points[~is_fixed]), points.shape[1]
    if compiler == "gfortran":
        source = program.to_fortran("f", args, complex=points.dtype.kind == "c")
        prefix, size = "__f_module_MOD_", ctypes.byref(ctypes.c_int(count))
    else:
        source, prefix, size = program.to_c("f", args, complex=points.dtype.kind == "c"), "", ctypes.c_size_t(count)
    library = build(compiler, source, folder)
    fixed = np.zeros(int(re.search(r"f_fixed_size = (\d+)", source)[1]), points.dtype)
    batch = np.zeros((len(program._code.outputs), count), points.dtype)
    single = batch[:, 0].copy()
    library[prefix + "f_setup"](points[is_fixed, 0].copy().ctypes, fixed.ctypes)
    library[prefix + "f_point_batch"](size, fixed.ctypes, varying.ctypes, batch.ctypes)
    library[prefix + "f_point"](fixed.ctypes, varying[:, 0].copy().ctypes, single.ctypes)
    np.testing.assert_allclose(single, batch[:, 0], rtol=1e-12)
    return batch


@pytest.mark.parametrize("compiler", ["gcc", "gfortran"])
@pytest.mark.parametrize(("parameters", "dtype"), [([g, m, z], float), ([z], float), ([x, y, z, m, g], complex)])
def test_set_up(compiler, parameters, dtype, tmp_path):
    exprs, args = [sqrt(g / m) * sin(x) + m * y, exp(m), g, x * y, 2], [m, x, z, y, g]
    points = np.array([[1.5] * 3, [0.25, 1, 2], [9] * 3, [3, -1, 0], [9.75] * 3], dtype)
    points[[arg in parameters for arg in args]] = points[[arg in parameters for arg in args], :1]
    program = sh.optimize(exprs, parameters=parameters)
    got = staged(compiler, program, args, parameters, points, tmp_path)
    np.testing.assert_allclose(got, exact_values(exprs, args, points), rtol=1e-14)


@pytest.mark.parametrize("compiler", ["gcc", slow("gfortran")])
def test_set_up_of_a_long_program(compiler, tmp_path):
    program, args, points, _ = random_program(5, 700)
    points[:2] = points[:2, :1]
    got = staged(compiler, with_parameters(program, args[:2]), args, args[:2], points, tmp_path)
    np.testing.assert_allclose(got, python_function(program.to_python())(*points), rtol=1e-9)


@pytest.mark.parametrize("compiler", ["gcc", slow("g++"), "gfortran"])
def test_sparse_pattern_and_set_up_together(compiler, tmp_path):
    matrix = sympy.SparseMatrix(3, 4, {(0, 1): x * sin(m), (0, 3): 5, (2, 0): x + m})
    outputs, layout = take_apart((x, matrix), sparse=True)
    flat = sh.optimize(outputs, parameters=[m])
    program = sh.Program(flat._code, layout, flat.report)
    main = """
        #include <stdio.h>
        int main(void) {
            double m = 0, x = 2, fixed[9], out[4];
            f_setup(&m, fixed);
            f_point(fixed, &x, out);
            for (int i = 0; i < 3; i++) printf("%d %d %g ", f_rows[i], f_columns[i], out[1 + i]);
            for (int i = 0; i < 4; i++) printf("%d ", f_starts[i]);
            return f_fixed_size > 9;
        }"""
    fortran_main = """
program main
  use f_module
  double precision :: fixed(f_fixed_size), y(4)
  call f_setup([0d0], fixed)
  call f_point(fixed, [2d0], y)
  print *, (f_rows(i) - 1, f_columns(i) - 1, y(1 + i), i = 1, 3), f_starts - 1
end program
"""
    write = {"gcc": program.to_c, "g++": program.to_cpp, "gfortran": program.to_fortran}[compiler]
    assert "= result[1][2, 0]\n" in write() and "result[1] is a sparse 3 by 4 matrix of 3 values" in write()
    words = run(compiler, write() + (fortran_main if compiler == "gfortran" else main), tmp_path)
    assert list(map(float, words)) == [0, 1, 0, 0, 3, 5, 2, 0, 2, 0, 2, 2, 3]


# Source that compiles


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("target", ["gcc", "gfortran", "FCodeGen"])
def test_constants_that_fault(target, tmp_path):
    zero = x * (y + 1) - x * y - x
    exprs = [
        1 / zero,
        sqrt(zero - 1),
        sympy.log(zero),
        sympy.Mod(y, zero, evaluate=False),
        Piecewise((-sympy.oo, x > 0), (0, True)),
    ]
    exprs += [Piecewise((1 / sympy.im(x), x > 0), (0, True)), -Rational(1, 10**320) * x]
    expected = [np.inf, np.nan, -np.inf, np.nan, -np.inf, np.inf, -1e-320]
    if target == "FCodeGen":
        np.testing.assert_array_equal(generated_routine(sh.FCodeGen(), [x, y], exprs, tmp_path)([1, 2]), expected)
    else:
        assert_values(target, sh.optimize(exprs), [x, y], np.array([[1.0], [2.0]]), np.c_[expected], tmp_path)


def test_every_name_in_the_c_headers_is_refused_or_compiles(tmp_path):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")
    includes = "#include <math.h>\n#include <stdlib.h>\n#include <string.h>\n"
    text = subprocess.check_output(["gcc", "-E", "-dD", "-P", "-D_GNU_SOURCE", "-"], input=includes, text=True)
    accepted = []
    for name in sorted(set(re.findall(r"\b[A-Za-z]\w*", text))):
        try:
            check_function_name(name, "c")
            accepted.append(f"void {name}(const double *in, double *out);\n")
        except ValueError as error:
            assert name in str(error)
    build("gcc", includes + "".join(accepted), tmp_path, ["-std=gnu17", "-Wno-pedantic"])


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "gfortran"])
def test_names_that_only_look_taken(compiler, tmp_path):
    program = sh.optimize(sqrt(1 - x**2) * sin(x) * cos(x))
    for name in "strain", "fixed", "one", "wp", "bessel_jn", "both":
        source = program.to_c(name) if compiler == "gcc" else program.to_fortran(name)
        build(compiler, source, tmp_path, ["-Wno-intrinsic-shadow"] * (compiler != "gcc"))
    with pytest.raises(ValueError, match="bessel_jn"):
        sh.optimize(sympy.besselj(0, x)).to_fortran("bessel_jn")
