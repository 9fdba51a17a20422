"""Products of exponentials, and of powers through the logarithm of their base, as one exponential."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import sympy

from ..products import merged
from .powers import Power, families, is_half
from .sheet import Monomial, Sheet, Sum, combination, unary
from .signs import POSITIVE, Knowledge, is_within

_POWERS_WORTH_A_LOGARITHM = 3
_TERMS_PER_LONE_POWER = 20  # as exp(b*log(x)) it is faster, but one operation longer


def merge_exponentials(sheet: Sheet, knowledge: Knowledge) -> None:
    _Merger(sheet, knowledge).run()


class _Merger:
    """An exponential takes in those that are beside it in all its terms. A power joins as exp(b*log(x))."""

    def __init__(self, sheet: Sheet, knowledge: Knowledge) -> None:
        self._sheet, self._knowledge = sheet, knowledge
        self._order = sheet.order()
        self._arguments: dict[int, Sum] = {}
        self._powers: set[int] = set()

    def run(self) -> None:
        sheet, arguments = self._sheet, self._arguments
        for base, powers in families(sheet).items():
            if base is None:
                arguments.update(powers)
            elif isinstance(base, int) and sheet.varying[base]:
                self._take_logarithm(base, powers)
        for node in sheet.fixed.intersection(arguments):
            del arguments[node]
        if len(arguments) < 2:
            return
        places: dict[int, list[dict[int, int]]] = {node: [] for node in arguments}
        terms: dict[tuple[int, Monomial], dict[int, int]] = {}
        for node in self._order:
            if not sheet.is_open(node):
                for operand in arguments.keys() & sheet.operands(node):
                    places[operand].append({operand: 1})
                continue
            for monomial in sheet.sums[node]:
                if found := {operand: n for operand, n in monomial if operand in arguments}:
                    terms[node, monomial] = found
                    for operand in found:
                        places[operand].append(found)
        for output in arguments.keys() & sheet.outputs:
            places[output].append({output: 1})
        originals = set(arguments)
        waiting = sorted(arguments, key=lambda node: (node in self._powers, len(places[node]), node))
        for node in waiting:
            if new := self._merge(node, places):
                waiting.append(new)
        lone = [node for node in sorted(self._powers) if any(node in place for place in places[node])]
        if _TERMS_PER_LONE_POWER * len(lone) <= len(sheet.source.coefficient):
            for node in lone:
                sheet.define(node, {((self._exponential(arguments[node]), 1),): 1})
        changed: dict[int, dict[Monomial, Monomial]] = defaultdict(dict)
        for (node, monomial), found in terms.items():
            new_monomial = merged([*(factor for factor in monomial if factor[0] not in originals), *found.items()])
            if new_monomial != monomial:
                changed[node][monomial] = new_monomial
        for node, images in changed.items():
            sheet.define(node, combination(*((n, {images.get(old, old): 1}) for old, n in sheet.sums[node].items())))

    def _merge(self, node: int, places: dict[int, list[dict[int, int]]]) -> int | None:
        here = [place for place in places[node] if node in place]
        if not here:
            return None
        partners = {}
        for other, n in here[0].items():
            ratio, remainder = divmod(n, here[0][node])
            if remainder or not all(place.get(other) == ratio * place[node] for place in here):
                continue
            # A power that is needed elsewhere too would be paid for twice.
            if other not in self._powers or sum(other in place for place in places[other]) == len(here):
                partners[other] = ratio
        if len(partners) < 2:
            return None
        argument = combination(*((ratio, self._arguments[other]) for other, ratio in partners.items()))
        new = self._exponential(argument)
        self._arguments[new] = argument
        places.setdefault(new, []).extend(place for place in here if new not in place)
        for place in here:
            exponent = place[node]
            for other in partners:
                del place[other]
            place[new] = place.get(new, 0) + exponent
        return new

    def _exponential(self, argument: Sum) -> int:
        return self._sheet.call(unary(sympy.exp), self._sheet.sum(dict(argument)))

    def _take_logarithm(self, base: int, powers: list[Power]) -> None:
        """Where the base may be zero, only for outputs that have a pole or a logarithm there already."""
        sheet = self._sheet
        slow = [each for each in powers if not is_half(each.exponent) and each.node not in sheet.fixed]
        if not slow or (len(slow) < _POWERS_WORTH_A_LOGARITHM and base not in self._logarithms):
            return
        if not is_within(self._knowledge.of_node(base), POSITIVE):
            needed_by, poles = self._reach
            singular = poles[base]
            numeric = [each for each in powers if each.exponent.keys() == {()}]
            for node, exponent in numeric:
                singular |= needed_by[node] if exponent[()] < 0 else 0
            slow = [each for each in slow if each.exponent.keys() == {()} and not needed_by[each.node] & ~singular]
        if len(slow) >= _POWERS_WORTH_A_LOGARITHM or base in self._logarithms:
            logarithm = sheet.call(unary(sympy.log), base)
            for node, exponent in slow:
                self._powers.add(node)
                self._arguments[node] = {merged([*monomial, (logarithm, 1)]): n for monomial, n in exponent.items()}

    @cached_property
    def _logarithms(self) -> set[int]:
        return {self._sheet.calls[node].operands[0] for node in self._order if self._sheet.head(node) is sympy.log}

    @cached_property
    def _reach(self) -> tuple[dict[int, int], dict[int, int]]:
        """As bits: the outputs that need each node, and those that divide by it or take its logarithm."""
        sheet = self._sheet
        needed_by: dict[int, int] = defaultdict(int)
        poles: dict[int, int] = defaultdict(int)
        for position, output in enumerate(sheet.outputs):
            needed_by[output] |= 1 << position
        for node in reversed(self._order):
            bits = needed_by[node]
            for operand in sheet.operands(node):
                needed_by[operand] |= bits
            if sheet.head(node) is sympy.log:
                poles[sheet.calls[node].operands[0]] |= bits
            for operand in {operand for monomial in sheet.sums.get(node, ()) for operand, n in monomial if n < 0}:
                poles[operand] |= bits
        return needed_by, poles
