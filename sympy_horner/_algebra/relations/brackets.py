"""Multiplies out brackets: a few, where terms then cancel or meet a relation, or all of them."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from ..._ir.inexact import whole
from ..products import TooLarge, merged, power_by_squaring
from .sheet import Sheet, Sum, add_to
from .squares import Circles, add_squares, restore_squares, without_squares

# Work is counted in units of about a microsecond.
_PRODUCT_WORK = 6
_MAX_BITS = 8192  # of a coefficient

_MAX_DEPTH = 4
_UNFOLDED_TERMS = 60  # for one sum
_ROUNDS = 4
_TRIALS = 3
_FACTOR_COST = 0.7  # after the passes, beside 1 for the addition of a term

# The hash of a monomial is the sum of those of its factors. Each circle has one of these pairs of bits for the parity
# of its sine, and the same hash as its cosine otherwise. So sin² and cos² collide.
_PARITIES = 12
_HASH_MASK = 2**60 - 1 - sum(2 << 2 * i for i in range(_PARITIES))


def _times(sheet: Sheet, left: Sum, right: Sum) -> Sum:
    product: Sum = {}
    for these, a in left.items():
        bits = a.numerator.bit_length() + a.denominator.bit_length()
        if bits > _MAX_BITS:
            raise TooLarge
        sheet.work.spend(_PRODUCT_WORK * len(right) * (1 + len(these) // 8))
        for those, b in right.items():
            add_to(product, merged(these + those), whole(a * b))
    return product


def expand_fully(sheet: Sheet, circles: Circles, max_terms: int) -> None:
    """Denominators and the arguments of calls are expanded each on its own. Raises TooLarge."""
    for node in sheet.order():
        if not sheet.is_open(node):
            continue
        total: Sum = {}
        for monomial, number in sheet.sums[node].items():
            sheet.work.spend(_PRODUCT_WORK)
            inner = [(x, n) for x, n in monomial if n > 0 and sheet.is_open(x)]
            product = {tuple(factor for factor in monomial if factor not in inner): number}
            for x, n in inner:
                product = _times(sheet, product, power_by_squaring(sheet.sums[x], n, lambda a, b: _times(sheet, a, b)))
            for factors, weight in product.items():
                add_to(total, factors, weight)
        total = without_squares(total, circles, sheet.work)
        if len(total) > max_terms:
            raise TooLarge
        if total != sheet.sums[node]:
            sheet.define(node, total)


def expand_locally(sheet: Sheet, circles: Circles, cancels: bool, slack: float) -> None:
    """As far as the work goes. A step may cost `slack` operations, in the hope that later ones free its brackets.

    Unless it `cancels`, only a bracket that is alone in its term is multiplied out, which raises no error bound.
    """
    with suppress(TooLarge):
        _Expander(sheet, circles, cancels, slack).run()


def _cost(terms: Sum) -> float:
    products = (len(m) + sum(n > 1 for _, n in m) - (number in (1, -1)) for m, number in terms.items() if m)
    return len(terms) - 1 + _FACTOR_COST * sum(products)


class _Expander:
    def __init__(self, sheet: Sheet, circles: Circles, cancels: bool, slack: float) -> None:
        self._sheet, self._circles, self._cancels, self._slack = sheet, circles, cancels, slack
        self._order = sheet.order()
        self._uses = sheet.uses(self._order)
        self._position = {node: position for position, node in enumerate(self._order)}
        self._hashed: dict[int, list[tuple[int, tuple[int, ...]]]] = {}
        generator = random.Random(0)
        self._hashes = {node: generator.getrandbits(35) << 2 * _PARITIES for node in self._order}
        self._parities: dict[int, int] = {}
        for node, (other, is_sine, _) in circles.items():
            if is_sine and node in self._hashes and other in self._hashes:
                self._hashes[node] = self._hashes[other]
                self._parities[node] = 1 << 2 * (len(self._parities) % _PARITIES)

    def run(self) -> None:
        sheet = self._sheet
        for node in self._order:
            if not (sheet.is_open(node) and self._uses[node]):
                continue
            cancels = self._cancels and node not in sheet.sensitive
            before = sheet.sums[node]
            sheet.flatten_sum(node, {})
            terms = self._reduced(dict(sheet.sums[node]), cancels)
            if terms != sheet.sums[node]:
                sheet.define(node, terms)
            if terms != before:
                self._exchange(before, terms)
            for _ in range(_ROUNDS):
                if not self._improve(node, cancels):
                    break

    def _improve(self, node: int, cancels: bool) -> bool:
        start, meetings = self._sheet.sums[node], self._meetings(node, cancels)
        if not meetings:
            return False
        commonest = meetings.most_common(8 * _TRIALS)
        worth = {these: sum(n for those, n in commonest if those <= these) / len(these) for these, _ in commonest}
        trials = sorted(worth, key=worth.__getitem__, reverse=True)[:_TRIALS]
        best, most = start, -self._slack
        for brackets in dict.fromkeys([*trials, frozenset[int]().union(*trials), frozenset[int]().union(*meetings)]):
            terms = start
            for bracket in sorted(brackets, key=self._position.__getitem__, reverse=True):
                terms = self._substituted(terms, bracket, cancels)
            terms = self._reduced(terms, cancels)
            gain = self._exchange(start, terms) + _cost(start) - _cost(terms)
            self._exchange(terms, start)
            if gain > most and terms != start:
                best, most = terms, gain
        if best is not start:
            self._exchange(start, best)
            self._sheet.define(node, best)
            del self._hashed[node]
        return best is not start

    def _meetings(self, node: int, cancels: bool) -> Counter[frozenset[int]]:
        """Unfolds the brackets breadth first, on hashes alone. Counts those that lead two terms to one monomial."""
        sheet, found = self._sheet, Counter[frozenset[int]]()
        queue = [(value, brackets, frozenset[int]()) for value, brackets in self._entries(node)]
        limit = _UNFOLDED_TERMS + 4 * len(queue)
        paths: dict[int, frozenset[int]] = {}
        for value, brackets, path in queue:
            if value in paths:
                if path or paths[value]:
                    found[path | paths[value]] += 1
                continue
            paths[value] = path
            if brackets and len(queue) < limit and len(path) < _MAX_DEPTH and (cancels or len(brackets) == 1):
                *rest, last = sorted(brackets, key=self._position.__getitem__)
                if last not in sheet.sensitive and sheet.is_open(last) and len(sheet.sums[last]) <= _UNFOLDED_TERMS:
                    base, further = value - self._hashes[last], path | {last}
                    queue += [
                        ((base + more) & _HASH_MASK, (*rest, *inner), further) for more, inner in self._entries(last)
                    ]
        sheet.work.spend(len(queue))
        return found

    def _entries(self, node: int) -> list[tuple[int, tuple[int, ...]]]:
        """For each term its hash, and its brackets."""
        if node not in self._hashed:
            self._hashed[node] = [
                (
                    sum(self._hashes[x] * n + self._parities.get(x, 0) * (n & 1) for x, n in monomial) & _HASH_MASK,
                    tuple(x for x, n in self._brackets(monomial) for _ in range(min(n, _MAX_DEPTH + 1))),
                )
                for monomial in self._sheet.sums[node]
            ]
        return self._hashed[node]

    def _brackets(self, monomial: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        sums, varying = self._sheet.sums, self._sheet.varying
        return [
            (x, n)
            for x, n in monomial
            if n > 0 and x in sums and varying[x] and (len(sums[x]) > 1 or x in self._sheet.fixed)
        ]

    def _substituted(self, terms: Sum, bracket: int, cancels: bool) -> Sum:
        result: Sum = {}
        self._sheet.work.spend(2 * len(terms))
        for monomial, number in terms.items():
            exponent = dict(monomial).get(bracket, 0)
            if not 0 < exponent <= 2 or not (cancels or self._brackets(monomial) == [(bracket, 1)]):
                add_to(result, monomial, number)
                continue
            product = {tuple(factor for factor in monomial if factor[0] != bracket): number}
            for _ in range(exponent):
                product = _times(self._sheet, product, self._sheet.sums[bracket])
            for factors, weight in product.items():
                add_to(result, factors, weight)
        add_squares(result, self._circles)
        return result

    def _reduced(self, terms: Sum, cancels: bool) -> Sum:
        add_squares(terms, self._circles)
        if not (cancels and self._circles):
            return terms
        other = without_squares(terms, self._circles, self._sheet.work)
        restore_squares(other, self._circles)
        return other if len(other) < len(terms) else terms

    def _exchange(self, old: Sum, new: Sum) -> float:
        """Counts the uses of the new terms in place of the old. Returns the cost of the brackets that this frees."""
        sheet, uses, freed = self._sheet, self._uses, 0.0
        for terms, step in (new, 1), (old, -1):
            stack = [x for monomial in terms for x, _ in monomial]
            for x in stack:
                uses[x] += step
                if uses[x] == (step > 0) and x in sheet.sums:
                    freed -= step * _cost(sheet.sums[x])
                    stack += sheet.operands(x)
            sheet.work.left -= len(stack) / 2
        return freed
