"""A program with one of everything that a saved file can hold. data/version_1.syh was made from it."""

from fractions import Fraction

import numpy as np
import sympy
from sympy import Float, Rational

x = sympy.Symbol("x", positive=True)
y, t = sympy.symbols("y t")
k = sympy.Symbol("k", integer=True)
dummy = sympy.Dummy("d", dummy_index=7, real=True)
q = sympy.Function("q", real=True)(t)
table = sympy.IndexedBase("table", shape=(4,))

VARIED = {
    "polynomial": 3 * x**2 * y - Rational(2, 7) * x * y**3 + 7**90 * y + dummy * x,
    x * y: [Float("0.1", 40) * y + 0.3 * x, sympy.sin(q) / (q.diff(t) + table[1]) + sympy.pi * sympy.sqrt(x)],
    (1, None, 2.5, Fraction(1, 3), True, frozenset([4])): (
        sympy.Piecewise((sympy.log(y), (y > 0) & (x < 9)), (0, True)),
        sympy.Sum(x**k / (k + y), (k, 1, 3)),
    ),
    "matrix": sympy.ImmutableMatrix([[x + sympy.I, 0], [1, x / y]]),
    "array": np.array([x**2, y], object),
    "set": {y + 1},
}
