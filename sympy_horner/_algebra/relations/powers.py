"""Powers of one base, and exponentials, from as few calls as is safe.

No rewrite multiplies a factor that grows by one that shrinks: at a zero of the base that would be NaN, and far from 1
it would overflow first.
"""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from ..._ir.expression import Function
from ..._ir.inexact import EXACT_TYPES, Exact, Inexact, binary_size, exactly, is_rounding_error, quotient
from ..._ir.sympy_trees import power
from ..products import merged
from .sheet import PARAMETER, Sheet, Sum, combination, key_of, splits
from .signs import IMAGINARY, NONNEGATIVE, NONPOSITIVE, POSITIVE, Knowledge, is_within

_MAX_ROOT = 12
_MULTIPLES = [sign * m for m in range(1, _MAX_ROOT) for sign in (1, -1)]
_MAX_INEXACT_MULTIPLE = 3  # among floats, a larger ratio is an accident
_MAX_OFFSET = 32


class Power(NamedTuple):
    node: int  # -1 for a root that is not there yet
    exponent: Sum


def share_powers(sheet: Sheet, knowledge: Knowledge) -> None:
    for base, powers in families(sheet).items():
        if len(powers) > 1:
            _Family(sheet, knowledge, base).share(powers)


def families(sheet: Sheet) -> dict[Any, list[Power]]:
    """By base: a node, a number in a tuple, or None for e."""
    found = defaultdict(list)
    for node in sheet.order():
        if sheet.head(node) is sympy.exp:
            base, exponent = None, sheet.linear(sheet.calls[node].operands[0])
        elif node in sheet.calls and sheet.varying[node] and _is_plain_power(function := sheet.calls[node].function):
            operand = dict(zip(function.parameters, sheet.calls[node].operands, strict=True))
            given, raised = function.template.args
            base = (given,) if given.is_Number else operand[given]
            exponent = {(): _number(raised)} if raised.is_Number else sheet.linear(operand[raised])
        else:
            continue
        if exponent and all(isinstance(n, EXACT_TYPES) and abs(binary_size(n)) < 500 for n in exponent.values()):
            found[base].append(Power(node, exponent))
    return found


def _is_plain_power(function: Function) -> bool:
    template = function.template
    return (
        type(template) is sympy.Pow
        and template.is_commutative
        and all(arg in function.parameters or ((arg.is_Rational or arg.is_Float) and arg != 0) for arg in template.args)
    )


def _number(number: sympy.Number) -> Any:
    return exactly(number) if number.is_Float else quotient(int(number.p), int(number.q))


def _real(number: Exact) -> float:
    return number.numerator / number.denominator


class _Family:
    """Takes the exponents from the smallest up, and writes each as multiple * earlier + offset if it can."""

    def __init__(self, sheet: Sheet, knowledge: Knowledge, base: Any) -> None:
        self._sheet, self._knowledge, self._base = sheet, knowledge, base
        self._has_offsets = isinstance(base, int) and sheet.varying[base]

    def share(self, powers: list[Power]) -> None:
        sheet = self._sheet
        powers.sort(key=lambda each: (_size(each.exponent), each.node))
        anchors, recipes = self._plan(powers)
        # A square root is exact and quick, so it never stands in for another root, nor another root for it.
        for halves in False, True:
            if root := self._root([each for each in anchors if is_half(each.exponent) == halves], powers, halves):
                rival = self._plan([root, *powers])
                if len(rival[0]) < len(anchors) or (halves and len(rival[0]) == len(anchors) and len(rival[1]) > 1):
                    powers, (anchors, recipes) = [root, *powers], rival
        for node, (anchor, multiple, offset) in recipes.items():
            factors = [(anchor.node if anchor.node >= 0 else self._root_call(anchor.exponent[()]), multiple)]
            factors += [(self._base, offset)] if offset else []
            sheet.define(node, {merged(factors): 1})
        self._split(anchors)

    def _root(self, anchors: list[Power], powers: list[Power], halves: bool) -> Power | None:
        def fractions(these: list[Power]) -> list[Fraction]:
            numbers = [each.exponent[()] for each in these if each.exponent.keys() == {()}]
            return [
                n
                for n in numbers
                if isinstance(n, Fraction) and n.denominator <= _MAX_ROOT and (n.denominator == 2) == halves
            ]

        degree = math.lcm(*(number.denominator for number in fractions(anchors)))
        if not (self._has_offsets and 1 < degree <= _MAX_ROOT):
            return None
        exponent: Sum = {(): Fraction(-1 if max(fractions(powers)) < 0 else 1, degree)}
        return next((each for each in powers if each.exponent == exponent), Power(-1, exponent))

    def _root_call(self, exponent: Any) -> int:
        template = power(PARAMETER, sympy.Rational(exponent.numerator, exponent.denominator))
        return self._sheet.call(Function(template, (PARAMETER,)), self._base)

    def _plan(self, powers: list[Power]) -> tuple[list[Power], dict[int, tuple[Power, int, int]]]:
        anchors: list[Power] = []
        recipes = {}
        reachable: dict[Any, list[tuple[Power, int]]] = defaultdict(list)
        seen = set()
        for each in powers:
            if each.node >= 0 and each.node in seen:
                continue
            seen.add(each.node)
            is_free = each.node >= 0 and each.node not in self._sheet.fixed
            rivals = reachable.get(self._likeness(each.exponent, 1), [])[:64] if is_free else []
            found = [
                (abs(multiple), abs(offset), position)
                for position, (anchor, multiple) in enumerate(rivals)
                if (offset := self._offset(each.exponent, anchor.exponent, multiple)) is not None
            ]
            if found:
                anchor, multiple = rivals[min(found)[2]]
                recipes[each.node] = anchor, multiple, self._offset(each.exponent, anchor.exponent, multiple) or 0
                continue
            anchors.append(each)
            is_inexact = any(isinstance(number, Inexact) for number in each.exponent.values())
            for multiple in _MULTIPLES[: 2 * _MAX_INEXACT_MULTIPLE] if is_inexact else _MULTIPLES:
                reachable[self._likeness(each.exponent, multiple)].append((each, multiple))
        return anchors, recipes

    def _likeness(self, exponent: Sum, multiple: int) -> Any:
        """Equal for exponents that may differ by an offset."""
        terms = {monomial: multiple * _real(number) for monomial, number in exponent.items()}
        remainder = round(terms.pop((), 0) % 1, 9) % 1 if self._has_offsets else 0
        return remainder, frozenset((monomial, f"{number:.9e}") for monomial, number in terms.items())

    def _offset(self, exponent: Sum, anchor: Sum, multiple: int) -> int | None:
        """The integer by which the exponent exceeds a multiple of the anchor's, if it is safe to use."""
        if is_half(exponent) != is_half(anchor):
            return None
        rest = combination((1, exponent), (-multiple, anchor))
        offset = round(_real(rest.get((), 0))) if self._has_offsets else 0
        if offset:
            rest = combination((1, rest), (-offset, {(): 1}))
        for monomial, error in rest.items():
            if not is_rounding_error(error, exponent.get(monomial, 0), multiple * anchor.get(monomial, 0)):
                return None
        if not offset:
            return 0
        same_way = NONNEGATIVE if offset * multiple > 0 else NONPOSITIVE
        is_safe = is_within(self._knowledge.of_sum(anchor), same_way) or (
            anchor.keys() != {()} and is_within(self._knowledge.of_node(self._base), POSITIVE)
        )
        return offset if is_safe and abs(offset) <= _MAX_OFFSET else None

    def _split(self, anchors: list[Power]) -> None:
        """exp(a + b) as exp(a)*exp(b), if both are there and they cannot pull in opposite directions."""
        if self._base is not None:
            return
        known = {key_of(each.exponent): each.node for each in anchors}
        for node, exponent in anchors:
            for parts in splits(exponent) if node not in self._sheet.fixed else ():
                if all(key_of(part) in known for part in parts):
                    first, second = map(self._knowledge.of_sum, parts)
                    agree = any(is_within(first, way) and is_within(second, way) for way in (NONNEGATIVE, NONPOSITIVE))
                    if agree or is_within(first, IMAGINARY) or is_within(second, IMAGINARY):
                        self._sheet.define(node, {merged((known[key_of(part)], 1) for part in parts): 1})
                        break


def _size(exponent: Sum) -> tuple[float, float]:
    return sum(abs(_real(n)) for monomial, n in exponent.items() if monomial), abs(_real(exponent.get((), 0)))


def is_half(exponent: Sum) -> bool:
    return exponent.keys() == {()} and exponent[()].denominator == 2
