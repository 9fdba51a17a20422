"""Functions of real numbers. Each returns its value, and the condition under which the C library must give it.

There are no tables, because gathering from memory is slower than a longer polynomial. benchmarks/fit_functions.py
says what each polynomial stands for. A name that ends in `_low` is what rounding took from its partner.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import sympy

from ..._functions.terms import Term
from .primitives import (
    at_least,
    at_most,
    bit_and,
    bit_or,
    bit_xor,
    bits_add,
    bits_lt,
    bits_sub,
    copysign,
    flipped,
    fma,
    format_of,
    is_outside,
    polynomial,
    shift_left,
    shift_right,
    sqrt,
)

Result = tuple[Term, Term | None]

_LOG_2, _LOG_10 = sympy.log(2), sympy.log(10)


def _nearest_multiple(x: Term, unit: float, offset: int = 0) -> tuple[Term, Term]:
    """The whole number k nearest to x/unit, and a number with k + offset in its lowest bits."""
    shifter = format_of(x).shifter + offset
    shifted = fma(x, 1 / unit, shifter)
    return shifted - shifter, shifted


def _reduced(x: Term, unit: sympy.Expr, parts: int, offset: int = 0) -> tuple[Term, Term]:
    """x - k*unit, and k + offset in the lowest bits of a number."""
    k, shifted = _nearest_multiple(x, float(unit), offset)
    for part in format_of(x).parts(unit, parts):
        x = fma(k, -part, x)
    return x, shifted


def _as_exponent(shifted: Term) -> Term:
    return shift_left(shifted, format_of(shifted).fraction)


def largest_exponent(x: Term) -> float:
    """Up to here exp(x) and exp(-x) are normal numbers, with room to spare."""
    return format_of(x).either(707, 86)


def exp(x: Term) -> Result:
    f = format_of(x)
    # Far below the least subnormal number: near it, x86 takes a hundred cycles even for a result of zero.
    x = at_least(at_most(x, f.either(710, 89)), f.either(-900, -160))
    r, shifted = _reduced(x, _LOG_2, 2, 2 * f.bias)
    # The power of two comes in halves, so that the product overflows and underflows as the true value does.
    half = shift_right(shifted, 1)
    value = fma(fma(polynomial("exp", r), r, 1), r, 1)
    return value * _as_exponent(half) * _as_exponent(bits_sub(shifted, half)), None


def _moderate_expm1(x: Term) -> Term:
    r, shifted = _reduced(x, _LOG_2, 2, format_of(x).bias)
    scale = _as_exponent(shifted)
    return fma(scale * (r * r), polynomial("expm1", r), fma(scale, r, scale - 1))


def expm1(x: Term) -> Result:
    return copysign(_moderate_expm1(at_least(x, -40)), x), x > largest_exponent(x)


def sinh_and_cosh(x: Term) -> tuple[Term, Term, Term]:
    """By the addition theorems, from the values at r and at k*log(2)."""
    f = format_of(x)
    r, shifted = _reduced(abs(x), _LOG_2, 2, f.bias - 1)
    up = _as_exponent(shifted)
    down = bits_sub(2 * f.pattern(0.5), up)
    z = r * r
    odd, even = r * z * polynomial("sinh", z), z * polynomial("cosh", z)

    def combined(first: Term, second: Term) -> Term:
        return fma(second, r, first) + fma(first, even, second * odd)

    is_rare = ~(abs(x) < largest_exponent(x))
    return copysign(combined(up - down, up + down), x), combined(up + down, up - down), is_rare


def tanh(x: Term) -> Result:
    a = at_most(abs(x), 20)
    e = _moderate_expm1(a + a)
    return copysign(e / (e + 2), x), None


def erf(x: Term) -> Result:
    a = at_most(abs(x), format_of(x).either(6, 4))
    return copysign(_moderate_expm1(-fma(a, polynomial("erf", a), a)), x), None


def _exponent_bits(x: Term) -> Term:
    """A number with the exponent k for which x/2**k lies between sqrt(1/2) and sqrt(2)."""
    f = format_of(x)
    return bits_add(x, f.pattern(1) - f.pattern(math.sqrt(0.5)))


def _exponent(x: Term) -> Term:
    f = format_of(x)
    return bit_or(shift_right(_exponent_bits(x), f.fraction), f.pattern(f.shifter)) - (f.shifter + f.bias)


def _mantissa(x: Term) -> Term:
    f = format_of(x)
    return bits_add(bit_and(_exponent_bits(x), (1 << f.fraction) - 1), f.pattern(math.sqrt(0.5)))


def inverse_scale(x: Term) -> Term:
    """The power of two that turns x into its mantissa."""
    f = format_of(x)
    return bits_sub(2 * f.pattern(1), bit_and(_exponent_bits(x), f.pattern(math.inf)))


def _is_abnormal(x: Term) -> Term:
    f = format_of(x)
    return is_outside(x, f.tiny, 1 / f.tiny)


def _log_deficit(d: Term) -> tuple[Term, Term]:
    """Two factors of d - log(1 + d)."""
    s = d / (d + 2)
    return s, fma(-(s * s), polynomial("log", s * s), d)


def log_from(x: Term, d: Term) -> Term:
    """log(x), where d is its mantissa less one, perhaps to more digits than x has."""
    high, low = format_of(x).parts(_LOG_2)
    k, (s, t) = _exponent(x), _log_deficit(d)
    # With this care log(9)/log(3) is 2, as with the C library: both nearly always round correctly.
    head = fma(k, high, d)
    return head + fma(-s, t, fma(k, low, fma(k, high, -head) + d))


def log(x: Term) -> Result:
    return log_from(x, _mantissa(x) - 1), _is_abnormal(x)


def log2(x: Term) -> Result:
    return _log_in_units(x, _LOG_2) + _exponent(x), _is_abnormal(x)


def log10(x: Term) -> Result:
    high, low = format_of(x).parts(_LOG_2 / _LOG_10)
    return fma(_exponent(x), high, fma(_exponent(x), low, _log_in_units(x, _LOG_10))), _is_abnormal(x)


def _log_in_units(x: Term, unit: sympy.Expr) -> Term:
    """Of the mantissa."""
    high, low = format_of(x).parts(1 / unit)
    d = _mantissa(x) - 1
    s, t = _log_deficit(d)
    return fma(d, high, fma(s * t, -high, d * low))


def log1p(x: Term) -> Result:
    scale = inverse_scale(x + 1)
    return copysign(log_from(x + 1, fma(x, scale, scale - 1)), x), _is_abnormal(x + 1)


def asinh(x: Term) -> Result:
    value, is_rare = log1p(abs(x) + x * x / (sqrt(fma(x, x, 1)) + 1))
    return copysign(value, x), is_rare


def acosh(x: Term) -> Result:
    d = x - 1
    value, _ = log1p(d + sqrt(fma(d, d, d + d)))
    return value, is_outside(x, 1, 2.0 ** (format_of(x).bias // 2))


def atanh(x: Term) -> Result:
    a = abs(x)
    value, _ = log1p((a + a) / (1 - a))
    return copysign(value * 0.5, x), ~(a < 1)


def _long_log(x: Term) -> tuple[Term, Term]:
    """log(x) as a sum of two numbers, from the series s + s**3/12 + ... in s = 2*d/(2 + d)."""
    f = format_of(x)
    k, m = _exponent(x), _mantissa(x)
    d, inverse = m - 1, 1 / fma(m, 0.5, 0.5)
    s = d * inverse
    s_low = fma(s * -0.5, d, d - s) * inverse
    z = s * s
    cube = s * z
    cube_low = fma(s, fma(s, s, -z), fma(s, z, -cube))
    twelfth, twelfth_low = f.parts(sympy.Rational(1, 12))
    head = fma(cube, twelfth, s)
    small = fma(cube_low, twelfth, fma(s_low * z, 0.25, s_low)) + fma(cube, twelfth, s - head)
    log_2, log_2_low = f.parts(_LOG_2)
    log_2_short = math.ldexp(round(math.ldexp(log_2, f.fraction - 11)), 11 - f.fraction)  # k times it is exact
    total = fma(k, log_2_short, head)
    small = fma(k, log_2 - log_2_short + log_2_low, small) + (fma(k, log_2_short, -total) + head)
    tail = fma(cube, fma(z, polynomial("pow", z), twelfth_low), small)
    return total + tail, total - (total + tail) + tail


def power(x: Term, y: Term) -> Result:
    """The error before the last rounding is below half a unit, so that a result which is a float comes out exact."""
    logarithm, logarithm_low = _long_log(x)
    p = y * logarithm
    log_2, log_2_low = format_of(x).parts(_LOG_2)
    k, shifted = _nearest_multiple(p, log_2)
    r = fma(k, -log_2, p)
    r_low = fma(k, -log_2_low, fma(y, logarithm_low, fma(y, logarithm, -p)))
    head = r + 1
    tail = fma(r * r, polynomial("expm1", r), 1 - head + r)
    value = head + fma(r_low, head + tail, tail)
    return bits_add(value, _as_exponent(shifted)), _is_abnormal(x) | ~(abs(p) < largest_exponent(x))


def cbrt(x: Term) -> Result:
    f = format_of(x)
    is_small = abs(x) < 2.0**-60  # or the last step would underflow
    a = is_small.select(abs(x) * 2.0**120, abs(x))
    # The bits of a number are nearly its logarithm, so that minus a third of them is a**(-1/3) within 4%.
    spare = f.width - f.fraction
    bits = bit_or(shift_right(a, spare), f.pattern(2.0**f.fraction))
    start = 4 / 3 * (2.0**f.fraction + (f.bias - 0.05) * 2.0 ** (f.fraction - spare))
    y = shift_left(fma(bits, -1 / 3, start), spare)
    e = fma(a * y, y * y, -1)
    y = fma(y * e, polynomial("cbrt", e), y)
    root = a * y * y
    square = root * root
    excess = fma(fma(root, root, -square), root, fma(square, root, -a))
    root = fma(excess, y * y * (-1 / 3), root)
    return copysign(is_small.select(root * 2.0**-40, root), x), abs(x).equals(math.inf)


def _quadrant(x: Term) -> tuple[Term, Term, Term, Term]:
    """abs(x) - k*pi/2; k in the lowest bits of a number; whether k is odd; whether x is too large for this."""
    f = format_of(x)
    r, shifted = _reduced(abs(x), sympy.pi / 2, 3)
    return r, shifted, bits_lt(0, bit_and(shifted, 1)), abs(x) > f.either(2.0**38, 2.0**17)


def sin_and_cos(x: Term) -> tuple[Term, Term, Term]:
    r, shifted, is_odd, is_rare = _quadrant(x)
    z = r * r
    sine, cosine = fma(r * z, polynomial("sin", z), r), fma(z, polynomial("cos", z), 1)
    to_sign = format_of(x).width - 2
    return (
        flipped(is_odd.select(cosine, sine), bit_xor(shift_left(shifted, to_sign), x)),
        flipped(is_odd.select(sine, cosine), shift_left(bits_add(shifted, 1), to_sign)),
        is_rare,
    )


def tan(x: Term) -> Result:
    r, _, is_odd, is_rare = _quadrant(x)
    t = fma(r * (r * r), polynomial("tan", r * r), r)
    return flipped(is_odd.select(-1 / t, t), x), is_rare


def _angle(y: Term, x: Term, is_behind: Term | None = None) -> Term:
    """That of (x, y), both at least zero, or of (-x, y): a multiple of pi/4, and the arctangent of at most 1/2."""
    is_steep = x < y
    low, high = is_steep.select(x, y), is_steep.select(y, x)
    is_diagonal = high < low + low
    t = is_diagonal.select(low - high, low) / is_diagonal.select(low + high, high)
    eighths = is_diagonal.select(1, 0)
    for is_mirrored, whole in (is_steep, 2), (is_behind, 4):
        if is_mirrored:
            t, eighths = is_mirrored.select(-t, t), is_mirrored.select(whole - eighths, eighths)
    eighth, eighth_low = format_of(x).parts(sympy.pi / 4)
    return fma(eighths, eighth, t + fma(t * (t * t), polynomial("atan", t * t), eighths * eighth_low))


def atan(x: Term) -> Result:
    return copysign(_angle(abs(x), x.of(1)), x), None


def atan2(y: Term, x: Term) -> Result:
    return copysign(_angle(abs(y), abs(x), x < 0), y), _is_abnormal(abs(x) + abs(y))


def _arc(x: Term, small: tuple[float, Term], large: tuple[Term | float, Term | float]) -> Term:
    """a*pi/2 + asin(b) from `small` = (a, b), or beyond 1/2, a*pi/2 + b*asin(sqrt((1 - |x|)/2)) from `large`."""
    is_large = abs(x) > 0.5
    z = is_large.select(fma(abs(x), -0.5, 0.5), x * x)
    quarters, s = is_large.select(large[0], small[0]), is_large.select(sqrt(z) * large[1], small[1])
    quarter, quarter_low = format_of(x).parts(sympy.pi / 2)
    return fma(quarters, quarter, s) + fma(s * z, polynomial("asin", z), quarters * quarter_low)


def asin(x: Term) -> Result:
    return copysign(_arc(x, (0, abs(x)), (1, -2)), x), None


def acos(x: Term) -> Result:
    return _arc(x, (1, -x), ((x < 0).select(2, 0), copysign(x.of(2), x))), None


def by_size(x: Term, y: Term) -> tuple[Term, Term]:
    """The larger and the smaller of the absolute values."""
    is_less = abs(x) < abs(y)
    return is_less.select(abs(y), abs(x)), is_less.select(abs(x), abs(y))


def is_extreme(square: Term) -> Term:
    """Whether a sum of squares has overflowed or lost digits, or is near to it."""
    f = format_of(square)
    return is_outside(square, f.tiny * 2.0 ** (f.fraction + 2), 1 / f.tiny)


def hypot(x: Term, y: Term) -> Result:
    large, small = by_size(x, y)
    square = fma(large, large, small * small)
    return sqrt(square), is_extreme(square)


def fmod(x: Term, y: Term) -> Result:
    shifter, quotient = format_of(x).shifter, abs(x) / abs(y)
    rest = fma(shifter - (quotient + shifter), abs(y), abs(x))
    is_usual = (quotient < shifter / 8) & (abs(y) < math.inf)
    return copysign((rest < 0).select(rest + abs(y), rest), x), ~is_usual


def floor(x: Term) -> Result:
    whole = 2.0 ** format_of(x).fraction  # as is every number from here on
    nearest = copysign(abs(x) + whole - whole, x)
    return (abs(x) < whole).select((x < nearest).select(nearest - 1, nearest), x), None


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{f.__name__: f for f in (exp, expm1, log, log2, log10, log1p, cbrt, tan, asin, acos, atan, atan2)},
    **{f.__name__: f for f in (tanh, asinh, acosh, atanh, erf, hypot, fmod, floor)},
    "pow": power,
    "sincos": sin_and_cos,
    "sin": lambda x: sin_and_cos(x)[::2],
    "cos": lambda x: sin_and_cos(x)[1:],
    "sinh": lambda x: sinh_and_cosh(x)[::2],
    "cosh": lambda x: sinh_and_cosh(x)[1:],
    "ceil": lambda x: (-floor(-x)[0], None),
}
