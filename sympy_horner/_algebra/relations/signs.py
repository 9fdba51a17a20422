"""What the assumptions on the symbols say about each node. A symbol without any is complex."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import sympy

from ..._functions.relations import SIGNS, SIGNS_OF_REAL
from .sheet import Sheet, Sum

# The values that z/|z| can take, of 0, ±1 and ±i. None if there may be others.
Signs: TypeAlias = frozenset[complex] | None

REAL = frozenset({-1, 0, 1})
IMAGINARY = frozenset({-1j, 0, 1j})
NONNEGATIVE, NONPOSITIVE, POSITIVE = frozenset({0, 1}), frozenset({-1, 0}), frozenset({1})


def signs_of_leaf(leaf: sympy.Basic) -> Signs:
    if leaf is sympy.I:
        return frozenset({1j})
    if not isinstance(leaf, sympy.Expr) or not leaf.is_real:
        return IMAGINARY if getattr(leaf, "is_imaginary", False) else None
    answers = {-1: leaf.is_negative, 0: leaf.is_zero, 1: leaf.is_positive}
    return frozenset(sign for sign, answer in answers.items() if answer is not False)


def is_within(signs: Signs, allowed: frozenset[complex]) -> bool:
    return signs is not None and signs <= allowed


class Knowledge:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._signs: dict[int, Signs] = {}

    def of_node(self, root: int) -> Signs:
        sheet, known, stack = self._sheet, self._signs, [root]
        while stack:
            if stack[-1] in known:
                stack.pop()
            elif missing := [operand for operand in sheet.operands(stack[-1]) if operand not in known]:
                stack += missing
            elif (node := stack.pop()) in sheet.sums:
                known[node] = self.of_sum(sheet.sums[node])
            else:
                known[node] = self._of_call(node) if node in sheet.calls else signs_of_leaf(sheet.inputs[node])
        return known[root]

    def of_sum(self, terms: Sum) -> Signs:
        parts = []
        for monomial, number in terms.items():
            signs = frozenset[complex]({-1 if number < 0 else 1})
            for node, exponent in monomial:
                if (factor := self.of_node(node)) is None:
                    return None
                signs = frozenset(x * y ** (exponent % 4 or 4) for x in signs for y in factor)
            parts.append(signs)
        return _of_terms(parts)

    def _of_call(self, node: int) -> Signs:
        function, operands = self._sheet.calls[node]
        template = function.template
        given = dict(zip(function.parameters, (self._signs[operand] for operand in operands), strict=True))
        args = [signs_of_leaf(arg) if arg.is_Number else given.get(arg) for arg in template.args]
        if template.is_Atom and not operands:
            return signs_of_leaf(template)
        if type(template) is sympy.Pow:
            return args[0] if is_within(args[0], NONNEGATIVE) and is_within(args[1], REAL) else None
        signs = SIGNS.get(type(template)) or (
            SIGNS_OF_REAL.get(type(template)) if args and is_within(args[0], REAL) else None
        )
        return None if signs is None else frozenset(signs)


def _of_terms(parts: Iterable[frozenset[complex]]) -> Signs:
    def plus(x: Signs, y: frozenset[complex]) -> Signs:
        if x is None or not (x | y <= REAL or x | y <= IMAGINARY):
            return None
        directions = (x | y) - {0}
        return directions | {0} if len(directions) > 1 or 0 in x & y else directions

    zero: Signs = frozenset({0})
    return reduce(plus, parts, zero)
