"""Functions of x + iy from those of real numbers: two parts, and the condition under which the C library gives them.

The inverse functions follow W. Kahan, "Branch Cuts for Complex Elementary Functions".
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce

from ..._functions.terms import Term
from . import real_functions as real
from .primitives import copysign, fma, sqrt

Result = tuple[Term, Term, Term]


def _any(*conditions: Term | None) -> Term:
    return reduce(operator.or_, filter(None, conditions))


def _sin_and_cos(x: Term) -> Result:
    sin, cos, is_rare = real.sin_and_cos(x)
    return sin, cos, is_rare | x.call("ne", x)


def cexp(x: Term, y: Term) -> Result:
    size, (sin, cos, is_rare) = real.exp(x)[0], _sin_and_cos(y)
    return size * cos, size * sin, is_rare | ~(x < real.largest_exponent(x))


def clog(x: Term, y: Term) -> Result:
    """Near the unit circle, the real part needs all digits of the squares."""
    large, small = real.by_size(x, y)
    first, second = large * large, small * small
    square, lost = fma(large, large, second), fma(large, large, -first) + fma(small, small, -second)
    scale = real.inverse_scale(square)
    d = fma(lost, scale, fma(second, scale, fma(first, scale, -1)))
    return real.log_from(square, d) * 0.5, real.atan2(y, x)[0], real.is_extreme(square)


def cpow(x: Term, y: Term, u: Term, v: Term) -> Result:
    size, angle, is_rare = clog(x, y)
    re, im, is_far = cexp(fma(u, size, -(v * angle)), fma(u, angle, v * size))
    return re, im, is_rare | is_far


def csqrt(x: Term, y: Term) -> Result:
    size, is_rare = real.hypot(x, y)
    large = sqrt((size + abs(x)) * 0.5)
    small = abs(y) / (large + large)
    return (x < 0).select(small, large), copysign((x < 0).select(large, small), y), _any(is_rare)


def csinh(x: Term, y: Term) -> Result:
    (sinh, cosh, is_large), (sin, cos, is_rare) = real.sinh_and_cosh(x), _sin_and_cos(y)
    return sinh * cos, cosh * sin, is_large | is_rare


def ccosh(x: Term, y: Term) -> Result:
    (sinh, cosh, is_large), (sin, cos, is_rare) = real.sinh_and_cosh(x), _sin_and_cos(y)
    return cosh * cos, sinh * sin, is_large | is_rare


def ctanh(x: Term, y: Term) -> Result:
    (sinh, cosh, _), (sin, cos, is_rare) = real.sinh_and_cosh(x), _sin_and_cos(y)
    below = fma(sinh, sinh, cos * cos)
    return sinh * cosh / below, sin * cos / below, is_rare | ~(abs(x) < real.largest_exponent(x) / 2)


def casin(x: Term, y: Term) -> Result:
    (a, b, is_near_one), (c, d, is_near_minus_one) = csqrt(1 - x, -y), csqrt(1 + x, y)
    (re, is_rare), (im, is_large) = real.atan2(x, fma(a, c, -(b * d))), real.asinh(fma(a, d, -(b * c)))
    return re, im, _any(is_near_one, is_near_minus_one, is_rare, is_large)


def cacos(x: Term, y: Term) -> Result:
    (a, b, is_near_one), (c, d, is_near_minus_one) = csqrt(1 - x, -y), csqrt(1 + x, y)
    (half, is_rare), (im, is_large) = real.atan2(a, c), real.asinh(fma(b, c, -(a * d)))
    return half + half, im, _any(is_near_one, is_near_minus_one, is_rare, is_large)


def cacosh(x: Term, y: Term) -> Result:
    re, im, is_rare = cacos(x, y)
    return abs(im), copysign(re, y), is_rare


def catanh(x: Term, y: Term) -> Result:
    gap = 1 - abs(x)
    below = fma(gap, gap, y * y)
    (re, is_large), (im, is_rare) = real.log1p(4 * abs(x) / below), real.atan2(y + y, fma(-y, y, fma(-x, x, 1)))
    return copysign(re * 0.25, x), im * 0.5, _any(real.is_extreme(below), is_large, is_rare)


def _turned(function: Callable[[Term, Term], Result]) -> Callable[[Term, Term], Result]:
    """f(iz)/i."""

    def turned(x: Term, y: Term) -> Result:
        re, im, is_rare = function(-y, x)
        return im, -re, is_rare

    return turned


FUNCTIONS: dict[str, Callable[..., Result]] = {
    **{f.__name__: f for f in (cexp, clog, cpow, csqrt, csinh, ccosh, ctanh, casin, cacos, cacosh, catanh)},
    "csin": _turned(csinh),
    "ccos": lambda x, y: ccosh(-y, x),
    "ctan": _turned(ctanh),
    "casinh": _turned(casin),
    "catan": _turned(catanh),
}
