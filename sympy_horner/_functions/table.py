"""The table of functions: one row for each, with all that the package knows of it. `row.py` explains the fields."""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy
from sympy import I, S, conjugate, sign
from sympy.codegen import cfunctions

from . import rules, slopes, special
from .builder import FormulaBuilder
from .routine import ROUTINES, Cut, Routine
from .row import EVEN, ODD, define
from .terms import on_terms

# fmt: off
_complex = partial(define, takes_complex=True)
_FLAT = slopes.constant(0)

# Arithmetic

_operation = partial(_complex, text=None)
_operation(sympy.Add, rules.folded(lambda b, x, y: b.arithmetic("add", x, y)), arity=None, is_symmetric=True,
           slope=slopes.constant(1))
_operation(sympy.Mul, rules.folded(lambda b, x, y: b.arithmetic("mul", x, y)), arity=None, is_symmetric=True,
           slope=lambda i, *args: sympy.Mul(*args[:i], *args[i + 1:]))
_operation(sympy.Pow, rules.power, arity=2, c="pow", fortran="{0}**{1}", python="numpy.power", cut=Cut.LEFT,
           sensitive=True, slope=slopes.power, points=[(-2, 3), (-8, 0.5), (0, 2.5), (1e-200, 1.5)])
_operation(sympy.UnevaluatedExpr, lambda b, x: x, slope=slopes.constant(1))
_operation(cfunctions.Sqrt, c="sqrt", cut=Cut.LEFT, sensitive=True)
_complex(cfunctions.fma, lambda b, x, y, z: b.arithmetic("add", b.arithmetic("mul", x, y), z), arity=3)
define(cfunctions.hypot, arity=2, c="hypot", is_symmetric=True, points=[(3e200, 4e200), (3e-200, 4e-200)])
# Fortran has no cube root. A step of Newton's method repairs the rounding of the exponent.
_ROOT = "abs({0})**(1/real(3, kind({0})))"
define(cfunctions.Cbrt, text="cbrt CubeRoot", c="cbrt", sensitive=True, parity=ODD,
       fortran=f"sign(merge({_ROOT} - ({_ROOT} - abs({{0}})/({_ROOT})**2)/3, abs({{0}}), "
               "abs({0}) > 0 .and. abs({0}) <= huge({0})), {0})",
       slope=lambda _, x: 1 / (3 * cfunctions.Cbrt(x) ** 2), points=[27, -8, 1e300, 1e-300])

# Exponentials and logarithms. The identities for Fortran keep their accuracy near zero.

_complex(sympy.exp, text="Exp exp_ dexp cexp cdexp zexp", c="exp", points=[700, -700])
_complex(cfunctions.exp2, lambda b, x: b.call("pow", b.number(2), x), points=[1000, -1000])
define(cfunctions.expm1, c="expm1", fortran="tanh({0}/2)*(exp({0}) + 1)", points=[1e-20, -40])
_logarithm = partial(_complex, sensitive=True, points=[1e-300, 1e300, 1 + 2**-30])
_logarithm(sympy.log, rules.natural_logarithm, text="Log ln ln_ dlog alog clog cdlog zlog", c="log", cut=Cut.LEFT,
           slope=slopes.logarithm)
_logarithm(cfunctions.log2, rules.logarithm("log2", 2), text="Log2", c="log2",
           fortran="log({0})/log(real(2, kind({0})))")
_logarithm(cfunctions.log10, rules.logarithm("log10", 10), text="Log10 dlog10 alog10", c="log10")
define(cfunctions.log1p, c="log1p", fortran="merge(2*atanh({0}/({0} + 2)), log(1 + {0}), abs({0}) < 0.5)",
       sensitive=True, points=[1e-20, -1 + 2**-30])


# Circular and hyperbolic functions

def _circular(name: str, rule: Any = None, **fields: Any) -> None:
    """One without a rule is in every library."""
    plain = name.removeprefix("a")
    text = f"{name.title()} " if plain == name else f"Arc{plain.title()} arc{plain} "
    if not rule:
        fields |= {"c": name, "python": f"numpy.{name}" if plain == name else f"numpy.arc{plain}"}
        text += f"c{name}"
    _complex(getattr(sympy, name), rule, text=f"{text} {name}_ d{name}", **fields)


_circular("sin", parity=ODD, points=[1e22, 355])
_circular("cos", parity=EVEN, points=[1e22, 11])
_circular("tan", parity=ODD, points=[1e22, 11])
_circular("sec", rules.one_over("cos"), parity=EVEN)
_circular("csc", rules.one_over("sin"), parity=ODD, sensitive=True)
_circular("cot", rules.one_over("tan"), parity=ODD, sensitive=True)
_circular("sinh", parity=ODD, points=[1e-20, 710])
_circular("cosh", parity=EVEN, points=[710])
_circular("tanh", parity=ODD, points=[1e-20, 800])
_circular("sech", rules.one_over("cosh"), parity=EVEN, points=[800])
_circular("csch", rules.one_over("sinh"), parity=ODD, sensitive=True)
_circular("coth", rules.one_over("tanh"), parity=ODD, sensitive=True, points=[800])
_circular("asin", cut=Cut.REAL, parity=ODD, sensitive=True)
_circular("acos", cut=Cut.REAL, sensitive=True, points=[1 - 2**-30])
_circular("atan", cut=Cut.IMAGINARY, parity=ODD, points=[1e300])
_circular("asec", rules.of_reciprocal("acos"), sensitive=True)
_circular("acsc", rules.of_reciprocal("asin"), parity=ODD, sensitive=True)
_circular("acot", rules.inverse_cotangent, sensitive=True)
_circular("asinh", cut=Cut.IMAGINARY, parity=ODD, points=[1e-20, -1e300])
_circular("acosh", cut=Cut.LEFT, sensitive=True, points=[1e300])
_circular("atanh", cut=Cut.REAL, parity=ODD, sensitive=True, points=[1e-20])
_circular("asech", rules.of_reciprocal("acosh"), sensitive=True)
_circular("acsch", rules.of_reciprocal("asinh"), parity=ODD, sensitive=True)
_circular("acoth", rules.of_reciprocal("atanh"), sensitive=True)
_complex(sympy.sinc, rules.sinc, text="Sinc", parity=EVEN, slope=slopes.sinc, points=[1e-200])
define(sympy.atan2, rules.angle, arity=2, text="atan2_ arctan2 datan2 arctan", reversed_text="ArcTan",
       c="atan2", python="numpy.arctan2", sensitive=True)

# Special functions

define(sympy.erf, text="Erf derf", c="erf", python="math.erf", parity=ODD, points=[1e-20])
define(sympy.erfc, text="Erfc derfc", c="erfc", python="math.erfc", points=[25])
_gamma = partial(define, sensitive=True)
_gamma(sympy.gamma, text="Gamma GAMMA tgamma dgamma", c="tgamma", fortran="gamma", python="math.gamma",
       points=[171, -20.5])
_gamma(sympy.loggamma, rules.log_gamma, text="LogGamma lnGAMMA lgamma log_gamma gammaln dlgama", c="lgamma",
       fortran="log_gamma", python="math.lgamma", points=[1e300])
_gamma(sympy.factorial, on_terms(lambda x: (x + 1).call("tgamma")), text="Factorial fac_", points=[20, 170])
_gamma(sympy.polygamma, on_terms(special.polygamma), arity=2, text="PolyGamma")
_gamma(sympy.digamma, on_terms(lambda x: special.polygamma(x.of(0), x)), slope=lambda _, x: sympy.polygamma(1, x),
       points=[1e-20, 1e20, -100.25])
_gamma(sympy.trigamma, on_terms(lambda x: special.polygamma(x.of(1), x)), slope=lambda _, x: sympy.polygamma(2, x),
       points=[1e-20, 1e20, -100.25])
_gamma(sympy.beta, on_terms(special.beta), arity=2, text="Beta", is_symmetric=True, slope=slopes.beta,
       points=[(1e8, 0.5), (300, 400), (200.5, 30.25), (-5, 2), (-200.5, 3), (300, -20.5), (-30.25, -40.5)])
_gamma(sympy.binomial, on_terms(special.binomial), arity=2, text="Binomial binom_ binom bincoeff nchoosek",
       slope=slopes.binomial,
       points=[(50, 25), (1000, 500), (1e15, 2), (1e9, 1e9 - 3), (-5, 3), (-300, 40), (-3, -5), (1e-20, 3), (0.5, 200)])
_gamma(sympy.RisingFactorial, on_terms(special.rising_factorial), arity=2, text="rf Pochhammer pochhammer poch",
       slope=slopes.rising_factorial,
       points=[(1e10, 3), (1e6, 0.5), (500, -20), (-5, 3), (-5, 400), (-300, 41), (-90.5, 180), (-4, -3), (1e3, 1e6)])
_gamma(sympy.FallingFactorial, on_terms(special.falling_factorial), arity=2, text="ff FactorialPower",
       slope=slopes.falling_factorial,
       points=[(1e10, 3), (20, 10), (5, 400), (-5, 3), (-300, 41), (-4, -3), (1e-20, 3), (1000.5, 30.25)])
_bessel = partial(define, arity=2, has_order=True, points=[(0, 1e6), (1, 30), (-3, 2.5), (50, 10), (-201, 300)])
_bessel(sympy.besselj, on_terms(special.bessel("jn")), text="BesselJ bessel_j bessel_jn cyl_bessel_j", sensitive=(0,),
        c="jn", fortran="bessel_jn(int({0}), {1})", python="scipy.special.jv")
_bessel(sympy.bessely, on_terms(special.bessel("yn")), text="BesselY bessel_y bessel_yn cyl_neumann", sensitive=True,
        c="yn", fortran="bessel_yn(int({0}), {1})", python="scipy.special.yv")
define(sympy.besseli, arity=2, text="BesselI bessel_i cyl_bessel_i", sensitive=True)
define(sympy.besselk, arity=2, text="BesselK bessel_k cyl_bessel_k", sensitive=True)
define(sympy.polylog, arity=2, text="PolyLog", sensitive=True)
define(sympy.zeta, text="Zeta riemann_zeta", sensitive=True)

# The parts of a complex number

_complex(sympy.re, FormulaBuilder.re, text="Re real dreal dble creal realpart real_part", parity=ODD,
         slope=slopes.constant(1), wirtinger=lambda z: (S.Half, S.Half))
_complex(sympy.im, FormulaBuilder.im, text="Im imag aimag dimag cimag imagpart imag_part", parity=ODD, slope=_FLAT,
         wirtinger=lambda z: (-I / 2, I / 2))
_complex(conjugate, rules.conjugate, text="Conjugate conj conjg dconjg conjg_", parity=ODD, slope=slopes.constant(1),
         wirtinger=lambda z: (S.Zero, S.One))
_complex(sympy.Abs, rules.absolute, text="abs abs_ fabs dabs cabs cdabs absolute", c="fabs", fortran="abs", parity=EVEN,
         slope=lambda _, x: sign(x), wirtinger=lambda z: (conjugate(sign(z)) / 2, sign(z) / 2))
_complex(sympy.arg, lambda b, x: rules.angle(b, b.im(x), b.re(x)), text="Arg carg", sensitive=True, slope=_FLAT,
         wirtinger=lambda z: (-I / (2 * z), I / (2 * conjugate(z))))
_complex(sign, rules.sign, text="Sign signum", parity=ODD, sensitive=True, jumps=True, slope=_FLAT,
         wirtinger=slopes.sign)
ROUTINES["copysign"] = Routine("copysign", "sign({0}, {1})", "numpy.copysign", arity=2)

# Steps and corners. Fortran's floor and ceiling return integers, which overflow.

_step = partial(_complex, sensitive=True, jumps=True, slope=_FLAT, points=[1e20, -(2**40) - 0.5, -1e-20])
_step(sympy.floor, rules.by_parts("floor"), text="Floor entier", c="floor",
      fortran="aint({0}) - merge(1, 0, aint({0}) > {0})")
_step(sympy.ceiling, rules.by_parts("ceil"), text="Ceiling ceil", c="ceil",
      fortran="aint({0}) - merge(-1, 0, aint({0}) < {0})")
_step(sympy.frac, lambda b, x: b.arithmetic("sub", x, rules.by_parts("floor")(b, x)), slope=slopes.constant(1))
_step(sympy.KroneckerDelta, FormulaBuilder.equal, arity=2, text="kroneckerDelta kron_delta", is_symmetric=True,
      points=())
define(sympy.Heaviside, rules.heaviside, text="HeavisideTheta heaviside hstep", sensitive=(0,), jumps=True,
       slope=slopes.each(_FLAT, lambda x, _: sympy.Piecewise((1, sympy.Eq(x, 0)), (0, True))))
define(sympy.Mod, rules.modulo, arity=2, text="mod modulo", c="fmod", fortran="mod", sensitive=True, jumps=True,
       slope=slopes.each(slopes.constant(1), lambda x, y: -sympy.floor(x / y)), points=[(-1e-200, 3e-200), (1e20, 3)])
_corner = partial(define, arity=None, is_symmetric=True)
_corner(sympy.Max, rules.extreme(is_maximum=True), text="max max_ fmax dmax1 amax1 maximum",
        slope=slopes.extreme(sympy.Max))
_corner(sympy.Min, rules.extreme(is_maximum=False), text="min min_ fmin dmin1 amin1 minimum",
        slope=slopes.extreme(sympy.Min))

# Conditions. An order is that of the real parts.

_relation = partial(_complex, text=None, arity=2, sensitive=True, jumps=True, slope=_FLAT)
_relation(sympy.Eq, FormulaBuilder.equal, is_symmetric=True)
_relation(sympy.Ne, lambda b, x, y: b.put("not", b.equal(x, y)), is_symmetric=True)
_relation(sympy.Lt, lambda b, x, y: b.put("lt", b.re(x), b.re(y)))
_relation(sympy.Le, lambda b, x, y: b.put("le", b.re(x), b.re(y)))
_relation(sympy.Gt, lambda b, x, y: b.put("lt", b.re(y), b.re(x)))
_relation(sympy.Ge, lambda b, x, y: b.put("le", b.re(y), b.re(x)))
_relation(sympy.Not, lambda b, x: b.put("not", b.truth(x)), arity=1)
_relation(sympy.Implies, lambda b, x, y: b.put("or", b.put("not", b.truth(x)), b.truth(y)))
_relation(sympy.ITE, FormulaBuilder.select, arity=3)
_junction = partial(_relation, arity=None, is_symmetric=True)
_junction(sympy.And, rules.folded(lambda b, x, y: b.put("and", b.truth(x), b.truth(y))))
_junction(sympy.Or, rules.folded(lambda b, x, y: b.put("or", b.truth(x), b.truth(y))))
_junction(sympy.Xor, rules.folded(lambda b, x, y: b.select(x, b.put("not", b.truth(y)), b.truth(y))))
