"""Jacobians beside CasADi and SymPy, and programs with parameters beside plain hoisting.

usage: python benchmarks/derivatives.py counts [MODEL...]       values and Jacobian by the states, beside CasADi
       python benchmarks/derivatives.py times [MODEL...]        beside Matrix.jacobian and sympy.cse
       python benchmarks/derivatives.py gradient [POLYNOMIAL...]
       python benchmarks/derivatives.py sparse [EQUATIONS...]   each size in a process of its own
       python benchmarks/derivatives.py parameters [MODEL...]   pentagon and hexagon count as models
"""

import re
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import inputs
import models
import numpy as np
import sympy

import sympy_horner as sh
from sympy_horner._transform.hoisting import split


def counts(names: list[str]) -> None:
    import casadi

    ratios = []
    print("| model | Jacobian | CasADi | ours | ratio | largest difference |\n|---|---|--:|--:|--:|--:|")
    for model in map(models.load, names or models.names()):
        args, states, outputs = models.to_casadi(model)
        matrix = casadi.jacobian(outputs, states)
        theirs = models.casadi_count(args, outputs, matrix)
        program = sh.jacobian(model.outputs, model.states, values=True)
        point = model.points(1)[0]
        wanted = casadi.Function("f", [args], [matrix])(point).full()
        difference = np.abs(sh.lambdify(model.args, program)(*point)[1] - wanted).max() / np.abs(wanted).max()
        ratios.append(program.ops.total / theirs)
        shape = " × ".join(map(str, matrix.shape))
        print(f"| {model.name} | {shape} | {theirs:,} | {program.ops.total:,} | {ratios[-1]:.2f} | {difference:.0e} |")
    print(f"geometric mean {statistics.geometric_mean(ratios):.3f}")


def times(names: list[str]) -> None:
    for model in map(models.load, names or models.names()):
        start = time.perf_counter()
        sh.jacobian(model.outputs, model.states, values=True)
        middle = time.perf_counter()
        sympy.cse([*model.outputs, *sympy.Matrix(model.outputs).jacobian(model.states)])
        print(f"{model.name}: {middle - start:.2f} s, SymPy {time.perf_counter() - middle:.1f} s", flush=True)


def gradient(names: list[str]) -> None:
    for name in names or ["res_7_4", "res_7_5"]:
        polynomial = sh.read(inputs.path(name))
        value = sh.optimize(polynomial)
        both = sh.jacobian(value, polynomial.inputs, values=True).ops.total
        print(f"{name}: value {value.ops.total:,}, with its gradient {both:,}, ratio {both / value.ops.total:.2f}")


def _reaction_and_diffusion(equations: int) -> tuple[float, float, int]:
    """Two species on a ring. Seconds, the growth of the peak memory in MB, and operations."""
    cells = equations // 2
    u, v, (a, d) = sympy.symbols(f"u:{cells}"), sympy.symbols(f"v:{cells}"), sympy.symbols("a d")
    rates = []
    for i in range(cells):
        reaction = u[i] ** 2 * v[i] * sympy.exp(-a / u[i])
        for w, sign in (u, 1), (v, -1):
            rates.append(d * (w[i - 1] - 2 * w[i] + w[(i + 1) % cells]) + sign * reaction)
    sh.jacobian(rates[:4], u[:2])  # the imports
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    program = sh.jacobian(rates, u + v, values=True, sparse=True)
    seconds = time.perf_counter() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024, program.ops.total


def sparse(sizes: list[str]) -> None:
    for size in map(int, sizes or [1000, 10_000]):
        with ProcessPoolExecutor(1) as pool:
            seconds, megabytes, operations = pool.submit(_reaction_and_diffusion, size).result()
        print(f"{size:,} equations: {seconds:.2f} s, {megabytes:.0f} MB, {operations:,} operations", flush=True)


def parameters(names: list[str]) -> None:
    print("| input | level | whole | hoisted | each point | set-up |\n|---|--:|--:|--:|--:|--:|")
    for name in names or ["pentagon", "hexagon", *models.names()]:
        if name in ("pentagon", "hexagon"):
            source, level = sh.read(inputs.path(name)), 2
            fixed = [leaf for leaf in source.inputs if not re.fullmatch(r"x\d+", leaf.name)]
        else:
            model = models.load(name)
            name, source, fixed, level = model.name, model.outputs, model.parameters, 3
        if fixed:
            whole, staged = sh.optimize(source, level), sh.optimize(source, level, parameters=fixed)
            hoisted, point = split(whole._code, staged._code.fixed_inputs).point.count().total, staged.point_ops.total
            row = level, whole.ops.total, hoisted, point, staged.ops.total - point
            print(f"| {name} | {' | '.join(f'{count:,}' for count in row)} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (counts, times, gradient, sparse, parameters)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](sys.argv[2:])
