"""sin² + cos² = 1 and its hyperbolic twin, on the terms of one sum."""

from __future__ import annotations

from typing import TypeAlias

from ..._functions.relations import Pair
from ..._ir.inexact import Exact
from ..products import Work, merged
from .sheet import Sum, add_to

# For each sine or cosine whose partner is there: that one, whether this is the sine, and their kind.
Circles: TypeAlias = dict[int, tuple[int, bool, Pair]]


def add_squares(terms: Sum, circles: Circles) -> None:
    """m*cos² + m*sin² as m, in place. Of two coefficients with one sign it takes the smaller, so nothing cancels."""
    waiting = list(terms) if circles else []
    for monomial in waiting:
        for node, exponent in monomial:
            if exponent < 2 or node not in circles or monomial not in terms:
                continue
            other, is_sine, pair = circles[node]
            rest = merged([*monomial, (node, -2)])
            twin = merged([*rest, (other, 2)])
            if twin not in terms:
                continue
            sine, cosine = (monomial, twin) if is_sine else (twin, monomial)
            x, y = pair.sign * terms[sine], terms[cosine]
            if (x < 0) == (y < 0):
                common: Exact = x if abs(x) < abs(y) else y
                add_to(terms, sine, -pair.sign * common)
                add_to(terms, cosine, -common)
                add_to(terms, rest, common)
                waiting.append(rest)


def without_squares(terms: Sum, circles: Circles, work: Work) -> Sum:
    """With sin² = 1 - cos² until no such square is left: equal sums then have equal terms."""
    result: Sum = {}
    waiting = terms
    while waiting:
        current, waiting = waiting, {}
        work.spend(3 * len(current))
        for monomial, number in current.items():
            for node, exponent in monomial:
                if exponent > 1 and node in circles and circles[node][1] and circles[node][2].is_bounded:
                    rest = merged([*monomial, (node, -2)])
                    add_to(waiting, rest, number)
                    add_to(waiting, merged([*rest, (circles[node][0], 2)]), -number)
                    break
            else:
                add_to(result, monomial, number)
    return result


def restore_squares(terms: Sum, circles: Circles) -> None:
    """m - m*cos² as m*sin², and the other way round, in place."""
    waiting = sorted(terms, key=lambda monomial: -sum(n for _, n in monomial))
    for monomial in waiting:
        for node, exponent in monomial:
            if exponent > 1 and node in circles and monomial in terms and circles[node][2].is_bounded:
                rest = merged([*monomial, (node, -2)])
                if rest in terms and terms[rest] == -terms[monomial]:
                    del terms[monomial]
                    waiting.append(twin := merged([*rest, (circles[node][0], 2)]))
                    add_to(terms, twin, terms.pop(rest))
