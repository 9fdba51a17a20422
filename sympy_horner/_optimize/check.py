"""The last step of every run: does the program have the value of its input, and how did its error bound change?"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

import sympy

from .._core.base.evaluate import Point
from .._core.base.views import Instructions, Source
from .._ir.code import Code
from .._ir.expression import Expression, Function, Number
from .check_numerically import agree, sizes_of_calls

_PRIME = 0x5A1F3C9E7B24D703  # not that of the passes; replaced if it divides a number of the input
_ROUNDING = 1e-9  # of a bound's logarithm, relative to its size

# Not the global generator, which belongs to the user. It is unseeded on purpose: no input can be made to fit it.
_fresh = random.Random()


def check(expression: Expression, source: Source, code: Code) -> float:
    """Raise unless both agree at a fresh point. Return the largest growth of a rounding-error bound."""
    if code.inputs == expression.inputs:
        # The bounds are taken at a fixed point between 1 and 2, so that the report is the same every time.
        fixed = [1 + (0.618034 * (i + 1)) % 1 for i in range(len(code.inputs))]
        same, growth = _compare(expression, source, code, fixed, ([], []))
        if same:
            return growth
        is_polynomial = not expression.functions and sympy.Float not in map(type, expression.numbers)
        if not is_polynomial and agree(expression, code):
            return _compare(expression, source, code, fixed, sizes_of_calls(expression, code, fixed))[1]
    raise RuntimeError(
        "the optimised program failed its check against the input. Unless a denominator in the input is "
        "identically zero, this is a bug in sympy_horner: please report it."
    )


def _compare(
    expression: Expression, source: Source, code: Code, fixed: list[float], sizes: tuple[list[float], list[float]]
) -> tuple[bool, float]:
    """Whether they agree modulo a prime, with calls as unknown functions, and the growth of the bound."""
    prime, before_numbers, after_numbers = _numbers_modulo_a_prime(expression.numbers, code.numbers)
    point = Point(prime, [(_fresh.randrange(prime), math.log(value)) for value in fixed])
    identities: dict[Function, int] = {}

    def identify(functions: Sequence[Function]) -> list[tuple[int, float]]:
        return [(identities.setdefault(function, len(identities)), _exponent(function)) for function in functions]

    before, inner_before = point.of_source(source, before_numbers, identify(expression.functions), sizes[0])
    after, inner_after = point.of_code(Instructions(code), after_numbers, identify(code.functions), sizes[1])
    bounds = [(old, new) for (_, old), (_, new) in zip(before, after, strict=True)]
    bounds += [(inner_before[value], new) for value, new in inner_after.items() if value in inner_before]
    changes = [
        0.0 if abs(new - old) <= _ROUNDING * max(1, abs(old)) else new - old
        for old, new in bounds
        if math.isfinite(old) and math.isfinite(new)
    ]
    same = [value for value, _ in before] == [value for value, _ in after]
    return same, math.exp(min(max(changes, default=0.0), 700))


def _exponent(function: Function) -> float:
    template = function.template
    is_power = (
        template.is_Pow
        and (template.base,) == function.parameters
        and (template.exp.is_Rational or template.exp.is_Float)
    )
    return max(float(template.exp), 0.0) if is_power else 0.0


def _numbers_modulo_a_prime(
    before: Sequence[Number], after: Sequence[Number]
) -> tuple[int, list[tuple[int, float]], list[tuple[int, float]]]:
    prime = _PRIME
    while True:
        try:
            return prime, [_reduce(number, prime) for number in before], [_reduce(number, prime) for number in after]
        except ZeroDivisionError:
            prime = int(sympy.nextprime(prime + _fresh.getrandbits(48)))


def _reduce(number: Number, prime: int) -> tuple[int, float]:
    """The residue, and the logarithm of the size. A number that the prime would make 0 or infinite is refused."""
    if isinstance(number, int):
        if not number:
            return 0, -math.inf
        residue, size = number % prime, math.log(abs(number))
    elif not isinstance(number, sympy.Float):
        top, bottom = number.numerator, number.denominator
        residue = top * pow(bottom, -1, prime) % prime if bottom % prime else 0
        size = math.log(abs(top)) - math.log(bottom)
    else:
        negative, mantissa, exponent, _ = number._mpf_
        residue = (-1) ** negative * int(mantissa) * pow(2, int(exponent), prime) % prime
        size = math.log(int(mantissa)) + int(exponent) * math.log(2)
    if not residue:
        raise ZeroDivisionError
    return residue, size
