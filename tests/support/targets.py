"""Builds and runs generated code, with every warning an error."""

import ctypes
import itertools
import random
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import sympy

from sympy_horner import Program
from sympy_horner._ir.code import Code, Op
from sympy_horner._ir.layout import SCALAR, Layout
from sympy_horner._ir.report import Report

C_WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
COMMANDS = {
    "gcc": ["gcc", "-std=c99", *C_WARNINGS],
    "clang": ["clang", "-std=c99", *C_WARNINGS],
    "g++": ["g++", "-x", "c++", "-std=c++11", *C_WARNINGS],
    "clang++": ["clang++", "-x", "c++", "-std=c++11", *C_WARNINGS],
    "gfortran": ["gfortran", "-std=f2008", "-Wall", "-Werror", "-fcheck=all"],
}
TARGETS = ["gcc", "gfortran", "python", "jit"]
NATIVE = ["-O2", "-march=native", "-ffp-contract=fast"]
_INSTANCE = """
extern "C" void f(const @ *in, @ *out) { g(in, out); }
extern "C" void f_batch(size_t n, const @ *in, @ *out) { g_batch(n, in, out); }
"""
_serial = itertools.count()


def build(compiler, source, folder, flags=()):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    path = folder / f"code{next(_serial)}.{'f90' if compiler == 'gfortran' else 'c'}"
    path.write_text(source, encoding="ascii")
    command = [*COMMANDS[compiler], *flags, "-shared", "-fPIC", path.name, "-o", f"{path.stem}.so", "-lm"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[:3000]
    return ctypes.CDLL(str(path.with_suffix(".so")))


def python_function(source, name="f"):
    namespace = {}
    exec(source, namespace)
    return namespace[name]


def evaluate(target, program, args, points, folder, flags=(), **options):
    """The flat outputs at the columns of `points`, twice: from the batch entry point, and point by point."""
    points = np.ascontiguousarray(points)
    is_complex = points.dtype.kind == "c"
    count, outputs = points.shape[1], len(program._code.outputs)
    if target in ("python", "jit"):
        f = (
            program.compile(args, **options)
            if target == "jit"
            else python_function(program.to_python("f", args, complex=is_complex))
        )
        batch = np.reshape(f(*points), (outputs, count))
        return batch, np.array([np.ravel(f(*point)) for point in points.T.tolist()]).T

    if target == "gfortran":
        library = build(target, program.to_fortran("f", args, complex=is_complex, **options), folder, flags)
        one, many, size = (
            library["__f_module_MOD_f"],
            library["__f_module_MOD_f_batch"],
            ctypes.byref(ctypes.c_int(count)),
        )
    elif target == "template":
        type = "std::complex<double>" if is_complex else "double"
        source = program.to_cpp("g", args, **options) + _INSTANCE.replace("@", type)
        library = build("g++", source, folder, flags)
        one, many, size = library.f, library.f_batch, ctypes.c_size_t(count)
    else:
        library = build(target, program.to_c("f", args, complex=is_complex, **options), folder, flags)
        one, many, size = library.f, library.f_batch, ctypes.c_size_t(count)
    batch, single = np.full((outputs, count), 77, points.dtype), np.full((count, outputs), 77, points.dtype)
    many(size, points.ctypes, batch.ctypes)
    for point, row in zip(points.T.copy(), single, strict=True):
        one(point.ctypes, row.ctypes)
    return batch, single.T


def generated_routine(generator, args, exprs, folder, flags=()):
    """A function from the values of `args` to those of `exprs`, through CCodeGen or FCodeGen."""
    outputs = sympy.symbols(f"output:{len(exprs)}")
    pairs = [sympy.Basic.__new__(sympy.Eq, output, expr) for output, expr in zip(outputs, exprs, strict=True)]
    (_, source), (name, header) = generator.write([generator.routine("f", pairs, [*args, *outputs])], "f")
    (folder / name).write_text(header)
    if generator.code_extension == "c":
        f, convert = build("gcc", source, folder, ["-Wno-unused-parameter", *flags]).f, ctypes.c_double
    else:
        f = build("gfortran", source, folder, ["-std=gnu", "-Wno-unused-dummy-argument", *flags]).f_
        convert = lambda value: ctypes.byref(ctypes.c_double(value))  # noqa: E731

    def call(point):
        results = [ctypes.c_double() for _ in exprs]
        f(*map(convert, point), *map(ctypes.byref, results))
        return [result.value for result in results]

    return call


def assert_values(target, program, args, points, expected, folder, flags=(), rtol=1e-12, atol=0.0, **options):
    for got in evaluate(target, program, args, points, folder, flags, **options):
        np.testing.assert_allclose(got, expected, rtol=rtol, atol=atol)


def exact_values(exprs, args, points):
    """SymPy's values at the exact binary points."""

    def value(expr, point):
        result = sympy.sympify(expr).subs(point).doit()
        return complex(bool(result)) if result in (sympy.true, sympy.false) else complex(result.evalf(30))

    exact = [[sympy.Rational(z.real) + sympy.I * sympy.Rational(z.imag) for z in p] for p in np.transpose(points)]
    table = np.array([[value(expr, dict(zip(args, p, strict=True))) for p in exact] for expr in exprs])
    return table if np.iscomplexobj(points) else np.where(table.imag == 0, table.real, np.nan)


def program_of(rows, outputs, inputs, numbers=()):
    """A program with just these instructions, less those that no output needs."""
    needed = set(outputs)
    for i in reversed(range(len(rows))):
        if i in needed and rows[i][0] >= Op.NEG:
            needed.update(rows[i][1:])
    index = {old: new for new, old in enumerate(sorted(needed))}
    kept = [(op, index[a], index[b]) if op >= Op.NEG else (op, a, b) for op, a, b in map(rows.__getitem__, index)]
    op, left, right = np.array(kept, np.int32).T.copy()
    results = np.array([index[i] for i in outputs], np.int32)
    code = Code(op.astype(np.uint8), left, right, np.zeros(0, np.int32), results, tuple(inputs), tuple(numbers), ())
    return Program(code, Layout("list", (SCALAR,) * len(outputs)), Report(code.count(), code.count()))


def random_program(seed, size, input_count=5, output_count=8):
    """Irregular sharing, and values that stay near one. Also the points, and the outputs there by plain NumPy."""
    rng = random.Random(seed)
    points = np.random.default_rng(seed).uniform(0.9, 1.1, (input_count, 11))
    numbers = (2, Fraction(-1, 3), Fraction(5, 7))
    rows = [(Op.INPUT, i, 0) for i in range(input_count)] + [(Op.CONSTANT, i, 0) for i in range(len(numbers))]
    values = [*points, *(np.full(11, float(number)) for number in numbers)]
    functions = {Op.ADD: np.add, Op.SUB: np.subtract, Op.MUL: np.multiply, Op.DIV: np.divide, Op.NEG: lambda a, _: -a}
    unread = []
    while len(rows) < size:
        op = rng.choices(list(functions), (5, 4, 8, 1, 1))[0]
        a = rng.choice(unread) if unread and rng.random() < 0.8 else rng.randrange(len(rows))
        b = a if op == Op.NEG else rng.choice((rng.randrange(len(rows)), rng.randrange(input_count + 3), *unread[:2]))
        value = functions[op](values[a], values[b])
        cancels = op in (Op.ADD, Op.SUB) and (abs(value) < abs(values[a]) + abs(values[b]) - 1e-9).any()
        if not cancels and abs(value).min() > 0.2 and abs(value).max() < 5:
            unread = [i for i in unread if i not in (a, b)] + [len(rows)]
            rows.append((op, a, b) if rng.random() < 0.5 or op in (Op.SUB, Op.DIV) else (op, b, a))
            values.append(value)
    outputs = unread + [rng.randrange(size) for _ in range(output_count)] + [0, input_count, size - 1]
    args = sympy.symbols(f"x:{input_count}")
    return program_of(rows, outputs, args, numbers), args, points, np.array([values[i] for i in outputs])
