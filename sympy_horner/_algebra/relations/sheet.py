"""An Expression as dictionaries that the rewrites change in place. A node always keeps its value."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping
from copy import copy
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import sympy

from ..._ir.expression import MAX_EXPONENT, Expression, ExpressionBuilder, Factor, Function, NodeKind
from ..._ir.inexact import EXACT_TYPES, Exact, Inexact, binary_size, can_stand_for, exactly, quotient, whole
from ..._transform.sensitivity import Sensitivity
from ..products import TooLarge, Work, merged

Monomial: TypeAlias = tuple[Factor, ...]  # rising, each node once
Sum: TypeAlias = dict[Monomial, Exact]  # no coefficient is zero

PARAMETER = sympy.Symbol("_p0")  # as the readers name it, so that equal functions are one

# These keep the copying of products and sums into their users linear.
_MAX_COPIED_FACTORS = 24
_MAX_LINEAR_TERMS = 32
_MAX_SPLIT_TERMS = 8
_MAX_POWER = 64  # of a coefficient


class Call(NamedTuple):
    function: Function
    operands: tuple[int, ...]


@cache
def unary(head: Any) -> Function:
    return Function(head(PARAMETER, evaluate=False), (PARAMETER,))


def add_to(total: Sum, monomial: Monomial, number: Exact) -> None:
    if monomial in total:
        number = whole(total[monomial] + number)
    if number:
        total[monomial] = number
    else:
        total.pop(monomial, None)


def combination(*parts: tuple[Exact, Sum]) -> Sum:
    total: Sum = {}
    for weight, terms in parts:
        for monomial, number in terms.items():
            add_to(total, monomial, whole(weight * number))
    return total


def key_of(terms: Sum) -> tuple[tuple[Monomial, Exact], ...]:
    return tuple(sorted(terms.items()))


def splits(terms: Sum) -> Iterator[tuple[Sum, Sum]]:
    """One term, and the others."""
    if 1 < len(terms) <= _MAX_SPLIT_TERMS:
        for monomial, number in terms.items():
            yield {monomial: number}, {other: weight for other, weight in terms.items() if other != monomial}


class Sheet:
    """Inputs keep the numbers that they have in `source`. A call may turn into a sum, and a sum into a call."""

    def __init__(self, source: Expression, levels: Mapping[int, Sensitivity], work: Work) -> None:
        self.source, self.work = source, work
        self.outputs: list[int] = source.outputs.tolist()
        self.inputs: dict[int, sympy.Basic] = {}
        self.calls: dict[int, Call] = {}
        self.sums: dict[int, Sum] = {}
        self.varying: list[bool] = source._varying().tolist()
        self.changes = 0
        self._known: dict[Call, int] = {}
        self._numbers = list(map(exactly, source.numbers))
        if not all(isinstance(number, EXACT_TYPES) for number in self._numbers):
            raise TooLarge
        starts, coefficients = source.factor_start.tolist(), source.coefficient.tolist()
        factors = list(zip(source.factor_node.tolist(), source.factor_exponent.tolist(), strict=True))
        first_terms, details = source.term_start.tolist(), source.detail.tolist()
        for node, kind in enumerate(source.kind.tolist()):
            first, last = first_terms[node : node + 2]
            if kind == NodeKind.INPUT:
                self.inputs[node] = source.inputs[details[node]]
            elif kind == NodeKind.CALL:
                operands = tuple(operand for operand, _ in factors[starts[first] : starts[last]])
                self.calls[node] = call = Call(source.functions[details[node]], operands)
                self._known[call] = node
            else:
                terms = self.sums[node] = {}
                for term in range(first, last):
                    add_to(terms, merged(factors[starts[term] : starts[term + 1]]), self._numbers[coefficients[term]])
        self.sensitive = levels  # these keep the sign of their zero, and what cannot be negative stays so
        self.fixed = self._fixed(levels)  # these stay as they are

    def _fixed(self, levels: Mapping[int, Sensitivity]) -> set[int]:
        """All that a short difference or a jump depends on for its last bit, and what goes straight into an edge."""
        fixed = {
            node
            for node, level in levels.items()
            if level == Sensitivity.JUMP or (level == Sensitivity.EDGE and len(self.sums.get(node, ())) <= 1)
        }
        stack = [
            node
            for node in levels
            if len(terms := self.sums.get(node, {})) <= 3 and len({number < 0 for number in terms.values()}) > 1
        ]
        seen = set(stack)
        while stack:
            for operand in self.operands(node) if (node := stack.pop()) in self.sums else ():
                if operand not in seen and len(self.sums.get(operand, ())) <= 1:
                    seen.add(operand)
                    stack.append(operand)
        return fixed | seen

    def copy(self) -> Sheet:
        other = copy(self)
        other.sums = {node: dict(terms) for node, terms in self.sums.items()}
        other.calls, other.varying, other._known = dict(self.calls), list(self.varying), dict(self._known)
        return other

    def operands(self, node: int) -> Iterable[int]:
        if node in self.sums:
            return [operand for monomial in self.sums[node] for operand, _ in monomial]
        return self.calls[node].operands if node in self.calls else ()

    def order(self) -> list[int]:
        """The nodes that an output needs, operands first."""
        order, seen = [], set()
        stack = self.outputs[::-1]
        while stack:
            node = stack.pop()
            if node < 0:
                order.append(~node)
            elif node not in seen:
                seen.add(node)
                stack.append(~node)
                stack += [operand for operand in self.operands(node) if operand not in seen]
        return order

    def uses(self, order: list[int]) -> Counter[int]:
        return Counter([*self.outputs, *(operand for node in order for operand in self.operands(node))])

    def is_open(self, node: int) -> bool:
        """Whether it is a sum whose terms may change."""
        return node in self.sums and node not in self.fixed and self.varying[node]

    def head(self, node: int) -> Any:
        """The class of a call with a variable, if its template is a function of its one operand and nothing else."""
        call = self.calls.get(node)
        if (
            call is None
            or not self.varying[node]
            or not call.function.template.args == call.function.parameters == (PARAMETER,)
        ):
            return None
        return type(call.function.template)

    def sum(self, terms: Sum) -> int:
        if len(terms) == 1:
            ((monomial, number),) = terms.items()
            if number == 1 and len(monomial) == 1 and monomial[0][1] == 1:
                return monomial[0][0]
        self.sums[len(self.varying)] = terms
        return self._added()

    def call(self, function: Function, *operands: int) -> int:
        call = Call(function, operands)
        if self._known.get(call) not in self.calls:
            self._known[call] = len(self.varying)
            self.calls[len(self.varying)] = call
            self._added()
        return self._known[call]

    def _added(self) -> int:
        node = len(self.varying)
        self.varying.append(any(self.varying[operand] for operand in self.operands(node)))
        return node

    def define(self, node: int, terms: Sum) -> None:
        """Compute the node another way, which must not need it."""
        self.calls.pop(node, None)
        self.sums[node] = terms
        self.changes += 1

    def linear(self, node: int) -> Sum:
        """The node's terms, with those of the brackets that only a number multiplies."""
        total: Sum = {}
        stack: list[tuple[Monomial, Exact]] = [(((node, 1),), 1)]
        for _ in range(4 * _MAX_LINEAR_TERMS):
            if not stack:
                return total
            monomial, number = self._inlined(*(entry := stack.pop()), ())
            if monomial != entry[0]:
                stack.append((monomial, number))
                continue
            inner = self.sums.get(monomial[0][0]) if len(monomial) == 1 and monomial[0][1] == 1 else None
            if inner is None or len(inner) > _MAX_LINEAR_TERMS:
                add_to(total, monomial, number)
                if monomial not in total:  # the node needs more than its terms would show
                    break
            else:
                stack += [(factors, whole(number * weight)) for factors, weight in inner.items()]
        return {((node, 1),): 1}

    def flatten(self) -> None:
        """Copies products into their users, and sums into the one sum that adds them."""
        order = self.order()
        uses = self.uses(order)
        for node in order:
            if self.is_open(node):
                self.flatten_sum(node, uses)

    def flatten_sum(self, node: int, uses: Mapping[int, int]) -> None:
        sums, total = self.sums, dict[Monomial, Exact]()
        for monomial, number in sums[node].items():
            lone = monomial[0][0] if len(monomial) == 1 and monomial[0][1] == 1 and number in (1, -1) else -1
            if uses.get(lone) == 1 and self.is_open(lone) and lone not in self.sensitive:
                inner = sums.pop(lone)
                if number == 1 and len(inner) > len(total):  # so that a long chain takes linear time
                    total, inner = inner, total
                for factors, weight in inner.items():
                    add_to(total, factors, weight if number == 1 else -weight)
                continue
            for operand, _ in monomial:
                if operand in sums and len(sums[operand]) <= 1:
                    monomial, number = self._inlined(monomial, number, self.fixed)
                    break
            add_to(total, monomial, number)
        sums[node] = total

    def _inlined(self, monomial: Monomial, number: Exact, kept: Container[int]) -> tuple[Monomial, Exact]:
        factors: list[Factor] = []
        for operand, exponent in monomial:
            terms = None if operand in kept else self.sums.get(operand)
            if terms is not None and not terms and exponent > 0:
                return (), 0
            if terms is not None and len(terms) == 1:
                ((inner, weight),) = terms.items()
                if len(inner) <= _MAX_COPIED_FACTORS and (abs(exponent) <= _MAX_POWER or weight == 1):
                    scaled = whole(number * weight**exponent) if exponent > 0 else quotient(number, weight**-exponent)
                    if weight in (1, -1) or (abs(binary_size(scaled)) < 500 and can_stand_for(scaled, number, weight)):
                        factors += [(base, power * exponent) for base, power in inner]
                        number = scaled
                        continue
            factors.append((operand, exponent))
        return merged(factors), number

    def expression(self) -> Expression:
        builder = ExpressionBuilder()
        inputs = {leaf: builder.input(leaf) for leaf in self.source.inputs}
        images: dict[int, int] = {}
        for node in self.order():
            if node in self.inputs:
                images[node] = inputs[self.inputs[node]]
            elif node in self.calls:
                function, operands = self.calls[node]
                images[node] = builder.call(function, [images[operand] for operand in operands])
            else:
                terms = [
                    (number, [(images[x], n) for x, n in monomial]) for monomial, number in self.sums[node].items()
                ]
                if any(abs(n) > MAX_EXPONENT // 2 for _, factors in terms for _, n in factors):
                    raise TooLarge
                images[node] = builder.sum(terms)
        result = builder.finish([images[output] for output in self.outputs], self.source.layout)
        extremes = sorted(self._numbers, key=binary_size)
        extremes[1:-1] = []
        if not all(can_stand_for(number, *extremes) for number in result.numbers if isinstance(number, Inexact)):
            raise TooLarge
        return result
