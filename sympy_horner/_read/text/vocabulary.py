"""The constants and functions that text can name. Plain synonyms stand in the table of functions, and the rest here."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import sympy
from sympy import Abs, Heaviside, I, Max, Mod, S, floor, im, log, pi, sign, sqrt
from sympy.printing.mathematica import known_functions as mathematica_functions

from ..._functions.routine import ROUTINES
from ..._functions.row import ROWS
from .language import Language
from .location import TextError


def _named(*rows: tuple[str, Any]) -> dict[str, Any]:
    return {name: value for names, value in rows for name in names.split()}


_CONSTANTS = _named(
    ("I i_ %i _Complex_I", I),
    ("pi Pi PI π pi_ %pi M_PI M_PIl M_PIf", pi),
    ("E ee_ %e ℯ M_El", S.Exp1),
    ("EulerGamma em_ %gamma Euler eulergamma", S.EulerGamma),
    ("Catalan %catalan catalan", S.Catalan),
    ("GoldenRatio %phi", S.GoldenRatio),
    ("oo zoo nan NaN NAN Infinity infinity INFINITY HUGE_VAL ComplexInfinity Indeterminate", S.NaN),
)
# Constants in some languages, and ordinary names in the others.
_LOCAL_CONSTANTS = _named(
    ("e", (S.Exp1, {"julia"})),
    ("M_E", (S.Exp1, {"c"})),
    ("i", (I, {"matlab"})),
    ("im", (I, {"julia"})),
    ("gamma", (S.EulerGamma, {"maple"})),
    ("golden", (S.GoldenRatio, {"julia"})),
    ("Degree", (pi / 180, {"mathematica"})),
    ("Inf", (S.NaN, {"julia", "matlab"})),
    ("inf minf", (S.NaN, {"maxima"})),
)
_MODULE_CONSTANTS = _named(
    ("e", S.Exp1),
    ("euler euler_gamma egamma", S.EulerGamma),
    ("phi golden golden_ratio", S.GoldenRatio),
    ("inf", S.NaN),
)
# These are made when needed, as SymPy takes long over them.
_C_CONSTANTS: dict[str, Callable[[], sympy.Expr]] = {
    "M_PI_2": lambda: pi / 2,
    "M_PI_4": lambda: pi / 4,
    "M_1_PI": lambda: 1 / pi,
    "M_2_PI": lambda: 2 / pi,
    "M_2_SQRTPI": lambda: 2 / sqrt(pi),
    "M_SQRT2": lambda: sqrt(2),
    "M_SQRT1_2": lambda: 1 / sqrt(2),
    "M_LN2": lambda: log(2),
    "M_LN10": lambda: log(10),
    "M_LOG2E": lambda: 1 / log(2),
    "M_LOG10E": lambda: 1 / log(10),
}
OFTEN_VARIABLES = {"E": "Euler's number", "e": "Euler's number", "M_E": "Euler's number", "i": "the imaginary unit"}

# Before a blank and a bracket these are factors, as in Mathematica's "gamma (1 + x)".
_ALSO_SYMBOLS = frozenset(
    ("gamma", "Gamma", "beta", "Beta", "Zeta", "zeta", "re", "im", "arg", "sign", "min", "max", "mod", "real", "imag")
    + ("conj", "frac", "float", "double", "complex", "power", "maximum", "minimum", "digamma")
)
# They bind a variable or choose a branch, so reading their arguments as plain values would change the meaning.
UNREADABLE = frozenset(
    ("Piecewise", "piecewise", "If", "Which", "Sum", "sum_", "Product", "Integral", "Integrate", "diff")
    + ("Subs", "Limit", "Root", "RootOf", "CRootOf", "RootSum", "SeriesData")
)
# Functions of some language that have no reading here. A call of one must not pass for a variable.
_STANDARD = re.compile(
    r"Eq|Ne|[Rr]ound|l?rint|nearbyint|[ad]?nint|remainder|ldexp|[Ss]urd|nthroot|Quotient|ProductLog|lambert_?w|erfcx"
    r"|a?(?:sin|cos|tan|cot)(?:d|pi)|[Hh]ypergeo\w+|[Ee]lliptic_?\w+|ellip(?:k|e|ke)|[Aa]iry\w*|Jacobi[SCD]N|Dirac|dirac"
    r"|expint\w*|(?:sin|cos|log)int|gamma_?inc\w*|betainc|[Hh]ankel\w+|Spherical(?:Bessel|Harmonic)\w+"
)
_MODULE = re.compile(
    r"(?P<numpy>numpy|j?np|jax\.numpy|scipy(?:\.\w+)?|torch)|c?math|Math|mpmath|sympy|(?P<short>sp|mp)"
)


class Reading(NamedTuple):
    """`build` is a SymPy class, or gives a formula in one or two of the PARAMETERS."""

    build: Callable[..., Any]
    arity: int | None = 1  # None for one or more
    languages: tuple[str, ...] = ()  # if it holds only in these; "numpy" for a name after np. or scipy.

    def takes(self, count: int) -> bool:
        return count == self.arity or (self.arity is None and count > 0)


PARAMETERS = sympy.symbols("x y")


@cache
def formula(reading: Reading) -> sympy.Expr:
    return reading.build(*PARAMETERS[: reading.arity])


@cache
def _described(reading: Reading) -> str:
    return f"SymPy's {reading.build.__name__}" if isinstance(reading.build, type) else str(formula(reading))


def _truncated(x: sympy.Expr) -> sympy.Expr:
    return sign(x) * floor(Abs(x))


def _remainder(x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
    return sign(x) * Mod(Abs(x), Abs(y), evaluate=False)


def _unit_sign(x: sympy.Expr) -> sympy.Expr:
    return 2 * Heaviside(x, 1) - 1


def _reversed(function: Any) -> Callable[..., Any]:
    return lambda x, y: function(y, x)


_READINGS: tuple[tuple[Any, ...], ...] = (
    ("sqrt Sqrt sqrt_ dsqrt csqrt cdsqrt zsqrt", lambda x: sqrt(x)),
    ("pow Pow Power power cpow", sympy.Pow, 2),
    ("Add Plus", sympy.Add, None),
    ("Mul Times", sympy.Mul, None),
    ("Rational", lambda x, y: x / y, 2),
    ("Complex complex cmplx dcmplx CMPLX mpc", lambda x, y: x + y * I, 2),
    ("cmplx dcmplx float double dfloat mpf Float Float64 Integer", lambda x: x),
    ("log", lambda x, base: log(x) / log(base), 2),
    ("Log", lambda base, x: log(x) / log(base), 2),
    ("log", lambda base, x: log(x) / log(base), 2, ("julia", "matlab")),
    ("exp10", lambda x: 10**x),
    ("atan", sympy.atan2, 2),
    ("arccot", lambda x: pi / 2 - sympy.atan(x), 1, ("maple",)),
    ("sinc", lambda x: sympy.sinc(pi * x), 1, ("julia", "matlab", "numpy")),
    ("square", lambda x: x**2, 1, ("numpy",)),
    ("abs2", lambda x: Abs(x) ** 2, 1, ("julia",)),
    ("inv", lambda x: 1 / x, 1, ("julia", "matlab")),
    ("angle", sympy.arg, 1, ("julia", "matlab", "numpy")),
    ("argument", sympy.arg, 1, ("maple",)),
    # The remainder with the sign of the dividend. Mod has that of the divisor.
    ("fmod dmod amod Rem", _remainder, 2),
    ("mod", _remainder, 2, ("fortran",)),
    ("rem", _remainder, 2, ("julia", "matlab")),
    ("remainder", Mod, 2, ("numpy",)),
    ("trunc aint dint IntegerPart", _truncated),
    ("int", _truncated, 1, ("c", "fortran", "python")),
    ("fix", _truncated, 1, ("matlab", "numpy")),
    ("FractionalPart", lambda x: x - _truncated(x)),
    ("frac", lambda x: x - _truncated(x), 1, ("maple",)),
    ("sign Sign dsign copysign", lambda x, y: Abs(x) * _unit_sign(y), 2),
    ("sig_", _unit_sign),
    ("csgn", lambda z: sign(sympy.re(z)) + (1 - Abs(sign(sympy.re(z)), evaluate=False)) * sign(im(z))),
    ("fdim ddim", lambda x, y: Max(x - y, 0), 2),
    ("dim", lambda x, y: Max(x - y, 0), 2, ("fortran",)),
    ("Heaviside heaviside", Heaviside, 2),
    ("UnitStep theta_", lambda x: Heaviside(x, 1)),
    ("unit_step thetap_", lambda x: Heaviside(x, 0)),
    ("step", Heaviside, 1, ("ginac",)),
    ("Gamma GAMMA gamma_incomplete igamma", sympy.uppergamma, 2),
    ("PolyGamma", sympy.digamma),
    ("psi", sympy.digamma, 1, ("ginac", "matlab", "numpy")),
    ("psi", sympy.polygamma, 2, ("ginac", "matlab")),
    ("Psi", sympy.digamma, 1, ("maple",)),
    ("Psi", sympy.polygamma, 2, ("maple",)),
    ("Li2 li2 li2_", lambda x: sympy.polylog(2, x, evaluate=False)),
    ("Li li", sympy.polylog, 2, ("ginac",)),
    ("dilog", lambda x: sympy.polylog(2, 1 - x, evaluate=False)),
    ("LambertW", sympy.LambertW),
    ("LambertW", sympy.LambertW, 2, ("sympy",)),
    ("LambertW", _reversed(sympy.LambertW), 2, ("maple",)),
    *(
        reading
        for kind, function in (("j", sympy.besselj), ("y", sympy.bessely))
        for order in (0, 1)
        for reading in (
            (f"bessel{kind}{order} bessel_{kind}{order}", partial(function, order)),
            (f"{kind}{order}", partial(function, order), 1, ("c", "numpy")),
        )
    ),
    ("jn jv", sympy.besselj, 2, ("c", "numpy")),
    ("yn yv", sympy.bessely, 2, ("c", "numpy")),
    ("iv", sympy.besseli, 2, ("numpy",)),
    ("kv", sympy.besselk, 2, ("numpy",)),
)
_SHORT = 3  # letters of a name in SymPy, such as Ci or ff, that a text may as well use for a function of its own


@cache
def _functions() -> dict[str, list[Reading]]:
    readings = [(name, Reading(*fields)) for names, *fields in _READINGS for name in names.split()]
    for row in ROWS.values():
        readings += [(name, Reading(row.function, row.arity)) for name in row.names if name not in ("rf", "ff")]
        readings += [(name, Reading(_reversed(row.function), row.arity)) for name in row.reversed_names]
    in_c = {*ROUTINES, "fma", "fmax", "fmin", "fdim", "exp2", "trunc"}  # each also for float and for long double
    readings += [(name + end, known) for name, known in readings if name in in_c for end in "fl"]
    taken = {name for name, reading in readings if not reading.languages}
    for name in sorted(set(sympy.functions.__all__) - taken):
        function = getattr(sympy.functions, name)
        if isinstance(function, sympy.FunctionClass) and name not in ("Piecewise", "hyper", "meijerg"):
            is_unmistakable = len(name) > _SHORT and ".special." in function.__module__
            counts = map(int, function.nargs) if function.nargs.is_finite_set else [None]
            readings += [(name, Reading(function, count, () if is_unmistakable else ("sympy",))) for count in counts]
    functions: dict[str, list[Reading]] = {}
    for name, reading in readings:
        functions.setdefault(name, []).append(reading)
    return functions


def _split(name: str) -> tuple[re.Match[str] | None, str]:
    """Python's module and the name in it. Any other dot is that of FORM's scalar products."""
    prefix, _, member = name.rpartition(".")
    module = _MODULE.fullmatch(prefix) if prefix else None
    return (module, member) if module else (None, name)


def is_constant(name: str) -> bool:
    return name in _CONSTANTS


def constant_named(name: str, language: Language, offset: int) -> sympy.Expr | None:
    module, member = _split(name)
    value = _CONSTANTS.get(member)
    if module:
        value = 2 * pi if member == "tau" else _MODULE_CONSTANTS.get(member, value)
        if value is None and not module["short"]:
            raise TextError(f"the constant {name} is not known; write its value")
    elif name.removesuffix("l") in _C_CONSTANTS:
        value = _C_CONSTANTS[name.removesuffix("l")]()
    elif name in _LOCAL_CONSTANTS:
        local, owners = _LOCAL_CONSTANTS[name]
        is_likely = language.seems(*owners) or name not in ("e", "i", "gamma")
        meaning = "infinity" if local is S.NaN else f"the constant {local}"
        value = local if is_likely and language.gives_meaning(name, owners, meaning, offset) else None
    if value is S.NaN:
        raise TextError(f"{name} is not a finite number; list it under `symbols` if it is a variable")
    return value


def reading_of(name: str, count: int, is_element: bool, language: Language, offset: int) -> Reading | None:
    """None for a function of the text's own. `is_element` says that the arguments could be the indices of an array."""
    module, member = _split(name)
    readings = _functions().get(member) or _in_another_case(member, count)
    fitting = [reading for reading in readings if reading.takes(count)]
    general = next((reading for reading in fitting if not reading.languages), None)
    for reading in (reading for reading in fitting if reading.languages):
        if module:
            if ("numpy" if module["numpy"] else "sympy") in reading.languages:
                return reading
        elif general or not is_element or language.is_(*reading.languages):
            call = f"{name}({', '.join('xyzuvw'[:count])})"
            if language.gives_meaning(call, reading.languages, _described(reading), offset):
                return reading
    if general is None and (counts := {known.arity or 1 for known in readings if not known.languages}) and not fitting:
        expected = " or ".join(map(str, sorted(counts)))
        raise TextError(f"{name} takes {expected} argument{'s' * (expected != '1')}, not {count}")
    if general is None and module:
        raise TextError(f"the function {name} is not known; pass the SymPy expression to optimize")
    return general


def _in_another_case(name: str, count: int) -> list[Reading]:
    """Fortran's functions can be written in any case, but BETA(1) is an array there."""
    lower = name.lower()
    if lower in ("beta", "zeta", "re", "im", "arg"):
        return []
    return [
        reading
        for reading in _functions().get(lower, [])
        if reading.takes(count) and (not reading.languages or "fortran" in reading.languages)
    ]


def is_surely_function(name: str, language: Language) -> bool:
    """Whether the name, a blank and '(' are a call and no product."""
    if language.is_("c", "fortran", "maxima") and not language.may_be("python") and name.lower() in _functions():
        return True
    module, member = _split(name)
    readings = _functions().get(member, [])
    return bool(module and readings) or (name not in _ALSO_SYMBOLS and any(not known.languages for known in readings))


def is_array_name(name: str) -> bool:
    """Whether name[1] is an element although the name is that of a function."""
    return name.islower() and (name in _ALSO_SYMBOLS or all(known.languages for known in _functions().get(name, [])))


def is_standard(name: str) -> bool:
    return bool(_STANDARD.fullmatch(name)) or any(
        name == own for row in mathematica_functions.values() for _, own in row
    )
