"""Symmetries, multiple angles and sums of angles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from typing import Any

from ..._functions.relations import PAIRS
from ..._functions.row import ROWS
from ..._ir.inexact import whole
from ..products import merged
from .sheet import Monomial, Sheet, Sum, add_to, combination, key_of, splits, unary
from .signs import REAL, Knowledge, is_within
from .squares import Circles

_PAIR_OF = {head: pair for pair in PAIRS for head in (pair.sine, pair.cosine)}
_MAX_MULTIPLE = 16  # the error of the recurrence grows with its square
_USES_WORTH_A_PART = 3
_MAX_FACTORS = 12  # of one term, among which to look for pairs


class Angles:
    """The calls that have a parity, by their arguments up to the sign."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._known: dict[tuple[Any, Any], tuple[int, int]] = {}  # a node, and the sign that it has
        self._angles: dict[int, tuple[Any, Sum]] = {}
        for node in sheet.order():
            row = ROWS.get(head := sheet.head(node))
            if row is None or not row.parity or not (angle := sheet.linear(operand := sheet.calls[node].operands[0])):
                continue
            same = self._find(head, angle)
            if same is None:
                self._enter(node, head, angle)
            elif node not in sheet.sensitive and operand not in sheet.fixed:
                sheet.define(node, same)

    def _enter(self, node: int, head: Any, angle: Sum) -> None:
        self._angles[node] = head, angle
        self._known[head, key_of(angle)] = node, 1
        self._known[head, key_of(combination((-1, angle)))] = node, ROWS[head].parity

    def _find(self, head: Any, angle: Sum) -> Sum | None:
        if not angle:
            return {(): 1} if ROWS[head].parity > 0 else {}
        node, sign = self._known.get((head, key_of(angle)), (-1, 0))
        return {((node, 1),): sign} if sign else None

    def _made(self, head: Any, angle: Sum) -> Sum:
        if self._find(head, angle) is None:
            self._enter(self._sheet.call(unary(head), self._sheet.sum(dict(angle))), head, angle)
        return self._find(head, angle) or {}

    def _open(self, heads: Any = _PAIR_OF) -> list[tuple[int, Any, Sum]]:
        sheet = self._sheet
        return [
            (node, head, angle)
            for node, (head, angle) in self._angles.items()
            if head in heads and node in sheet.calls and node not in sheet.fixed
        ]

    def share_multiples(self, knowledge: Knowledge, cancels: bool) -> None:
        """The tangent, and the functions of k*u, from the sine and the cosine of u."""
        sheet = self._sheet
        for pair in PAIRS:
            for node, _, angle in self._open([pair.tangent]):
                sine, cosine = self._find(pair.sine, angle), self._find(pair.cosine, angle)
                if sine and cosine and is_within(knowledge.of_sum(angle), REAL):
                    (((divisor, _),),) = cosine
                    sheet.define(node, _times(sine, {((divisor, -1),): 1}))
        for node, head, angle in self._open():
            pair, half = _PAIR_OF[head], combination((Fraction(1, 2), angle))
            sine, cosine = self._find(pair.sine, half), self._find(pair.cosine, half)
            if sine and cosine and head is pair.sine:
                sheet.define(node, combination((2, _times(sine, cosine))))
            elif cancels and pair.is_bounded and node not in sheet.sensitive:
                self._by_recurrence(node, head, angle)

    def _by_recurrence(self, node: int, head: Any, angle: Sum) -> None:
        """f(k*u) = 2*cos(u)*f((k - 1)*u) - f((k - 2)*u)."""
        sheet, cosine = self._sheet, _PAIR_OF[head].cosine
        for k in range(2, _MAX_MULTIPLE + 1):
            if self._find(head, unit := combination((Fraction(1, k), angle))) is None:
                continue
            last, before = (self._find(head, combination((k - back, unit))) for back in (1, 2))
            # A new cosine pays from the third multiple on.
            pays = self._find(cosine, unit) or self._find(head, combination((3, unit)))
            if last is not None and before is not None and pays:
                sheet.define(node, combination((2, _times(self._made(cosine, unit), last)), (-1, before)))
                return

    def expand_sums(self) -> None:
        """sin(a + b) and cos(a + b) from the functions of a and b, where those are there or serve several sums."""
        sheet = self._sheet
        calls = [call for call in self._open() if _PAIR_OF[call[1]].is_bounded and call[0] not in sheet.sensitive]
        uses = Counter(_unsigned(part) for _, _, angle in calls for part, _ in splits(angle))
        for node, head, angle in calls:
            pair = _PAIR_OF[head]
            for parts in splits(angle):
                if all(
                    uses[_unsigned(part)] >= _USES_WORTH_A_PART
                    or (self._find(pair.sine, part) and self._find(pair.cosine, part))
                    for part in parts
                ):
                    (s, c), (t, d) = ((self._made(pair.sine, part), self._made(pair.cosine, part)) for part in parts)
                    terms = (
                        ((1, _times(s, d)), (1, _times(c, t)))
                        if head is pair.sine
                        else ((1, _times(c, d)), (-pair.sign, _times(s, t)))
                    )
                    sheet.define(node, combination(*terms))
                    break

    def circles(self) -> Circles:
        found = {}
        for node, (head, angle) in self._angles.items():
            if pair := _PAIR_OF.get(head):
                other, _ = self._known.get((pair.cosine if head is pair.sine else pair.sine, key_of(angle)), (-1, 0))
                if node in self._sheet.calls and other in self._sheet.calls:
                    found[node] = other, head is pair.sine, pair
        return found

    def contract_sums(self) -> None:
        """sin(a)*cos(b) + cos(a)*sin(b) as sin(a + b), and so on."""
        sheet, circles = self._sheet, self.circles()
        for node in sheet.order():
            if not sheet.is_open(node) or node in sheet.sensitive or sheet.work.expired():
                continue
            sheet.flatten_sum(node, {})
            terms = sheet.sums[node]
            waiting = list(terms)
            for monomial in waiting:
                for twin, head, angle, rest in (
                    self._contractions(monomial, terms, circles) if monomial in terms else ()
                ):
                    pair, number = _PAIR_OF[head], terms.pop(monomial)
                    del terms[twin]
                    if angle:
                        (((s, _),),), (((c, _),),) = self._made(pair.sine, angle), self._made(pair.cosine, angle)
                        circles[s], circles[c] = (c, True, pair), (s, False, pair)
                    for product, weight in _times(self._made(head, angle), {rest: number}).items():
                        add_to(terms, product, weight)
                        waiting.append(product)
                    sheet.changes += 1
                    break

    def _contractions(
        self, monomial: Monomial, terms: Sum, circles: Circles
    ) -> Iterator[tuple[Monomial, Any, Sum, Monomial]]:
        """Another term, with which this one is its coefficient times a function of an angle times the rest."""
        for x, y in combinations([node for node, n in monomial if n > 0 and node in circles][:_MAX_FACTORS], 2):
            if not circles[x][1]:
                x, y = y, x
            (other_x, x_is_sine, pair), (other_y, y_is_sine, other_pair) = circles[x], circles[y]
            if y_is_sine or pair is not other_pair or other_x == y:
                continue
            rest = merged([*monomial, (x, -1), (y, -1)])
            twin = merged([*rest, (other_x, 1), (other_y, 1)])
            if twin in terms and abs(terms[twin]) == abs(terms[monomial]):
                # The sines fix the signs of the two angles.
                a, b = self._angles[x if x_is_sine else other_x][1], self._angles[other_y][1]
                sign = 1 if terms[twin] == terms[monomial] else -1
                angle = combination((1, a), (sign if x_is_sine else -sign * pair.sign, b))
                yield twin, pair.sine if x_is_sine else pair.cosine, angle, rest


def _unsigned(angle: Sum) -> Any:
    return key_of(angle if angle[min(angle)] > 0 else combination((-1, angle)))


def _times(left: Sum, right: Sum) -> Sum:
    return {merged(a + b): whole(x * y) for a, x in left.items() for b, y in right.items()}
