"""The models beside sympy.cse and CasADi, on one thread: operations, seconds and measured errors.

usage: python benchmarks/model_table.py [MODEL...] [--levels 2 3] [--cancel]

The error is the largest over 5 points and all outputs, against 60 digits, of `cse` evaluated in doubles. It is in
units of 2**-53 times the largest value that the output has at those points.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import models
import numpy as np
import sympy
from sympy.core.cache import clear_cache

import sympy_horner as sh


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    clear_cache()
    start = time.process_time()
    result = action()
    return time.process_time() - start, result


def error(model: models.Model, result: Any, points: np.ndarray, exact: np.ndarray) -> float:

    function = sympy.lambdify(model.args, result[1], "math", cse=lambda _: result, docstring_limit=0)
    found = np.array([function(*point) for point in points.tolist()], object)
    sizes = np.abs(exact).max(axis=0)
    nonzero = sizes > 1e-30 * sizes.max()  # some outputs are zero in disguise
    return float((np.abs(found - exact).max(axis=0)[nonzero] / sizes[nonzero]).max() * 2**53)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=models.names())
    parser.add_argument("--levels", nargs="*", type=int, default=[2, 3])
    parser.add_argument("--cancel", action="store_true", help="also the last level with allow_cancellation")
    arguments = parser.parse_args()
    routes = {"sympy.cse": sympy.cse} | {f"level {n}": partial(sh.cse, level=n, workers=1) for n in arguments.levels}
    if arguments.cancel:
        routes["with cancellation"] = partial(sh.cse, level=arguments.levels[-1], workers=1, allow_cancellation=True)
    print("| model | CasADi |", " | ".join(f"{name}: operations (calls) | s | error" for name in routes), "|")
    print("|---" + "|--:" * (1 + 3 * len(routes)) + "|")
    ratios = []
    for model in map(models.load, arguments.models):
        args, _, outputs = models.to_casadi(model)
        totals, cells = [models.casadi_count(args, outputs)], []
        points = model.points(5)
        exact = np.array(list(map(model.reference, points)), object)
        for cse in routes.values():
            seconds, result = timed(partial(cse, model.outputs))
            count = models.count(*result)
            totals.append(count.total)
            cells.append(
                f"{count.total:,} ({count.calls}) | {seconds:.2f} | {error(model, result, points, exact):,.0f}"
            )
        ratios.append([math.log(total / totals[1]) for total in totals])
        print(f"| {model.name} | {totals[0]:,} |", " | ".join(cells), "|", flush=True)
    casadi, *means = np.exp(np.mean(ratios, axis=0))
    print(f"| geometric mean, against sympy.cse | {casadi:.2f} |", " | ".join(f"{mean:.3f} | |" for mean in means), "|")


if __name__ == "__main__":
    main()
