"""Marks the sensitive values of an expression with calls, which no pass looks into. `unmarked` takes them out again."""

from __future__ import annotations

import heapq
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .._algebra.draft import Draft
from .._ir.expression import Expression, NodeKind, Number, Term
from .._transform.markers import QUOTIENT, SUM
from .._transform.sensitivity import Sensitivity, operand_sensitivities

NONE, SIGN, EDGE, JUMP = Sensitivity

# In a longer difference the terms hardly ever cancel exactly, however each is rounded.
_SHORT_DIFFERENCE = 3


def marked(expression: Expression) -> Expression:
    """The same object if there is nothing to mark, as in one that is marked already."""
    if not expression.functions and not (expression.factor_exponent < 0).any():
        return expression
    return _Marker(expression).finish()


def sensitive_nodes(expression: Expression) -> tuple[dict[int, Sensitivity], set[int]]:
    """All of them with their levels, and those among them whose terms must divide as they are written."""
    marker = _Marker(expression)
    return marker.level, set(marker.divided)


class _Marker:
    """Goes from users to operands, so that a node's level is final when its turn comes."""

    def __init__(self, expression: Expression) -> None:
        self._source = expression
        self._first_factor = expression.factor_start[expression.term_start]
        self.level: dict[int, Sensitivity] = {}
        self._waiting: list[int] = []
        self._uses: set[int] = set()  # the factors that stand for a sensitive value
        self._sums: list[int] = []
        self.divided: list[int] = []

        exponent, node = expression.factor_exponent, expression.factor_node
        self._denominators = np.flatnonzero(exponent < 0)
        for base in np.unique(node[self._denominators[exponent[self._denominators] % 2 == 1]]).tolist():
            self._raise(base, SIGN)
        for call in np.flatnonzero(expression.kind == NodeKind.CALL).tolist():
            self._visit_call(call, NONE)
        while self._waiting:
            self._visit(-heapq.heappop(self._waiting))

    def _raise(self, node: int, level: Sensitivity) -> None:
        if node not in self.level:
            heapq.heappush(self._waiting, -node)
        self.level[node] = max(level, self.level.get(node, NONE))

    def _use(self, factor: int, level: Sensitivity) -> None:
        self._uses.add(factor)
        self._raise(int(self._source.factor_node[factor]), level)

    def _visit_call(self, node: int, of_result: Sensitivity) -> None:
        function = self._source.functions[self._source.detail[node]]
        if function is not SUM and function is not QUOTIENT:
            for position, level in enumerate(operand_sensitivities(function, of_result)):
                if level:
                    self._use(int(self._first_factor[node]) + position, level)

    def _visit(self, node: int) -> None:
        source, level = self._source, self.level[node]
        if source.kind[node] == NodeKind.CALL:
            self._visit_call(node, level)
        count = source.term_start[node + 1] - source.term_start[node]
        if source.kind[node] != NodeKind.SUM or not count:
            return
        if count > 1:
            self._sums.append(node)
            if level < JUMP and count > _SHORT_DIFFERENCE:
                return
        terms = list(source._terms(node))
        is_difference = len({number < 0 for number, _ in terms}) > 1
        if not (count == 1 or level == JUMP or is_difference):
            return
        if (count > 1 or level > SIGN) and any(_is_quotient(term, level, count > 1) for term in terms):
            self.divided.append(node)
        factor = int(self._first_factor[node])
        for number, factors in terms:
            is_bare = number in (1, -1) and len(factors) == 1 and factors[0][1] == 1
            for position, (operand, exponent) in enumerate(factors):
                if count == 1 and exponent % 2:
                    self._use(factor + position, level if is_bare else SIGN)
                elif is_bare and source.term_start[operand + 1] - source.term_start[operand] == 1:
                    self._raise(operand, max(level, EDGE) if source.kind[operand] == NodeKind.SUM else NONE)
            factor += len(factors)

    def _uses_of_radicands(self) -> NDArray[np.intp]:
        """Multiplied out, (1 + x)·√(1 + x) would no longer show a derivative the factor that cancels its pole."""
        source = self._source
        roots = [index for index, function in enumerate(source.functions) if function.template.is_Pow]
        calls = np.flatnonzero((source.kind == NodeKind.CALL) & np.isin(source.detail, roots))
        return np.flatnonzero(np.isin(source.factor_node, source.factor_node[self._first_factor[calls]]))

    def finish(self) -> Expression:
        if not self._sums and not self.divided:
            return self._source
        source = replace(self._source, factor_node=self._source.factor_node.copy())
        draft = Draft(source)
        marker = np.arange(len(source.kind), dtype=np.int32)
        marker[self._sums] = [draft.call(SUM, [node]) for node in self._sums]
        # Even powers in a denominator go along, to share the reciprocal.
        uses = np.concatenate([np.array(sorted(self._uses), np.int64), self._denominators, self._uses_of_radicands()])
        source.factor_node[uses] = marker[self._source.factor_node[uses]]
        for node in self.divided:
            terms, level = list(source._terms(node)), self.level[node]
            kept = [_divided(draft, term) if _is_quotient(term, level, len(terms) > 1) else term for term in terms]
            draft.replace(node, draft.sum(kept))
        return draft.finish()


def _is_quotient(term: Term, level: Sensitivity, in_sum: bool) -> bool:
    """Whether the optimiser could round this term another way: by a reciprocal, or by taking out its coefficient."""
    number, factors = term
    if any(exponent < 0 for _, exponent in factors):
        return not (number in (1, -1) and len(factors) == 1 and factors[0][1] == -1)
    if level < JUMP or isinstance(number, int) or not factors:
        return False
    return _is_unit_fraction(number) or in_sum


def _is_unit_fraction(number: Number) -> bool:
    return isinstance(number, Fraction) and abs(number.numerator) == 1 and number.denominator.bit_count() > 1


def _divided(draft: Draft, term: Term) -> Term:
    number, factors = term
    above, below = number.as_integer_ratio() if _is_unit_fraction(number) else (number, 1)
    sign = -1 if above < 0 else 1
    numerator = draft.sum([(abs(above), [factor for factor in factors if factor[1] > 0])])
    denominator = draft.sum([(below, [(node, -exponent) for node, exponent in factors if exponent < 0])])
    return sign, [(draft.call(QUOTIENT, [numerator, denominator]), 1)]
