"""An Expression under revision: new nodes are added, take the place of old nodes, and what is unused is dropped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._ir.expression import Expression, Function, NodeKind, Number, Table, Term
from .._ir.layout import Layout
from .._support.walks import operands_first


def offsets(counts: ArrayLike) -> NDArray[np.int64]:
    """Where consecutive runs of these lengths start, and where the last ends."""
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(counts, dtype=np.int64)])


def members(start: NDArray[np.int64], owners: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The ranges `start[o]:start[o + 1]` of all these owners, joined, and the length of each."""
    counts = start[owners + 1] - start[owners]
    bounds = offsets(counts)
    return np.arange(bounds[-1]) + np.repeat(start[owners] - bounds[:-1], counts), counts


def operand_lists(expression: Expression) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The expression as the functions of `graph` take it."""
    return expression.factor_start[expression.term_start], expression.factor_node


def needed_sums(expression: Expression) -> NDArray[np.int32]:
    """The sums that an output needs, operands first."""
    nodes = operands_first(*operand_lists(expression), expression.outputs)
    return nodes[expression.kind[nodes] == NodeKind.SUM]


class Draft:
    """The nodes of `source` keep their numbers until `finish`."""

    def __init__(self, source: Expression) -> None:
        self.source = source
        self._node_count = len(source.kind)
        self._numbers: list[Number] = list(source.numbers)
        self._functions = list(source.functions)
        self._calls: dict[int, int] = {}  # the function of each new node that is a call
        self._replacements: dict[int, int] = {}
        self._constants: dict[Number, int] = {}
        self._pending: list[Sequence[Term]] = []
        self._blocks: list[tuple[ArrayLike, ...]] = [
            (
                np.diff(source.term_start),
                source.coefficient,
                np.diff(source.factor_start),
                source.factor_node,
                source.factor_exponent,
            )
        ]

    def numbers(self, values: Iterable[Number]) -> NDArray[np.int64]:
        """Indices by which `sums` can name these coefficients."""
        first = len(self._numbers)
        self._numbers.extend(values)
        return np.arange(first, len(self._numbers))

    def sum(self, terms: Sequence[Term]) -> int:
        self._pending.append(terms)
        self._node_count += 1
        return self._node_count - 1

    def call(self, function: Function, operands: Sequence[int]) -> int:
        if function not in self._functions:
            self._functions.append(function)
        self._calls[self._node_count] = self._functions.index(function)
        return self.sum([(1, [(operand, 1) for operand in operands])])

    def constant(self, value: Number) -> int:
        """A node for a Float, so that it can stand beside another coefficient and never be multiplied by it."""
        if value not in self._constants:
            self._constants[value] = self.sum([(value, ())])
        return self._constants[value]

    def sums(
        self,
        term_counts: NDArray[Any],
        coefficient: NDArray[Any],
        factor_counts: NDArray[Any],
        factor_node: NDArray[Any],
        factor_exponent: NDArray[Any],
    ) -> range:
        """Many sums at once."""
        self._flush()
        self._blocks.append((term_counts, coefficient, factor_counts, factor_node, factor_exponent))
        self._node_count += len(term_counts)
        return range(self._node_count - len(term_counts), self._node_count)

    def replace(self, old: int, new: int) -> None:
        """Make all users of `old` use `new`, which must not need `old`."""
        self._replacements[old] = new

    def finish(self, outputs: Sequence[int] | None = None, layout: Layout | None = None) -> Expression:
        self._flush()
        source = self.source
        term_counts, coefficient, factor_counts, factor_node, factor_exponent = (
            np.concatenate([np.asarray(block, np.int32) for block in column])
            for column in zip(*self._blocks, strict=True)
        )
        term_start, factor_start = offsets(term_counts), offsets(factor_counts)
        added = self._node_count - len(source.kind)
        kind = np.concatenate([source.kind, np.full(added, NodeKind.SUM, np.uint8)])
        detail = np.concatenate([source.detail, np.zeros(added, np.int32)])
        kind[list(self._calls)], detail[list(self._calls)] = NodeKind.CALL, list(self._calls.values())

        current = np.arange(self._node_count, dtype=np.int32)
        current[list(self._replacements)] = list(self._replacements.values())
        factor_node = current[factor_node]
        results = current[source.outputs if outputs is None else np.array(outputs, np.int32)]
        roots = np.concatenate([np.flatnonzero(kind == NodeKind.INPUT), results]).astype(np.int32)
        nodes = operands_first(factor_start[term_start], factor_node, roots)
        position = np.empty(self._node_count, np.int32)
        position[nodes] = np.arange(len(nodes))

        terms, term_counts = members(term_start, nodes)
        factors, factor_counts = members(factor_start, terms)
        numbers: Table[Number] = Table()
        used = np.flatnonzero(np.bincount(coefficient[terms]))
        number_index = np.empty(len(self._numbers), np.int32)
        number_index[used] = [numbers.index(self._numbers[i]) for i in used.tolist()]
        return replace(
            source,
            kind=kind[nodes],
            detail=detail[nodes],
            term_start=offsets(term_counts),
            coefficient=number_index[coefficient[terms]],
            factor_start=offsets(factor_counts),
            factor_node=position[factor_node[factors]],
            factor_exponent=factor_exponent[factors],
            outputs=position[results],
            numbers=numbers.items(),
            functions=tuple(self._functions),
            layout=source.layout if layout is None else layout,
        )

    def _flush(self) -> None:
        if not self._pending:
            return
        terms = [term for terms in self._pending for term in terms]
        self._blocks.append(
            (
                [len(terms) for terms in self._pending],
                self.numbers(number for number, _ in terms),
                [len(factors) for _, factors in terms],
                [node for _, factors in terms for node, _ in factors],
                [exponent for _, factors in terms for _, exponent in factors],
            )
        )
        self._pending = []
