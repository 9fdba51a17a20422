"""Rules for the relatives of the gamma function, and for Bessel functions.

Quotients of gamma functions are reflected to positive arguments. Large ones go through Stirling's series, arranged
so that nothing cancels, and nothing overflows long before the result does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import count, takewhile
from typing import NamedTuple

import sympy

from .builder import Unsupported
from .terms import Term

_PI = sympy.pi.evalf(50)
_HIGHEST_POLYGAMMA = 30


def _large(x: Term) -> int:
    """From here on the asymptotic series reach the precision of the formula."""
    return max(8, x.builder.bits // 4)


def _series(coefficient: Callable[[int], sympy.Rational], x: Term, least: int) -> Term:
    """The sum of coefficient(k)/x**(2*k - 2) for k from 1, as far as it matters when x is `least` or more."""
    negligible = abs(coefficient(1)) / 2**x.builder.bits
    needed = takewhile(lambda k: abs(coefficient(k)) > negligible * least ** (2 * k - 2), count(1))
    return (1 / (x * x)).polynomial([coefficient(k) for k in needed])


def _stirling(x: Term) -> Term:
    """What Stirling's formula lacks of loggamma(x)."""
    return _series(lambda k: sympy.bernoulli(2 * k) / (2 * k * (2 * k - 1)), x, _large(x)) / x


class _Argument(NamedTuple):
    """An argument of gamma, also as a whole number and a rest, which keeps what the rounding of a sum has lost."""

    value: Term
    whole: Term
    rest: Term

    @classmethod
    def of(cls, x: Term) -> _Argument:
        whole = x.nearest_whole()
        return cls(x, whole, x - whole)

    def plus(self, other: _Argument) -> _Argument:
        rest = _Argument.of(self.rest + other.rest)
        return _Argument(self.value + other.value, self.whole + other.whole + rest.whole, rest.rest)

    def shifted(self) -> _Argument:
        return _Argument(self.value + 1, self.whole + 1, self.rest)

    def reflected(self) -> _Argument:
        return _Argument(1 - self.value, 1 - self.whole, -self.rest)

    def sine(self) -> Term:
        """sin(pi*value)."""
        return (self.rest * _PI).call("sin") * self.whole.alternating()


def _sine_ratio(x: _Argument, y: _Argument) -> Term:
    """Its limit, if both are whole."""
    are_whole = x.rest.equals(0) & y.rest.equals(0)
    return are_whole.branch(lambda: x.whole.alternating() * y.whole.alternating(), lambda: x.sine() / y.sine())


def _is_plain(x: Term, s: Term) -> Term:
    """Whether gamma itself is the more accurate way: its arguments have not been rounded, and it stays finite."""
    limit = 170 if x.builder.bits == 53 else 34
    return x.is_whole() & s.is_whole() & (x < limit) & (s < limit)


def _positive_ratio(x: Term, k: Term, s: Term) -> Term:
    """gamma(s)/gamma(x), where s = x + k."""

    def asymptotic() -> Term:
        root = s ** (k * 0.5)
        factor = ((x - 0.5) * (k / x).call("log1p") - k + (_stirling(s) - _stirling(x))).call("exp")
        return root.equals(math.inf).select(root, root * factor * root)

    is_small = (x < _large(x)) | (s < _large(x)) | _is_plain(x, s)
    return is_small.branch(lambda: s.call("tgamma") / x.call("tgamma"), asymptotic)


def _positive_beta(x: Term, y: Term) -> Term:
    is_less, s = x < y, x + y
    a, b = is_less.select(y, x), is_less.select(x, y)

    def asymptotic() -> Term:
        exponent = _stirling(a) + _stirling(b) - _stirling(s) - (a - 0.5) * (b / a).call("log1p")
        return (2 * _PI / b).call("sqrt") * exponent.call("exp") * (b / s) ** b

    is_small = (b < _large(b)) | _is_plain(a, s)
    return is_small.branch(lambda: b.call("tgamma") / _positive_ratio(a, b, s), asymptotic)


def _beta(x: _Argument, y: _Argument, s: _Argument) -> Term:
    """gamma(x)*gamma(y)/gamma(s), where s = x + y."""
    is_less = x.value < y.value
    a, b = (_Argument(*map(is_less.select, p, q)) for p, q in ((y, x), (x, y)))
    a_is_positive, b_is_positive, s_is_positive = a.value > 0, b.value > 0, s.value > 0
    core = _positive_beta(
        a_is_positive.select((b_is_positive | ~s_is_positive).select(a.value, s.value), 1 - a.value),
        b_is_positive.select(b.value, (a_is_positive & ~s_is_positive).select(1 - s.value, 1 - b.value)),
    )

    def reflected() -> Term:
        def sum_is_negative() -> Term:
            ratio = _sine_ratio(s, b)
            return a_is_positive.branch(lambda: ratio * core, lambda: _PI * ratio / (a.sine() * (1 - s.value) * core))

        return s_is_positive.branch(lambda: _PI / (b.sine() * a.value * core), sum_is_negative)

    return b_is_positive.branch(lambda: core, reflected)


def _ratio(x: _Argument, k: Term, s: _Argument) -> Term:
    """gamma(s)/gamma(x), where s = x + k."""
    x_is_positive, s_is_positive = x.value > 0, s.value > 0
    p, q = x_is_positive.select(x.value, 1 - x.value), s_is_positive.select(s.value, 1 - s.value)

    def on_one_side() -> Term:
        core = _positive_ratio(x_is_positive.select(p, q), k, x_is_positive.select(q, p))
        return x_is_positive.branch(lambda: core, lambda: _sine_ratio(x, s) * core)

    def across_zero() -> Term:
        sine = x_is_positive.branch(s.sine, x.sine)
        product = sine.equals(0).branch(lambda: 0, lambda: sine / _PI * p.call("tgamma") * q.call("tgamma"))
        return x_is_positive.branch(lambda: 1 / product, lambda: product)

    return x_is_positive.select(s_is_positive, ~s_is_positive).branch(on_one_side, across_zero)


def _counted(n: Term, k: Term, value: Callable[[], Term]) -> Term:
    """A product of k factors: 1 if there are none, and a whole number if they are."""
    result = k.equals(0).branch(lambda: 1, value)
    is_whole = n.is_whole() & k.is_whole() & (k > 0) & (abs(result) < math.inf)
    return (n.equals(n) & k.equals(k)).select(is_whole.select(result.nearest_whole(), result), math.nan)


def beta(x: Term, y: Term | None = None) -> Term:
    a, b = _Argument.of(x), _Argument.of(x if y is None else y)
    return _beta(a, b, a.plus(b))


def binomial(n: Term, k: Term) -> Term:
    def value() -> Term:
        top, bottom = _Argument.of(n), _Argument.of(k)
        return 1 / (k * _beta(bottom, top.plus(bottom.reflected()), top.shifted()))

    return _counted(n, k, lambda: (k.is_whole() & (k < 0)).branch(lambda: 0, value))


def rising_factorial(x: Term, k: Term) -> Term:
    first = _Argument.of(x)
    return _counted(x, k, lambda: _ratio(first, k, first.plus(_Argument.of(k))))


def falling_factorial(x: Term, k: Term) -> Term:
    last = _Argument.of(x)
    return _counted(x, k, lambda: _ratio(last.plus(_Argument.of(k).reflected()), k, last.shifted()))


def polygamma(order: Term, x: Term) -> Term:
    """The recurrence carries the argument to where the asymptotic series holds."""
    b, number = x.builder, x.builder.number_at(order.line)
    if number is None or float(number) not in range(_HIGHEST_POLYGAMMA + 1):
        raise Unsupported(f"its order must be a fixed whole number from 0 to {_HIGHEST_POLYGAMMA}")
    n = int(number)
    factorial, steps, is_negative = math.factorial(n), _large(x) + n, x < 0
    near = is_negative.select(1 - x, x)
    far = near + steps

    def inverse_power(base: Term, exponent: int) -> Term:
        return Term(b, b.power((1 / base).line, sympy.Integer(exponent)))

    step = x.of(1).call("loop", steps)
    head = step.call("total", inverse_power(near - (step - steps), n + 1))  # in this order -0 stays -0
    series = _series(lambda k: sympy.bernoulli(2 * k) * sympy.rf(2 * k, n) / (2 * k), far, steps)
    tail = (series / far + sympy.Rational(factorial, 2)) / far
    tail = (tail + math.factorial(n - 1)) * inverse_power(far, n) if n else tail - far.call("log")
    total = tail + head * factorial

    def reflected() -> Term:
        c = sympy.Dummy()
        derivative = sympy.Poly(c)  # of the cotangent, as a polynomial in it
        for _ in range(n):
            derivative = -derivative.diff(c) * (1 + c**2)
        rest = x - x.nearest_whole()
        cotangent = abs(rest).equals(0.5).select(0, 1 / (rest * _PI).call("tan"))
        value = -total - cotangent.polynomial(derivative.all_coeffs()[::-1]) * _PI ** (n + 1)
        return rest.equals(0).select(math.inf if n % 2 else math.nan, value)

    return is_negative.branch(reflected, lambda: total if n % 2 else -total)


def bessel(routine: str) -> Callable[[Term, Term], Term]:
    def rule(order: Term, x: Term) -> Term:
        def at_whole(n: Term | int) -> Term:
            vanishes = (abs(x) if routine == "jn" else x).equals(math.inf)
            return vanishes.branch(lambda: 0, lambda: x.of(n).call(routine, x))

        number = x.builder.number_at(order.line)
        if number is None:
            is_valid = order.is_whole() & (abs(order) < 2**31)
            value = is_valid.branch(lambda: at_whole(abs(order)), lambda: math.nan)
            return (order < 0).select(order.alternating() * value, value)
        if not float(number).is_integer() or abs(float(number)) >= 2**31:
            raise Unsupported("its order must be a whole number below 2**31")
        value = at_whole(abs(int(number)))
        return -value if number < 0 and int(number) % 2 else value

    return rule
