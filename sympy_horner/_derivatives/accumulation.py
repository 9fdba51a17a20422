"""The chain rule: from a linearised graph to the entries of the Jacobian, in the cheapest of several orders."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._ir.code import Op
from .arithmetic import Arithmetic
from .elimination import Elimination
from .linearisation import Linearisation, Root
from .powers import Vanishing

Row: TypeAlias = dict[int, int]  # instructions, by column or by vertex; what is missing is zero

# Vertices up to such a price go first, and the rest forwards or backwards. Nothing is as cheap as the first.
_PRICES = (-(2**62), -1, 0, 2, 7, 24, 2**62)
_SLACK = 4  # an order that takes this many times the work of another is given up


def jacobian_rows(
    graph: Linearisation, outputs: Sequence[int], is_wanted: Callable[..., NDArray[np.bool_]]
) -> list[Row]:
    """For each output, its entries by column. Only those for which `is_wanted(row, column)` count in the choice."""
    arithmetic = graph.arithmetic
    vanishing = {root.base: Vanishing(arithmetic, root.base) for root in graph.roots.values()}
    vanishing |= {i: Vanishing(arithmetic, i) for root in graph.roots.values() for i, _ in root.slopes}

    # A root is kept apart only if a factor cancels its infinite slope somewhere.
    roots = graph.roots
    if roots:
        rows, _ = _eliminated(graph, outputs, roots, _PRICES[1:2], is_wanted)
        weights = [(i, weight) for row in rows.values() for i, weight in row.items() if i in roots]
        roots = {i: roots[i] for i, weight in weights if _cancelled(arithmetic, i, roots[i], weight, vanishing)}
    rows, sinks = _eliminated(graph, outputs, roots, _PRICES, is_wanted)

    changes: dict[int, Row] = {i: {column: arithmetic.one} for i, column in graph.columns.items()}
    totals: dict[int, Row] = {}
    for sink in sinks:
        total: Row = {}
        if sink in graph.opaque:
            inner = {operand: totals[operand] for operand in graph.opaque[sink]}
            changes[sink] = {
                column: graph.change_of(sink, {operand: row[column] for operand, row in inner.items() if column in row})
                for column in sorted({column for row in inner.values() for column in row})
            }
        for source, weight in rows.get(sink, {}).items():
            if source in roots:
                slopes = _cancelled(arithmetic, source, roots[source], weight, vanishing)
                slopes = slopes or [(i, arithmetic.times(weight, slope)) for i, slope in roots[source].slopes]
                parts = [(totals[i], factor) for i, factor in slopes]
            else:
                parts = [(changes[source], weight)]
            for row, factor in parts:
                for column, change in row.items():
                    term = arithmetic.times(factor, change)
                    total[column] = arithmetic.plus(total[column], term) if column in total else term
        totals[sink] = total
    return [{column: i for column, i in totals[output].items() if arithmetic.value(i) != 0} for output in outputs]


def _cancelled(
    arithmetic: Arithmetic, call: int, root: Root, weight: int, vanishing: dict[int, Vanishing]
) -> list[tuple[int, int]] | None:
    """The root's slopes times `weight`, if the weight has a factor that cancels the pole of one."""
    scale = arithmetic.inlined(root.exponent, {})
    if vanishing[root.base].order(weight) >= 1 - root.exponent:
        return [(root.base, arithmetic.times(scale, vanishing[root.base].divided(weight, 1 - root.exponent)))]
    if all(i == root.base or vanishing[i].order(weight) < 1 for i, _ in root.slopes):
        return None
    return [  # each of these slopes is a quotient by its factor
        (i, arithmetic.times(arithmetic.left[slope], vanishing[i].divided(weight, 1)))
        if vanishing[i].order(weight) >= 1
        else (i, arithmetic.times(slope, weight))
        for i, slope in root.slopes
    ]


def _eliminated(
    graph: Linearisation,
    outputs: Sequence[int],
    roots: Collection[int],
    prices: Sequence[int],
    is_wanted: Callable[..., NDArray[np.bool_]],
) -> tuple[dict[int, Row], list[int]]:
    """For each value whose derivative is needed, its partial derivatives by the variables, opaque calls and `roots`.

    Also these values, in order.
    """
    arithmetic, size = graph.arithmetic, len(graph.arithmetic.source.op)
    sinks = {*outputs, *graph.opaque, *(i for operands in graph.opaque.values() for i in operands)}
    sinks.update(i for call in roots for i in (graph.roots[call].base, *dict(graph.roots[call].slopes)))
    edges = [*graph.edges, *((i, size + i, arithmetic.one) for i in sinks)]
    edges += [(i, call, slope) for call, root in graph.roots.items() if call not in roots for i, slope in root.slopes]
    table = np.array(edges, np.int32).reshape(-1, 3)
    op, left = np.array(arithmetic.op), np.array(arithmetic.left)
    table[:, 2] = np.where(op[table[:, 2]] == Op.NEG, 2 * left[table[:, 2]] + 1, 2 * table[:, 2])
    is_kept = np.zeros(2 * size, np.uint8)
    is_kept[[*graph.columns, *graph.opaque, *roots]] = is_kept[size:] = True
    is_constant = (op == Op.CONSTANT).astype(np.uint8)
    row, column = np.full(2 * size, -1), np.full(2 * size, -1)
    row[size + np.array(outputs, int)], column[list(graph.columns)] = range(len(outputs)), list(graph.columns.values())

    best: tuple[int, Elimination] | None = None
    most_work = 8 * len(table) + 1000
    while best is None:
        for price in prices:
            for backwards in True, False:
                trial = Elimination(table, is_kept, is_constant, arithmetic.one)
                if trial.run(price, backwards, most_work):
                    most_work = _SLACK * trial.work if best is None else min(most_work, _SLACK * trial.work)
                    tail, head, weight = trial.edges().T
                    counts = (row[head] < 0) | (column[tail] < 0) | is_wanted(row[head], column[tail])
                    if (cost := trial.cost(weight[counts])) < (best[0] if best else cost + 1):
                        best = cost, trial
        most_work *= _SLACK

    for column_of_code, new in zip(
        (arithmetic.op, arithmetic.left, arithmetic.right), best[1].instructions().T, strict=True
    ):
        column_of_code.extend(new.tolist())
    rows: dict[int, Row] = {}
    for tail, head, weight in best[1].edges().tolist():
        i, is_negative = divmod(weight, 2)
        rows.setdefault(head - size, {})[tail] = arithmetic.negative(i) if is_negative else i
    return rows, sorted(sinks)
