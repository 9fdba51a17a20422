"""Fits the polynomials of the vector functions, and writes sympy_horner/_targets/vector_math/coefficients.py.

Each is the shortest that meets its tolerance. It is made nearly minimax by Lawson's reweighted least squares. The
coefficients are rounded one by one from the constant term on, and the others are fitted again to make up for it.
"""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpmath import mp, mpf

TARGET = Path(__file__).parent.parent / "sympy_horner/_targets/vector_math/coefficients.py"
NODES = 240
mp.dps = 70


class Fit(NamedTuple):
    """The polynomial stands for `function`. Its error times `weight` is the relative error that it causes."""

    function: Callable[[mpf], mpf]
    weight: Callable[[mpf], mpf]
    low: float
    high: float
    tolerance: float = 0.2  # in units of 2**-bits


def odd(function: Callable[[mpf], mpf], end: float, tolerance: float = 0.2) -> Fit:
    """function(r) = r + r**3*P(r**2)."""
    return Fit(
        lambda z: (function(mp.sqrt(z)) / mp.sqrt(z) - 1) / z,
        lambda z: z**1.5 / function(mp.sqrt(z)),
        0,
        end**2,
        tolerance,
    )


def even(function: Callable[[mpf], mpf], end: float) -> Fit:
    """function(r) = 1 + r**2*P(r**2)."""
    return Fit(lambda z: (function(mp.sqrt(z)) - 1) / z, lambda z: z / function(mp.sqrt(z)), 0, end**2, 0.1)


def fits(bits: int) -> dict[str, Fit]:
    octave, quadrant, s = 0.3467, 0.7855 if bits == 53 else 0.7925, 0.17158  # the ends of the reduced arguments

    def exp(r: mpf) -> mpf:
        return (mp.expm1(r) - r) / r**2

    def atanh(z: mpf) -> mpf:
        return (mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 1) / z

    return {
        "exp": Fit(exp, lambda r: r**2 / mp.exp(r), -octave, octave),
        "expm1": Fit(exp, lambda r: r**2 / abs(mp.expm1(r)), -octave, octave),
        "sinh": odd(mp.sinh, octave),
        "cosh": even(mp.cosh, octave),
        # erfc(x) = exp(-x - x*P(x)). The floor under the weight makes sure that erf reaches 1.
        "erf": Fit(
            lambda x: -mp.log(mp.erfc(x)) / x - 1,
            lambda x: x * (mp.erfc(x) + 2.0**-bits) / mp.erf(x),
            0,
            6 if bits == 53 else 4,
        ),
        # 2*atanh(s) = 2*s + s**3*P(s**2), and for powers, 2*atanh(s/2) = s + s**3/12 + s**5*P(s**2).
        "log": Fit(lambda z: 2 * atanh(z), lambda z: z / 2, 0, s**2),
        "pow": Fit(
            lambda z: (atanh(z / 4) / 4 - mpf(1) / 12) / z,
            lambda z: z**2,
            0,
            4 * s**2,
            0.2 / (707 if bits == 53 else 86),
        ),
        # (1 + e)**(-1/3) = 1 + e*P(e). A step of Newton's method follows, which squares the error.
        "cbrt": Fit(lambda e: (1 / mp.cbrt(1 + e) - 1) / e, abs, -0.11, 0.11, 2.0 ** (bits / 2 - 3.5)),
        "sin": odd(mp.sin, quadrant),
        "cos": even(mp.cos, quadrant),
        "tan": odd(mp.tan, quadrant),
        "asin": odd(mp.asin, 0.5),
        "atan": odd(mp.atan, 0.5),
    }


def without(column: np.ndarray, basis: list[np.ndarray]) -> np.ndarray:
    for unit in basis:
        column = column - mp.fdot(unit, column) * unit
    return column


def extend(basis: list[np.ndarray], column: np.ndarray) -> None:
    column = without(column, basis)
    basis.append(column / mp.sqrt(mp.fdot(column, column)))


def lawson(basis: list[np.ndarray], values: np.ndarray) -> tuple[np.ndarray, float]:
    """What to add to the least-squares coefficients for the smallest maximum error, and that error."""
    matrix, rest, weights = np.array(basis, float).T, without(values, basis).astype(float), np.ones(NODES)
    for _ in range(60):
        change = np.linalg.lstsq(matrix * np.sqrt(weights)[:, None], rest * np.sqrt(weights), rcond=None)[0]
        errors = abs(rest - matrix @ change)
        weights = weights * errors / (weights @ errors) + 1e-12
    return change, errors.max()


def coefficients(fit: Fit, bits: int) -> tuple[list[float], float]:
    """The constant term first; and the error in units of 2**-bits."""
    angles = (mp.pi * (i + 0.5) / NODES for i in range(NODES))
    nodes = np.array([fit.low + (fit.high - fit.low) * mp.sin(angle / 2) ** 2 for angle in angles])
    columns = [np.array([fit.weight(x) for x in nodes]) * 2**bits]
    values, basis = columns[0] * [fit.function(x) for x in nodes], []
    while extend(basis, columns[-1]) or lawson(basis, values)[1] > fit.tolerance:
        columns.append(columns[-1] * nodes)

    basis, result = [], []
    for column in reversed(columns):  # so that the last unit vector alone has a share of the lowest power
        extend(basis, column)
    for column in columns:
        share = mp.fdot(basis[-1], values) + lawson(basis, values)[0][-1]
        result.append(float(mp.mpf(share / mp.fdot(basis.pop(), column), prec=bits)))
        values = values - result[-1] * column
    return result, float(max(abs(values)))


def main() -> None:
    lines = [
        '"""Written by benchmarks/fit_functions.py. By the bits of the mantissa; the constant term comes first."""'
    ]
    lines += ["", "# fmt: off", "COEFFICIENTS: dict[int, dict[str, tuple[float, ...]]] = {"]
    for bits in 53, 24:
        lines.append(f"    {bits}: {{")
        for name, fit in fits(bits).items():
            numbers, error = coefficients(fit, bits)
            print(f"{name:6} {bits} bits: {len(numbers):2} terms, error {error:.2g}")
            digits = ", ".join(str(np.float32(x)) if bits == 24 else repr(x) for x in numbers)
            lines += textwrap.wrap(f'"{name}": ({digits}),', 120, initial_indent=" " * 8, subsequent_indent=" " * 12)
        lines.append("    },")
    TARGET.write_text("\n".join([*lines, "}", ""]))


if __name__ == "__main__":
    main()
