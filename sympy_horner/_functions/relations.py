"""What ties the functions of the table to each other, and what they cost. Their symmetries are in their rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import sympy


class Pair(NamedTuple):
    """A sine and a cosine with cos(a + b) = cos(a) cos(b) - sign sin(a) sin(b), so that cos² + sign sin² = 1."""

    sine: Any
    cosine: Any
    sign: int
    # Those that stay bounded along the real line. Other formulas for them would overflow first.
    is_bounded: bool
    tangent: Any = None


PAIRS = (Pair(sympy.sin, sympy.cos, 1, True, sympy.tan), Pair(sympy.sinh, sympy.cosh, -1, False))

# The signs that a function can have: at any argument, and at a real one.
SIGNS = {sympy.Abs: {0, 1}}
SIGNS_OF_REAL = {sympy.exp: {1}, sympy.cosh: {1}} | {f: {-1, 0, 1} for f in (sympy.sin, sympy.cos, sympy.sinh)}

# The functions that the check and the folding of constants evaluate, by their names in Arb.
ARB_NAMES = {
    function: function.__name__
    for function in (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh, sympy.tanh)
} | {sympy.Abs: "__abs__"}

# Time in multiplications.
DIVISION_PRICE = 4
POWER_PRICE = 50
CALL_PRICE = 20
CHEAP_CALLS = (
    sympy.Abs,
    sympy.sign,
    sympy.Max,
    sympy.Min,
    sympy.floor,
    sympy.ceiling,
    sympy.Heaviside,
    sympy.re,
    sympy.im,
)
