"""The option `bracket=`: each output as the coefficients of the monomials in some variables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from .._ir.expression import MAX_EXPONENT, Expression, Factor, NodeKind, Term
from .._ir.inexact import whole
from .._ir.layout import SCALAR, Layout
from .._support.walks import monomial_classes, operands_first, spread_to_users
from .draft import Draft, members, offsets, operand_lists
from .names import find_inputs, input_nodes
from .products import TooLarge, Work, exact, merged, power_by_squaring

Monomial: TypeAlias = tuple[Factor, ...]  # positions among the bracketed variables, rising, with their exponents
Coefficients: TypeAlias = dict[Monomial, Term]  # each one product, with an exact number

# Multiplying out may take this many products of coefficients, and some more for each factor of the input.
MAX_PRODUCTS = 3_000_000
PRODUCTS_PER_FACTOR = 20


def bracket(expression: Expression, variables: Any) -> Expression:
    """Turn each output into a dict from monomials in `variables` to their coefficients, lowest degree first.

    Matrices, arrays and sets cannot hold dicts and become lists. What is free of the variables stays as written.
    """
    indices = find_inputs(expression, variables, "bracket")
    symbols = [expression.inputs[index] for index in indices]
    _refuse_hidden_uses(expression, symbols)
    collector = _Collector(expression, indices)
    outputs: list[int] = []
    layouts = []
    keys: dict[Monomial, sympy.Expr] = {}
    for output in expression.outputs.tolist():
        nodes = collector.coefficient_nodes(output)
        monomials = sorted(nodes, key=_graded)
        for monomial in monomials:
            if monomial not in keys:
                keys[monomial] = sympy.Mul(*[symbols[position] ** exponent for position, exponent in monomial])
            outputs.append(nodes[monomial])
        layouts.append(Layout("dict", (SCALAR,) * len(monomials), tuple(keys[monomial] for monomial in monomials)))
    return collector.draft.finish(outputs, _with_leaves(expression.layout, iter(layouts)))


class _Collector:
    """Finds the coefficients of every node that depends on the variables."""

    def __init__(self, expression: Expression, indices: list[int]) -> None:
        self.draft = Draft(expression)
        self._expression = expression
        self._symbols = [expression.inputs[index] for index in indices]
        self._work = Work(MAX_PRODUCTS + PRODUCTS_PER_FACTOR * len(expression.factor_node))
        self._nodes: dict[int, dict[Monomial, int]] = {}
        self._products: dict[int, Coefficients] = {}
        self._powers: dict[Factor, Coefficients] = {}

        # For each node, the position of a variable that it depends on, or -1.
        self._position = position = np.full(len(expression.kind), -1, np.int32)
        node_of = input_nodes(expression)
        for place, index in enumerate(indices):
            if index in node_of:
                position[node_of[index]] = place
                self._products[node_of[index]] = {((place, 1),): (1, ())}
        start, operand = operand_lists(expression)
        spread_to_users(start, operand, position)

        nodes = operands_first(start, operand, expression.outputs)
        nodes = nodes[position[nodes] >= 0]
        for call in nodes[expression.kind[nodes] == NodeKind.CALL].tolist():
            function = expression.functions[expression.detail[call]]
            raise self._misplaced(call, f"inside a call of {function.template.func.__name__}")
        sums = nodes[expression.kind[nodes] == NodeKind.SUM]
        nested = offsets(((position >= 0) & (expression.kind == NodeKind.SUM))[operand])
        expanded = nested[start[sums + 1]] == nested[start[sums]]
        # Sums that are themselves multiplied out need their coefficients as products, which shows like terms.
        is_operand = np.zeros(len(position), bool)
        is_operand[operand] = True
        in_bulk = expanded & ~is_operand[sums]
        self._sort_terms(sums[in_bulk])
        try:
            for node in sums[~in_bulk].tolist():
                self._products[node] = self._added(self._multiplied_out(node))
        except TooLarge:
            raise ValueError("bracket: the input is too large to multiply out in these variables") from None

    def coefficient_nodes(self, node: int) -> dict[Monomial, int]:
        if self._position[node] < 0:
            is_zero = self._expression.kind[node] == NodeKind.SUM and not any(
                number for number, _ in self._expression._terms(node)
            )
            return {} if is_zero else {(): node}
        if node not in self._nodes:
            self._nodes[node] = {monomial: self.draft.sum([term]) for monomial, term in self._products[node].items()}
        return self._nodes[node]

    def _sort_terms(self, sums: NDArray[np.int32]) -> None:
        """Deal out the terms of sums in which the variables are only plain factors."""
        source = self._expression
        terms, term_counts = members(source.term_start, sums)
        factors, factor_counts = members(source.factor_start, terms)
        position = self._position[source.factor_node[factors]]
        inside, bounds = position >= 0, offsets(factor_counts)
        key_start = offsets(inside)[bounds]
        position, exponent = position[inside], source.factor_exponent[factors[inside]]
        classes = monomial_classes(key_start, position, exponent)
        monomials = []
        for term in np.unique(classes, return_index=True)[1].tolist():
            span = slice(key_start[term], key_start[term + 1])
            monomials.append(merged(zip(position[span].tolist(), exponent[span].tolist(), strict=True)))

        keys = np.repeat(sums.astype(np.int64), term_counts) * len(monomials) + classes
        order = np.argsort(keys, kind="stable")
        keys, sizes = np.unique(keys, return_counts=True)
        kept, kept_counts = members(bounds - key_start, order)
        kept = factors[~inside][kept]
        nodes = self.draft.sums(
            sizes, source.coefficient[terms[order]], kept_counts, source.factor_node[kept], source.factor_exponent[kept]
        )
        for key, node in zip(keys.tolist(), nodes, strict=True):
            owner, index = divmod(key, len(monomials))
            self._nodes.setdefault(owner, {})[monomials[index]] = node

    def _multiplied_out(self, node: int) -> Iterator[tuple[Monomial, Term]]:
        for number, factors in self._expression._terms(node):
            number, free = exact(self.draft, number)
            product: Coefficients | None = None
            for factor in merged(factors):
                if self._position[factor[0]] < 0:
                    free.append(factor)
                else:
                    power = self._power(*factor)
                    product = power if product is None else self._times(product, power)
            for monomial, (inner, rest) in ({(): (1, ())} if product is None else product).items():
                self._work.spend(1)
                yield monomial, (number * inner, merged([*free, *rest]))

    def _power(self, node: int, exponent: int) -> Coefficients:
        if (node, exponent) not in self._powers:
            base = self._products[node]
            if exponent < 0:
                if len(base) != 1:
                    raise self._misplaced(node, "in a sum that is a denominator")
                [(monomial, (number, factors))] = base.items()
                base = {_inverse(monomial): (1 / Fraction(number), _inverse(factors))}
            self._powers[node, exponent] = power_by_squaring(base, abs(exponent), self._times)
        return self._powers[node, exponent]

    def _times(self, left: Coefficients, right: Coefficients) -> Coefficients:
        self._work.spend(len(left) * len(right))
        return self._added(
            (merged([*first, *second]), (a * b, merged([*these, *those])))
            for first, (a, these) in left.items()
            for second, (b, those) in right.items()
        )

    def _added(self, terms: Iterable[tuple[Monomial, Term]]) -> Coefficients:
        sums: dict[Monomial, dict[Any, Any]] = {}
        for monomial, (number, factors) in terms:
            like = sums.setdefault(monomial, {})
            like[factors] = like.get(factors, 0) + number
        result: Coefficients = {}
        for monomial, like in sums.items():
            kept = [self._bounded(number, factors) for factors, number in like.items() if number]
            if kept:
                result[monomial] = kept[0] if len(kept) == 1 else (1, ((self.draft.sum(kept), 1),))
        return result

    def _bounded(self, number: int | Fraction, factors: tuple[Factor, ...]) -> Term:
        """The product in a form that is safe to square. High powers of a number are left to the program."""
        if any(abs(exponent) > MAX_EXPONENT for _, exponent in factors):
            raise ValueError(f"bracket: a coefficient has an exponent above {MAX_EXPONENT}")
        term = (whole(number), factors)
        if number.numerator.bit_length() + number.denominator.bit_length() > 4096:
            return 1, ((self.draft.sum([term]), 1),)
        return term

    def _misplaced(self, node: int, place: str) -> ValueError:
        return _not_polynomial(self._symbols[self._position[node]], place)


def _not_polynomial(symbol: sympy.Basic, place: str) -> ValueError:
    return ValueError(f"bracket needs a polynomial in {symbol}, but it occurs {place}")


def _refuse_hidden_uses(expression: Expression, symbols: list[sympy.Basic]) -> None:
    """Inputs such as q(t) are not constant in t."""
    for leaf in expression.inputs:
        if leaf.args and leaf.has(*symbols):
            for symbol in symbols:
                if leaf != symbol and leaf.has(symbol):
                    raise _not_polynomial(symbol, f"inside {leaf}")


def _inverse(factors: Iterable[Factor]) -> tuple[Factor, ...]:
    return tuple((base, -exponent) for base, exponent in factors)


def _graded(monomial: Monomial) -> tuple[int, list[Factor]]:
    return sum(exponent for _, exponent in monomial), [(position, -exponent) for position, exponent in monomial]


def _with_leaves(layout: Layout, leaves: Iterator[Layout]) -> Layout:
    """The layout with `leaves` in place of its scalars."""
    if layout.kind == "scalar":
        return next(leaves)
    children = [_with_leaves(child, leaves) for child in layout.children]
    if layout.kind in ("matrix", "array"):
        return _nested_lists(children, layout.shape)
    if layout.kind == "sparse":
        return Layout("dict", tuple(children), layout.keys)
    return Layout("list", tuple(children)) if layout.kind == "set" else replace(layout, children=tuple(children))


def _nested_lists(items: list[Layout], shape: tuple[int, ...]) -> Layout:
    for axis in reversed(range(len(shape))):
        remaining = iter(items)
        items = [Layout("list", tuple(islice(remaining, shape[axis]))) for _ in range(int(np.prod(shape[:axis])))]
    return items[0]
