"""How fast the generated code runs and builds, beside FORM's C, sympy.lambdify and SymEngine.

Optimised programs, FORM's output and compiled libraries are cached in benchmarks/inputs/; --fresh makes the
programs again. All routes of a table take turns, so that a busy machine slows them alike, and the best turn counts.
"""

import argparse
import ctypes
import hashlib
import re
import subprocess
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import form
import inputs
import numpy as np
import sympy

import sympy_horner as sh
from sympy_horner._targets.jit import engine

POINTS = 200_008
FEW_POINTS = 4_000  # for routes that are far slower
NATIVE = "-O2 -march=native"
VECTORISED = "-O3 -march=native -mprefer-vector-width=512"

# A route evaluates some of the points, and returns the values.
Route = Callable[[], np.ndarray]


def program_for(name: str, level: int, fresh: bool) -> sh.Program:
    path = inputs.CACHE / f"{name}.level{level}.program"
    if fresh or not path.exists():
        sh.optimize(sh.read(inputs.path(name)), level=level).save(path)
    return sh.load(path)


def symbols_of(name: str) -> list[sympy.Symbol]:
    return [sympy.Symbol(text) for text in sorted(set(re.findall(r"[A-Za-z]\w*", inputs.path(name).read_text())))]


def add_avx2_option(parser: argparse.ArgumentParser) -> None:
    class UseAvx2(argparse.Action):
        def __call__(self, *_: object) -> None:
            engine.host = lambda: engine.AVX2

    parser.add_argument("--avx2", action=UseAvx2, nargs=0, help="let machine code and gcc use nothing newer")


def library(source: str, flags: str) -> ctypes.CDLL:
    flags = flags.replace("native", "haswell -mtune=native") if engine.host() == engine.AVX2 else flags
    path = inputs.CACHE / f"{hashlib.sha1((flags + source).encode()).hexdigest()}.so"
    if not path.exists():
        gcc(source, flags, path)
    return ctypes.CDLL(str(path))


def gcc(source: str, flags: str, target: Path) -> None:
    """It links apart, or -ffast-math would make the whole process flush subnormal numbers to zero."""
    with tempfile.TemporaryDirectory() as folder:
        compiled = Path(folder, "f.o")
        command = ["gcc", *flags.split(), "-fPIC", "-x", "c", "-c", "-", "-o", compiled]
        subprocess.run(command, input=source, text=True, check=True)
        subprocess.run(["gcc", "-shared", compiled, "-o", target, "-lm"], check=True)


def form_source(name: str, is_vectorised: bool) -> str:
    """FORM's statements in a loop over points, with pow() as products. gcc vectorises only scalar temporaries."""
    path = inputs.CACHE / f"{name}.O4.c"
    if not path.exists():
        path.write_text(form.run(inputs.path(name), "O4").printed)
    body = re.sub(r"\s", "", path.read_text()).replace(";", ";\n")
    body = re.sub(r"pow\(([\w\[\]]+),(\d+)\)", r"__builtin_powi(\1,\2)", body)
    count = max(map(int, re.findall(r"tmp\[(\d+)\]", body))) + 1
    declarations = f"double tmp[{count}];"
    if is_vectorised:
        body = re.sub(r"tmp\[(\d+)\]", r"tmp\1", body)
        declarations = f"double {','.join(f'tmp{i}' for i in range(count))};"
    loads = "".join(f"const double {x} = in[{k}*n + i];\n" for k, x in enumerate(symbols_of(name)))
    return (
        "#include <stddef.h>\n"
        "void f_batch(size_t n, const double *restrict in, double *restrict out) {\n"
        f"for (size_t i = 0; i < n; i++) {{\n{loads}{declarations} double result;\n{body}out[i] = result;\n}}}}\n"
    )


def batch_route(source: str, flags: str, points: np.ndarray) -> Route:
    function, out = library(source, flags).f_batch, np.empty(points.shape[1])
    function.restype = None
    return lambda: function(ctypes.c_size_t(len(out)), points.ctypes, out.ctypes) or out


def symbolic_routes(name: str, points: np.ndarray) -> dict[str, Route]:
    import symengine

    args = symbols_of(name)
    expr = symengine.sympify(inputs.path(name).read_text().replace("\n", "").replace("^", "**"))
    llvm, rows = symengine.Lambdify(args, expr, backend="llvm", cse=True), points.T.copy()
    routes = {"SymEngine, LLVM": lambda: llvm(rows)}
    try:
        stock = sympy.lambdify(args, sympy.sympify(expr), cse=True)
        routes["sympy.lambdify(cse=True)"] = lambda: stock(*points)
    except RecursionError:
        print(f"\nsympy.lambdify(cse=True) fails on {name} with a RecursionError")
    return routes


def peak_route() -> Route:
    """Independent multiply-adds on the widest vectors. It has one result for every two operations."""
    lanes, rounds = engine.host().vector_bytes // 8, 100_000
    source = f"""
        typedef double vector __attribute__((vector_size({8 * lanes})));
        volatile vector seed;
        void run(void) {{
            vector a = seed, b = seed, {", ".join(f"x{i} = seed" for i in range(12))};
            for (int i = 0; i < {rounds}; i++) {{ {" ".join(f"x{i} = x{i}*a + b;" for i in range(12))} }}
            seed = {" + ".join(f"x{i}" for i in range(12))};
        }}
    """
    function, results = library(source, NATIVE).run, np.broadcast_to(0.0, 12 * rounds * lanes)
    function.restype = None
    return lambda: function() or results


def nanoseconds(routes: dict[str, Route], seconds: float) -> dict[str, float]:
    """The best time for each result."""
    best, end = dict.fromkeys(routes, np.inf), time.perf_counter() + seconds
    while time.perf_counter() < end:
        for label, route in routes.items():
            turn_end = time.perf_counter() + 0.05
            while (started := time.perf_counter()) < turn_end:
                count = route().size
                best[label] = min(best[label], (time.perf_counter() - started) / count * 1e9)
    return best


def speed(name: str, program: sh.Program, seconds: float, with_symbolic: bool) -> None:
    args = symbols_of(name)
    points = np.random.default_rng(0).uniform(-1, 1, (len(args), POINTS))
    one, two = program.compile(args, workers=1), program.compile(args, workers=2)
    routes: dict[str, Route] = {
        "machine code": lambda: one(*points),
        "machine code, two threads": lambda: two(*points),
        "batch C": batch_route(program.to_c(args=args), NATIVE, points),
        "FORM O4, loop": batch_route(form_source(name, False), NATIVE, points[:, : POINTS // 8].copy()),
        "FORM O4, vectorised": batch_route(form_source(name, True), VECTORISED, points),
    }
    if with_symbolic:
        routes |= symbolic_routes(name, points[:, :FEW_POINTS].copy())
    expected = routes["FORM O4, loop"]()[:FEW_POINTS]
    for label, route in routes.items():
        got = route().ravel()[:FEW_POINTS]
        np.testing.assert_allclose(got, expected, rtol=1e-9, atol=1e-9 * abs(expected).mean(), err_msg=label)

    times = nanoseconds({**routes, "peak": peak_route()}, seconds)
    peak = 2 / times.pop("peak")
    print(f"\n{name}: {program.ops.total} operations; the processor's peak is {peak:.1f} operations a nanosecond\n")
    print("| route | ns a point | times machine code | times batch C |\n|---|---|---|---|")
    for label, value in times.items():
        print(f"| {label} | {value:,.0f} | {value / times['machine code']:.2f} | {value / times['batch C']:.2f} |")
    shares = (f"{label} {program.ops.total / times[label] / peak:.0%}" for label in ("machine code", "batch C"))
    print(f"\nShare of the peak: {', '.join(shares)}")


def call_overhead(name: str, program: sh.Program) -> None:
    """A program that only adds its arguments bounds what a call costs besides its arithmetic."""
    args = symbols_of(name)
    point = [0.5] * len(args)
    whole, bare = (
        min(timeit.repeat("f(*x)", number=1000, repeat=50, globals={"f": each.compile(args), "x": point})) * 1000
        for each in (program, sh.optimize(sum(args), level=0))
    )
    print(f"\n{name}: one call with floats takes {whole:.2f} µs; one that only adds them takes {bare:.2f} µs")


def build_times(programs: dict[str, sh.Program]) -> None:
    print("\n| input | operations | compile() | to_c() | gcc -O2 | µs an operation: compile(), gcc |")
    print("|---" * 6 + "|")
    sh.optimize(sympy.Symbol("x")).compile()
    for name, program in programs.items():
        machine = timeit.timeit(program.compile, number=1)
        writing = timeit.timeit(program.to_c, number=1)
        with tempfile.TemporaryDirectory() as folder:
            source, started = program.to_c(), time.perf_counter()
            gcc(source, "-O2", Path(folder, "f.so"))
            compiler = time.perf_counter() - started
        ops = program.ops.total
        each = f"{machine / ops * 1e6:.0f}, {compiler / ops * 1e6:.0f}"
        print(f"| {name} | {ops:,} | {machine:.2f} s | {writing:.2f} s | {compiler:.1f} s | {each} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="inputs with one output")
    parser.add_argument("--only", choices=["speed", "call", "build"])
    parser.add_argument("--seconds", type=float, default=15, help="for each table of speeds")
    parser.add_argument("--no-symbolic", action="store_true", help="leave out SymPy and SymEngine, which build slowly")
    parser.add_argument("--level", type=int, default=3)
    parser.add_argument("--fresh", action="store_true")
    add_avx2_option(parser)
    options = parser.parse_args()
    inputs.CACHE.mkdir(exist_ok=True)

    names = options.names or ["res_7_4", "pentagon", "res_7_5"]
    more = ["res_7_6"] if not options.names and options.only in (None, "build") else []
    programs = {name: program_for(name, options.level, options.fresh) for name in names + more}
    for name in names:
        if options.only in (None, "speed"):
            speed(name, programs[name], options.seconds, not options.no_symbolic)
        if options.only in (None, "call"):
            call_overhead(name, programs[name])
    if options.only in (None, "build"):
        build_times(programs)


if __name__ == "__main__":
    main()
