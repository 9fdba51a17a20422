"""Machine code beside what else a SymPy user can get, on models and on small kernels. Linux with glibc only.

The rival, "gcc", is sympy.cse printed as one C loop, under gcc -O3 -march=native -ffast-math, which vectorises it and
calls glibc's vector functions. All routes run on one thread and take turns, their values are compared, and the best
turn counts. Programs and compiled routes are cached in benchmarks/inputs/; --fresh makes the programs again.
"""

import argparse
import ctypes
import hashlib
import importlib
import statistics
import sys
import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import inputs
import models
import numpy as np
import sympy
from runtime import add_avx2_option, library
from sympy.printing.c import C99CodePrinter
from sympy.printing.numpy import SciPyPrinter

import sympy_horner as sh

POINTS = 4008  # not a power of two, so that the rows do not compete for cache sets
# Without the last two flags, gcc merges sin and cos into a scalar call and gives up vectorising.
FAST = "-O3 -march=native -ffast-math -fopenmp-simd -fno-builtin-sin -fno-builtin-sincos"

x, y, z = sympy.symbols("x y z")
KERNELS = {
    "gauss": z * sympy.exp(-((x - y) ** 2)),
    "logs": x * sympy.log(y) + sympy.log(1 + x * z),
    "trig": sympy.sin(x) * sympy.cos(y) + sympy.sin(y * z) * sympy.cos(x),
    "tanh": z * sympy.tanh(x * y),
    "power": z * x**y,
    "atan2": z * sympy.atan2(x, y),
    "erf": z * sympy.erf(x - y),
    "roots": sympy.sqrt(x + y) + z ** sympy.Rational(4, 3),
    "linear": x * y + z,
}

# A route evaluates all points, and returns a row of values for each output.
Route = Callable[[], object]


class Entry:
    """A model or a kernel, with a method for each route."""

    def __init__(self, name: str, fresh: bool) -> None:
        box = dict.fromkeys((x, y, z), (0.1, 3.0))
        self.model = models.Model(name, "", box, [], [], [KERNELS[name]]) if name in KERNELS else models.load(name)
        self.columns = np.ascontiguousarray(self.model.points(POINTS).T)
        self._fresh = fresh

    def _out(self, dtype: type = np.float64) -> np.ndarray:
        return np.zeros((len(self.model.outputs), POINTS), dtype)

    def _text(self, suffix: str, write: Callable[[], str]) -> str:
        path = inputs.CACHE / f"{self.model.name}.{suffix}"
        if not path.exists():
            path.write_text(write())
        return path.read_text()

    @cached_property
    def program(self) -> sh.Program:
        path = inputs.CACHE / f"{self.model.name}.level3.program"
        if self._fresh or not path.exists():
            sh.optimize(self.model.outputs, level=3, workers=1).save(path)
        return sh.load(path)

    @cached_property
    def _cse(self) -> tuple[list, list]:
        names = {arg: sympy.Symbol(f"a{k}") for k, arg in enumerate(self.model.args)}
        replacements, reduced = sympy.cse(self.model.outputs, sympy.numbered_symbols("tmp_"), order="none")
        return [(name, value.xreplace(names)) for name, value in replacements], [e.xreplace(names) for e in reduced]

    def _statements(self, printed: Callable[[sympy.Expr], str], define: str, load: str, store: str) -> list[str]:
        replacements, reduced = self._cse
        lines = [define.format(f"a{k}", load.format(k)) for k in range(len(self.columns))]
        lines += [define.format(name, printed(value)) for name, value in replacements]
        return lines + [store.format(k, printed(value)) for k, value in enumerate(reduced)]

    def _module(self, source: str) -> Callable[..., object]:
        name = f"route_{hashlib.sha1(source.encode()).hexdigest()}"
        if not (inputs.CACHE / f"{name}.py").exists():
            (inputs.CACHE / f"{name}.py").write_text(source)
            importlib.invalidate_caches()
        return importlib.import_module(name).f

    def _batch(self, source: str, flags: str) -> Route:
        function, out = library(source, flags).f_batch, self._out()
        function.restype = None
        arguments = ctypes.c_size_t(POINTS), *(ctypes.c_void_p(array.ctypes.data) for array in (self.columns, out))
        return lambda: function(*arguments) or out

    def machine_code(self, dtype: type = np.float64) -> Route:
        function, rows = self.program.compile(self.model.args, workers=1), list(self.columns.astype(dtype, copy=False))
        out = self._out(dtype)
        return lambda: function(*rows, out=out)

    def batch_c(self) -> Route:
        return self._batch(self.program.to_c(args=self.model.args), "-O2 -march=native")

    def gcc(self) -> Route:
        def write() -> str:
            formats = "const double {} = {};", f"in[{{}}*{POINTS} + i]", f"out[{{}}*{POINTS} + i] = {{}};"
            body = "\n".join(self._statements(C99CodePrinter({"order": "none"}).doprint, *formats))
            head = "#include <math.h>\nvoid f_batch(long n, const double *restrict in, double *restrict out) {"
            return f"{head}\n#pragma omp simd\nfor (long i = 0; i < {POINTS}; i++) {{\n{body}\n}}}}\n"

        return self._batch(self._text("cse.c", write), FAST)

    def casadi(self) -> Route:
        """Its generated C for one point, in a loop over points that lie as it likes them."""

        def write() -> str:
            import casadi

            args, _, outputs = models.to_casadi(self.model)
            generator = casadi.CodeGenerator("point")
            generator.add(casadi.Function("point", [args], [casadi.densify(outputs)]))
            return generator.dump() + (
                "void f_batch(long n, const double *in, double *out) { for (long i = 0; i < n; i++) {\n"
                f"const double *a = in + {len(self.columns)}*i; double *r = out + {len(self.model.outputs)}*i;\n"
                "casadi_f0(&a, &r, 0, 0, 0); }}\n"
            )

        function = library(self._text("casadi.c", write), FAST).f_batch
        points, out = self.columns.T.copy(), self._out().T.copy()
        function.restype = None
        return lambda: function(ctypes.c_long(POINTS), points.ctypes, out.ctypes) or out.T

    def numba(self) -> Route:
        def write() -> str:
            lines = self._statements(sympy.pycode, "{} = {}", "columns[{}, i]", "out[{}, i] = {}")
            head = (
                "import math, numba\n@numba.njit(cache=True, fastmath=True, error_model='numpy')\ndef f(columns, out):"
            )
            return "\n        ".join([f"{head}\n    for i in range({POINTS}):", *lines]) + "\n"

        function, out = self._module(self._text("numba.txt", write)), self._out()
        return lambda: function(self.columns, out) or out

    def numpy(self, dtype: type = np.float64) -> Route:
        """The statements that sympy.lambdify(cse=True) writes."""

        def write() -> str:
            lines = self._statements(SciPyPrinter().doprint, "{} = {}", "rows[{}]", "out[{}] = {}")
            head = "import numpy, scipy.constants, scipy.special\ndef f(rows, out):"
            return "\n    ".join([head, *lines]) + "\n"

        function, rows = self._module(self._text("numpy.txt", write)), list(self.columns.astype(dtype, copy=False))
        out = [None] * len(self.model.outputs)
        return lambda: function(rows, out) or out


ROUTES: dict[str, Callable[[Entry], Route]] = {
    "ours": Entry.machine_code,
    "gcc": Entry.gcc,
    "C": Entry.batch_c,
    "CasADi": Entry.casadi,
    "Numba": Entry.numba,
    "NumPy": Entry.numpy,
    "ours32": lambda entry: entry.machine_code(np.float32),
    "NumPy32": lambda entry: entry.numpy(np.float32),
}


def check(routes: dict[str, Route]) -> None:
    """By the median, since some outputs are small differences of large terms."""
    values = {label: np.array([np.broadcast_to(row, POINTS) for row in route()]) for label, route in routes.items()}
    for label, got in values.items():
        errors = np.median(abs(got - values["gcc"]) / (abs(values["gcc"]) + 1e-9), axis=1)
        if not (np.median(errors) < 1e-4 if label.endswith("32") else errors.max() < 1e-5):
            sys.exit(f"the values of {label} differ")


def nanoseconds(routes: dict[str, Route], seconds: float) -> dict[str, float]:
    """For each point. A turn is three calls, so that a route finds its own data in the caches."""
    best, end = dict.fromkeys(routes, np.inf), time.perf_counter() + seconds
    while time.perf_counter() < end:
        for label, route in routes.items():
            for _ in range(3):
                started = time.perf_counter()
                route()
                best[label] = min(best[label], (time.perf_counter() - started) / POINTS * 1e9)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="models or kernels; by default all")
    parser.add_argument("--routes", nargs="*", choices=list(ROUTES)[2:], default=list(ROUTES)[2:], help="further ones")
    parser.add_argument("--seconds", type=float, default=1, help="for each row")
    parser.add_argument("--fresh", action="store_true")
    add_avx2_option(parser)
    options = parser.parse_args()
    inputs.CACHE.mkdir(exist_ok=True)
    sys.path.append(str(inputs.CACHE))

    labels = ["ours", "gcc", *options.routes]
    for group in [options.names] if options.names else [models.names(), KERNELS]:
        print(f"\n| ns a point | lead | {' | '.join(labels)} |\n|---{'|--:' * (len(labels) + 1)}|")
        leads = []
        for name in group:
            entry = Entry(name, options.fresh)
            routes = {label: ROUTES[label](entry) for label in labels}
            check(routes)
            times = nanoseconds(routes, options.seconds)
            leads.append(times["gcc"] / times["ours"])
            cells = (f"{value:,.{(value < 100) + (value < 10)}f}" for value in times.values())
            print(f"| {Path(name).stem} | {leads[-1]:.2f} | {' | '.join(cells)} |", flush=True)
        print(f"| *geometric mean* | {statistics.geometric_mean(leads):.2f} |{' |' * len(labels)}")


if __name__ == "__main__":
    main()
