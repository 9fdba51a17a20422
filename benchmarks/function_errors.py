"""The largest errors of the vector functions in machine code, against mpmath, in units in the last place.

usage: python benchmarks/function_errors.py [POINTS]

A third of the points have random bits, so that huge and subnormal numbers occur; the others lie where the function is
usually called, and around its zeros and edges. NumPy's long double, where that is longer than a double, picks the
points that look worst, and mpmath judges those.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy
from mpmath import mp
from sympy.codegen import cfunctions

import sympy_horner as sh

x, y = sympy.symbols("x y")


class Case(NamedTuple):
    expr: sympy.Expr
    exact: Callable[..., Any]
    numpy: Callable[..., np.ndarray] | None
    usual: float  # the end of the usual range
    near: float = 0  # a zero or an edge


def _plain(name: str, usual: float, near: float = 0) -> Case:
    function = getattr(sympy, name, None) or getattr(cfunctions, name)
    return Case(
        function(x), getattr(mp, name), getattr(np, name.replace("a", "arc", name[0] == "a"), None), usual, near
    )


CASES = {
    **{name: _plain(name, 750) for name in ("exp", "expm1", "sinh", "cosh")},
    **{name: _plain(name, 10, 1) for name in ("log", "log10", "acosh")},
    **{name: _plain(name, 1e6, np.pi / 2) for name in ("sin", "cos", "tan")},
    **{name: _plain(name, 1, 1) for name in ("asin", "acos", "atanh")},
    **{name: _plain(name, 20) for name in ("atan", "tanh", "asinh", "erf")},
    "log1p": _plain("log1p", 10, -1),
    "log2": Case(cfunctions.log2(x), lambda a: mp.log(a, 2), np.log2, 10, 1),
    "cbrt": Case(cfunctions.Cbrt(x), lambda a: mp.sign(a) * mp.cbrt(abs(a)), np.cbrt, 10),
    "pow": Case(x**y, mp.power, np.power, 2000, 1),
    "atan2": Case(sympy.atan2(x, y), mp.atan2, np.arctan2, 10),
    "hypot": Case(cfunctions.hypot(x, y), mp.hypot, np.hypot, 10),
}


def arguments(case: Case, dtype: type, count: int) -> list[np.ndarray]:
    rng, third, limits = np.random.default_rng(0), count // 3, np.finfo(dtype)

    def column() -> np.ndarray:
        anywhere = np.frombuffer(rng.bytes(third * limits.bits // 8), dtype)
        usual = rng.uniform(-1, 1, third) * rng.choice([0.5, 1, 2, 4, case.usual / 8, case.usual], third)
        centres = case.near * (rng.integers(0, 2**17, third) if case.near == np.pi / 2 else 1)
        near = centres + rng.uniform(-1, 1, third) * 2.0 ** -rng.integers(0, limits.nmant, third)
        return np.concatenate([np.where(np.isfinite(anywhere), anywhere, 1), usual, near], dtype=dtype)

    if case.expr.is_Pow:  # half of the exponents make the result range over all numbers
        base = abs(column())
        with np.errstate(all="ignore"):
            wide = np.nan_to_num(rng.uniform(-1.1, 1.1, len(base)) * limits.maxexp / np.log2(base), posinf=1, neginf=1)
        return [base, np.where(rng.random(len(base)) < 0.5, wide, rng.uniform(-4, 4, len(base))).astype(dtype)]
    return [column() for _ in case.expr.free_symbols]


def units(got: float, exact: Any, dtype: type) -> float:
    limits = np.finfo(dtype)
    if not isinstance(exact, mp.mpf):  # it is complex
        return 0.0 if np.isnan(got) else np.inf
    if abs(exact) > float(limits.max) and got == float(mp.sign(exact)) * np.inf:
        return 0.0
    exponent = max(mp.frexp(exact)[1] - 1 if exact else limits.minexp, limits.minexp)
    return float(mp.ldexp(abs(got - exact), limits.nmant - exponent)) if np.isfinite(got) else np.inf


def largest_error(case: Case, function: Callable[..., np.ndarray], dtype: type, count: int, judged: int) -> float:
    columns = arguments(case, dtype, count)
    got = function(*columns)
    chosen = np.linspace(0, len(got) - 1, judged if case.numpy else 20 * judged).astype(int)
    if case.numpy:
        with np.errstate(all="ignore"):
            close = case.numpy(*(column.astype(np.longdouble) for column in columns))
            rounded = close.astype(dtype)
            rough = abs(got - close) / np.spacing(abs(rounded))
        rough[~np.isfinite(rough)] = np.inf
        rough[~np.isfinite(rounded) & ((got == rounded) | np.isnan(got) & np.isnan(rounded))] = 0
        chosen = np.concatenate([chosen, np.argsort(rough)[-judged:]])
    with mp.workprec(100):
        points = ([mp.mpf(float(column[i])) for column in columns] for i in chosen)
        return max(units(float(got[i]), case.exact(*point), dtype) for i, point in zip(chosen, points, strict=True))


def compiled(case: Case) -> Callable[..., np.ndarray]:
    return sh.optimize(case.expr, level=0).compile(workers=1)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1_200_000
    print("| function | float64 | float32 |\n|---|--:|--:|")
    for name, case in CASES.items():
        function = compiled(case)
        errors = (largest_error(case, function, dtype, count, count // 4000) for dtype in (np.float64, np.float32))
        print(f"| {name} | {' | '.join(f'{error:.2f}' for error in errors)} |", flush=True)
