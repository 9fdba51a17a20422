"""What a call of machine code costs beside its arithmetic, and what threads, kept memory and hoisting gain.

usage: python benchmarks/calls.py [overhead] [memory] [threads] [fixed]      with no name, all

The routes of a table take turns, so that a busy machine slows them alike, and the best turn counts.
"""

import sys
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import models
import numpy as np
import sympy

import sympy_horner as sh

x, y, z = sympy.symbols("x y z")
Route = Callable[[], object]


def best_seconds(routes: Mapping[str, Route], repeats: int, turns: int = 25) -> dict[str, float]:
    best = dict.fromkeys(routes, float("inf"))
    for _ in range(turns):
        for name, route in routes.items():
            start = time.perf_counter()
            for _ in range(repeats):
                route()
            best[name] = min(best[name], (time.perf_counter() - start) / repeats)
    return best


def show(title: str, seconds: Mapping[str, float], unit: float) -> None:
    """Each time, and its ratio to the first."""
    print(f"\n| {title} | time | ratio |\n|---|--:|--:|")
    for name, value in seconds.items():
        print(f"| {name} | {value / unit:,.2f} | {value / next(iter(seconds.values())):.2f} |", flush=True)


def compiled_model(name: str, points: int, **options: object) -> tuple[Callable, list[np.ndarray], np.ndarray]:
    """The function, an array for each argument, and room for the outputs."""
    model = models.load(name)
    f = sh.lambdify(model.args, model.outputs, jit=True, **options)
    return f, [column.copy() for column in model.points(points).T], np.empty((len(model.outputs), points))


def ring(inputs: int, outputs: int, points: int) -> dict[str, Route]:
    """A few operations for each of many arrays."""
    q = sympy.symbols(f"q:{inputs}")
    exprs = [sum(q[j] * q[j - 1] + q[j - 2] for j in range(i, inputs, outputs)) + q[i % inputs] for i in range(outputs)]
    f, arrays = sh.lambdify(q, exprs, jit=True), [np.full(points, i + 0.5) for i in range(inputs)]
    block, rows = np.empty((outputs, points)), [np.empty(points) for _ in range(outputs)]
    name, kept = f"{inputs} arrays in, {outputs} out, of {points}", deque(maxlen=5)
    return {
        name: lambda: f(*arrays),
        f"{name}, every result kept for a while": lambda: kept.append(f(*arrays)),
        f"{name}, `out=` one array": lambda: f(*arrays, out=block),
        f"{name}, `out=` a list": lambda: f(*arrays, out=rows),
    }


def overhead() -> None:
    expr, (a, b), out = x**2 * y + sympy.sin(x), np.random.default_rng(0).random((2, 10)), np.empty(10)
    stock, ours, plain = sympy.lambdify([x, y], expr), sh.lambdify([x, y], expr, jit=True), sh.lambdify([x, y], expr)
    gait, arrays, block = compiled_model("gait", 10)
    routes = {
        "`sympy.lambdify`, `x**2*y + sin(x)` on 10 elements": lambda: stock(a, b),
        "the same as machine code": lambda: ours(a, b),
        "with `out=`": lambda: ours(a, b, out=out),
        "on two floats": lambda: ours(0.5, 2.0),
        "`sh.lambdify` without `jit`, on 10 elements": lambda: plain(a, b),
        "`gait`: 66 arrays in, 90 out, of 10": lambda: gait(*arrays),
        "`gait`, `out=` one array": lambda: gait(*arrays, out=block),
        **ring(150, 20, 10),
        **ring(85, 85, 10),
        **ring(10, 160, 10),
    }
    show("µs a call", best_seconds(routes, 200), 1e-6)


def memory() -> None:
    for points in 4008, 200_008:
        f, arrays, out = compiled_model("harmonics", points, workers=1)
        routes = {"with `out=`": lambda f=f, a=arrays, out=out: f(*a, out=out), "without": lambda f=f, a=arrays: f(*a)}
        show(f"ns a point, `harmonics` on {points:,}", best_seconds(routes, 1, 10), 1e-9 * points)


def threads() -> None:
    """The last row is all that the machine allows: two threads that share nothing, each with half of the points."""
    for name, points in ("amplitude", 1_000_000), ("bicycle", 100_000), ("pbe", 100_000):
        show(f"ns a point, `{name}` on {points:,}", best_seconds(threaded(name, points), 1, 60), 1e-9 * points)


def threaded(name: str, points: int) -> dict[str, Route]:
    model, pool = models.load(name), ThreadPoolExecutor(1)
    program, columns = sh.optimize(model.outputs), np.ascontiguousarray(model.points(points).T)
    one, two = (program.compile(model.args, workers=workers) for workers in (1, 2))

    def halves() -> object:
        other = pool.submit(one, *columns[:, : points // 2])
        return one(*columns[:, points // 2 :]), other.result()

    return {"two threads": lambda: two(*columns), "one": lambda: one(*columns), "two halves": halves}


def fixed(name: str = "bicycle", points: int = 4008) -> None:
    model = models.load(name)
    f, arrays, out = compiled_model(name, points, workers=1, parameters=model.parameters)
    columns = dict(zip(model.args, arrays, strict=True))
    values = {arg: float(columns[arg][0]) for arg in model.parameters}
    mixed, varying = list((columns | values).values()), [columns[arg] for arg in model.args if arg not in values]
    bound, numbers, point = f.bind(values), [float(a[0]) for a in arrays], [float(a[0]) for a in varying]
    routes = {
        "all arguments arrays": lambda: f(*arrays, out=out),
        f"{len(values)} of them numbers": lambda: f(*mixed, out=out),
        "those bound": lambda: bound(*varying, out=out),
    }
    show(f"ns a point, `{name}`", best_seconds(routes, 1), 1e-9 * points)
    routes = {
        "one point": lambda: f(*numbers),
        "one point, bound": lambda: bound(*point),
        "`bind` and its first call": lambda: f.bind(values)(*point),
    }
    show(f"µs a call, `{name}`", best_seconds(routes, 100), 1e-6)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (overhead, memory, threads, fixed)}
    for wanted in sys.argv[1:] or tables:
        tables[wanted]()
