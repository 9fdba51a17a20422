"""An expression as polynomials in what varies, whose coefficients depend on the parameters alone."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np
import sympy

from .._ir.counts import OpCounts
from .._ir.expression import Expression, ExpressionBuilder, Factor, Function, NodeKind, Number, Term
from .._ir.layout import Layout
from .._support.walks import operands_first, spread_to_users
from .._transform.hoisting import carried_input
from .draft import Draft, operand_lists
from .products import merged

Monomial: TypeAlias = tuple[Factor, ...]
Polynomial: TypeAlias = dict[Monomial, list[Term]]  # each coefficient is a sum of terms that do not vary

_P = sympy.Symbol("_p0")
# Stands in the set-up for a sensitive use of its operand in the rest of the program.
SENSITIVE_USE = Function(sympy.Function("_sensitive_use")(_P), (_P,), OpCounts())

_MOST_COPIED_FACTORS = 48


class Separation:
    """`point` has one more input for each output of `setup`.

    With `distribute`, a bracket that is alone in its term is multiplied out also by factors that vary. The nodes in
    `sensitive` stay whole, and those in `as_written` keep their terms too.
    """

    def __init__(
        self,
        expression: Expression,
        fixed: Collection[int],
        distribute: bool,
        sensitive: Collection[int],
        as_written: Collection[int],
    ) -> None:
        self._source, self._distribute, self._sensitive = expression, distribute, sensitive
        self._draft, self._builder = Draft(expression), ExpressionBuilder()
        self._carried: dict[tuple[bool, tuple[Term, ...]], int] = {}
        self._setup_outputs: list[int] = []
        self._polynomials: dict[int, Polynomial] = {}

        start, operand = operand_lists(expression)
        varies = ((expression.kind == NodeKind.INPUT) & ~np.isin(expression.detail, list(fixed))).astype(np.int32)
        spread_to_users(start, operand, varies)
        self._varies: list[int] = varies.tolist()
        self._uses: list[int] = np.bincount(np.concatenate([operand, expression.outputs])).tolist()
        nodes = operands_first(start, operand, expression.outputs)
        nodes = nodes[varies[nodes] > 0].tolist()
        for node in nodes:
            if expression.kind[node] == NodeKind.SUM and node not in as_written:
                polynomial = self._collected(node)
                # As (a − b)·x, a sensitive a·x − b·x would no longer end in a subtraction.
                if (
                    node not in sensitive
                    or len(polynomial) > 1
                    or all(len(terms) == 1 for terms in polynomial.values())
                ):
                    self._polynomials[node] = polynomial

        inputs = [self._builder.input(leaf) for leaf in expression.inputs]
        self._written: dict[int, int] = {}
        for node in self._still_needed(nodes):
            is_input = expression.kind[node] == NodeKind.INPUT
            self._written[node] = inputs[expression.detail[node]] if is_input else self._write(node)
        self.point = self._builder.finish(list(map(self._operand, expression.outputs.tolist())), expression.layout)
        self.setup = self._draft.finish(self._setup_outputs, Layout.flat(len(self._setup_outputs)))

    def _collected(self, node: int) -> Polynomial:
        total: Polynomial = {}
        for number, factors in self._source._terms(node):
            part = self._term(number, factors)
            if len(part) > len(total):  # so that a long chain of additions takes linear time
                total, part = part, total
            for monomial, terms in part.items():
                known = total.setdefault(monomial, terms)
                if known is not terms:
                    total[monomial], shorter = (known, terms) if len(known) >= len(terms) else (terms, known)
                    total[monomial].extend(shorter)
        return total

    def _term(self, number: Number, factors: Sequence[Factor]) -> Polynomial:
        fixed: list[Factor] = []
        varying: list[Factor] = []
        for node, exponent in factors:
            inner = self._polynomials.get(node, {})
            if len(inner) == 1 and len(monomial := next(iter(inner))) <= _MOST_COPIED_FACTORS and abs(exponent) < 16:
                inner[monomial] = [(1, self._as_factors(inner[monomial]))]
                fixed += [(base, n * exponent) for base, n in inner[monomial][0][1]]
                varying += [(base, n * exponent) for base, n in monomial]
                for base, _ in monomial:
                    self._uses[base] += self._uses[node] - 1
            else:
                (varying if self._varies[node] else fixed).append((node, exponent))
        multiplier: Term = (number, merged(fixed))
        brackets = [factor for factor in varying if len(self._polynomials.get(factor[0], ())) > 1]
        if len(brackets) == 1 and self._opens(brackets[0], multiplier, len(varying) - 1):
            varying.remove(brackets[0])
            inner = self._polynomials.pop(brackets[0][0])
            if multiplier == (1, ()) and not varying:
                return inner
            return {merged([*monomial, *varying]): self._times(terms, multiplier) for monomial, terms in inner.items()}
        return {merged(varying): [multiplier]}

    def _opens(self, bracket: Factor, multiplier: Term, varying_factors: int) -> bool:
        node, exponent = bracket
        if exponent != 1 or node in self._sensitive or self._uses[node] > 1:
            return False
        if self._distribute:
            return varying_factors <= _MOST_COPIED_FACTORS
        if varying_factors or _is_sign([multiplier]):
            return not varying_factors
        return sum(_is_sign(terms) for monomial, terms in self._polynomials[node].items() if monomial) <= 1

    def _times(self, terms: list[Term], multiplier: Term) -> list[Term]:
        number, factors = multiplier
        if len(terms) == 1 and (terms[0][0] in (1, -1) or number in (1, -1)):
            return [(terms[0][0] * number, merged([*terms[0][1], *factors]))]
        return [(number, merged([*self._as_factors(terms), *factors]))]

    def _as_factors(self, terms: list[Term]) -> Sequence[Factor]:
        return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else ((self._draft.sum(terms), 1),)

    def _still_needed(self, nodes: list[int]) -> list[int]:
        needed = set(self._source.outputs.tolist())
        for node in reversed(nodes):
            if node in needed:
                monomials = self._polynomials.get(node) or [factors for _, factors in self._source._terms(node)]
                needed.update(base for monomial in monomials for base, _ in monomial)
        return [node for node in nodes if node in needed]

    def _write(self, node: int) -> int:
        source, is_sensitive = self._source, node in self._sensitive
        if source.kind[node] == NodeKind.CALL:
            operands = [self._operand(operand) for _, factors in source._terms(node) for operand, _ in factors]
            return self._builder.call(source.functions[source.detail[node]], operands)
        terms: list[Term] = []
        if node in self._polynomials:
            for monomial, coefficient in self._polynomials[node].items():
                number, factors = self._coefficient(coefficient, is_sensitive and len(self._polynomials[node]) == 1)
                terms.append((number, [*factors, *((self._written[base], n) for base, n in monomial)]))
            return self._builder.sum(terms)
        for number, factors in source._terms(node):
            kept = [(self._written[base], n) for base, n in factors if self._varies[base]]
            for sign in 1, -1:
                if fixed := merged((base, sign * n) for base, n in factors if not self._varies[base] and sign * n > 0):
                    kept.append((self._carry([(1, fixed)], is_sensitive), sign))
            terms.append((number, kept))
        return self._builder.sum(terms)

    def _operand(self, node: int) -> int:
        return self._written[node] if self._varies[node] else self._carry([(1, ((node, 1),))], node in self._sensitive)

    def _coefficient(self, terms: list[Term], is_sensitive: bool) -> Term:
        if len(terms) == 1 and not terms[0][1]:
            return terms[0]
        terms = sorted(terms, key=lambda term: tuple(term[1]))
        if terms[0][0] < 0 and not is_sensitive:  # a value and its negative are carried once
            return -1, [(self._carry([(-number, factors) for number, factors in terms], False), 1)]
        return 1, [(self._carry(terms, is_sensitive), 1)]

    def _carry(self, terms: list[Term], is_sensitive: bool) -> int:
        """The input of `point` for this value."""
        key = is_sensitive, tuple(terms)
        if key not in self._carried:
            value = self._draft.sum(terms)
            self._carried[key] = self._builder.input(carried_input(len(self._setup_outputs)))
            self._setup_outputs.append(self._draft.call(SENSITIVE_USE, [value]) if is_sensitive else value)
        return self._carried[key]


def _is_sign(terms: list[Term]) -> bool:
    return len(terms) == 1 and terms[0][0] in (1, -1) and not terms[0][1]
