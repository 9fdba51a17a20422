"""The constants and functions that text can name, in the spellings of the programs that write it."""

from __future__ import annotations

from typing import Any, NamedTuple

import sympy

CONSTANTS: dict[str, sympy.Basic] = {
    **dict.fromkeys(("I", "i_"), sympy.I),
    **dict.fromkeys(("pi", "Pi", "π", "pi_"), sympy.pi),
    **dict.fromkeys(("E", "ee_"), sympy.E),
    **dict.fromkeys(("EulerGamma", "em_"), sympy.EulerGamma),
    "Catalan": sympy.Catalan,
    "GoldenRatio": sympy.GoldenRatio,
}
NOT_NUMBERS = frozenset(("oo", "zoo", "nan", "Infinity", "ComplexInfinity", "Indeterminate", "infinity"))

# Before a blank and a bracket these are factors, as in Mathematica's "gamma (1 + x)".
ALSO_SYMBOLS = frozenset(("gamma", "Gamma", "beta", "Beta", "Zeta", "zeta", "re", "im", "arg", "sign", "min", "max"))


class Known(NamedTuple):
    function: Any
    arity: int | None = 1  # None for one or more
    backwards: bool = False  # the arguments come in the reverse of SymPy's order


def _spellings(function: Any, others: str = "", arity: int | None = 1) -> list[tuple[str, Known]]:
    return [(name, Known(function, arity)) for name in (function.__name__, *others.split())]


def _trigonometric() -> list[tuple[str, Known]]:
    known = []
    for plain in ("sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "coth", "sech", "csch"):
        known += _spellings(getattr(sympy, plain), f"{plain.title()} {plain}_ d{plain}")
        known += _spellings(getattr(sympy, f"a{plain}"), f"Arc{plain.title()} arc{plain} a{plain}_ da{plain}")
    return known


_SPELLINGS = [
    *_trigonometric(),
    *_spellings(sympy.exp, "Exp exp_ dexp"),
    *_spellings(sympy.log, "Log ln ln_ dlog"),
    *_spellings(sympy.Abs, "abs abs_ fabs dabs"),
    *_spellings(sympy.sign, "Sign signum sig_"),
    *_spellings(sympy.re, "Re"),
    *_spellings(sympy.im, "Im aimag"),
    *_spellings(sympy.arg, "Arg"),
    *_spellings(sympy.conjugate, "Conjugate conjg conjg_"),
    *_spellings(sympy.floor, "Floor"),
    *_spellings(sympy.ceiling, "Ceiling ceil"),
    *_spellings(sympy.erf, "Erf"),
    *_spellings(sympy.erfc, "Erfc"),
    *_spellings(sympy.gamma, "Gamma GAMMA tgamma"),
    *_spellings(sympy.loggamma, "LogGamma lnGAMMA"),
    *_spellings(sympy.factorial, "Factorial fac_"),
    *_spellings(sympy.zeta, "Zeta"),
    *_spellings(sympy.sinc, "Sinc"),
    *_spellings(sympy.atan2, "atan2_ arctan2 datan2 arctan", 2),
    ("ArcTan", Known(sympy.atan2, 2, backwards=True)),
    *_spellings(sympy.beta, "Beta", 2),
    *_spellings(sympy.binomial, "Binomial binom_", 2),
    *_spellings(sympy.polylog, "PolyLog", 2),
    *_spellings(sympy.polygamma, "PolyGamma", 2),
    *_spellings(sympy.besselj, "BesselJ", 2),
    *_spellings(sympy.bessely, "BesselY", 2),
    *_spellings(sympy.besseli, "BesselI", 2),
    *_spellings(sympy.besselk, "BesselK", 2),
    *_spellings(sympy.Max, "max max_", None),
    *_spellings(sympy.Min, "min min_", None),
]
FUNCTIONS: dict[str, list[Known]] = {}
for _name, _known in _SPELLINGS:
    FUNCTIONS.setdefault(_name, []).append(_known)

SQUARE_ROOTS = frozenset(("sqrt", "Sqrt", "sqrt_", "dsqrt"))
LOGARITHMS = {"log": 1, "Log": -1}  # with a base, which is the last argument or the first
POWERS = frozenset(("pow", "Pow", "Power"))

# They bind a variable or choose a branch, so reading their arguments as plain values would change the meaning.
UNREADABLE = frozenset(
    ("Piecewise", "piecewise", "If", "Which", "Sum", "sum_", "Product", "Integral", "Integrate", "diff")
    + ("Subs", "Limit", "Root", "RootOf", "CRootOf", "RootSum", "SeriesData")
)
