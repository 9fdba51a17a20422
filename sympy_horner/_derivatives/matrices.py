"""Jacobians, gradients and Hessians, as code and the layout of its outputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import sympy

from .._ir.code import Code, Op
from .._ir.layout import SCALAR, Layout
from .._transform.editing import pruned
from .accumulation import jacobian_rows
from .arithmetic import Arithmetic
from .linearisation import Linearisation

Entries = dict[tuple[int, int], int]

_MOST_DENSE_ENTRIES = 20_000_000


def jacobian_of(
    code: Code, layout: Layout, variables: Sequence[sympy.Basic], values: bool, sparse: bool
) -> tuple[Code, Layout]:
    outputs = code.outputs.tolist()
    graph = Linearisation(code, variables, outputs)
    rows = jacobian_rows(graph, outputs, lambda row, _: row >= 0)
    entries = {(i, j): entry for i, row in zip(_row_numbers(layout), rows, strict=True) for j, entry in row.items()}
    stored, matrix = _matrix(graph.arithmetic, entries, (_places(layout), len(variables)), sparse)
    if not values:
        return graph.arithmetic.finish(stored), matrix
    return graph.arithmetic.finish(outputs + stored), Layout("tuple", (layout, matrix))


def gradient_of(code: Code, layout: Layout, variables: Sequence[sympy.Basic]) -> tuple[Code, Layout]:
    """The outputs are the value and the gradient."""
    if _places(layout) != 1 or len(code.outputs) != 1:
        raise ValueError(f"hessian takes one expression, not {_places(layout)}; for several, use jacobian twice")
    code, _ = jacobian_of(code, layout, variables, values=True, sparse=False)
    return code, Layout.flat(len(code.outputs))


def hessian_of(
    code: Code, _: Layout, variables: Sequence[sympy.Basic], values: bool, sparse: bool
) -> tuple[Code, Layout]:
    """From the result of `gradient_of`. One triangle is computed."""
    outputs, size = code.outputs.tolist(), len(variables)
    graph = Linearisation(code, variables, outputs[1:])
    rows = jacobian_rows(graph, outputs[1:], np.greater_equal)
    lower = {(i, j): entry for i, row in enumerate(rows) for j, entry in row.items() if i >= j}
    entries = lower | {(j, i): entry for (i, j), entry in lower.items()}
    stored, matrix = _matrix(graph.arithmetic, entries, (size, size), sparse)
    if not values:
        return graph.arithmetic.finish(stored), matrix
    gradient = Layout("array", (SCALAR,) * size, shape=(size,), container=sympy.ImmutableDenseNDimArray)
    return graph.arithmetic.finish(outputs + stored), Layout("tuple", (SCALAR, gradient, matrix))


def without_zero_entries(code: Code, layout: Layout) -> tuple[Code, Layout]:
    """Entries of sparse matrices that the optimiser found to be zero leave the pattern."""
    zeros = [index for index, number in enumerate(code.numbers) if number == 0]
    is_zero = (code.op[code.outputs] == Op.CONSTANT) & np.isin(code.left[code.outputs], zeros)
    if not is_zero.any():
        return code, layout
    flags = iter(is_zero.tolist())
    kept: list[bool] = []

    def visit(part: Layout) -> Layout:
        if part.kind == "sparse":
            stays = [not flag for flag in islice(flags, len(part.children))]
            kept.extend(stays)
            keys = tuple(key for key, flag in zip(part.keys, stays, strict=True) if flag)
            return replace(part, children=(SCALAR,) * len(keys), keys=keys)
        if part.kind in ("scalar", "matrix", "array"):
            kept.extend(True for _ in islice(flags, _places(part)))
            return part
        return replace(part, children=tuple(map(visit, part.children)))

    layout = visit(layout)
    return pruned(replace(code, outputs=code.outputs[np.array(kept)])), layout


def _matrix(arithmetic: Arithmetic, entries: Entries, shape: tuple[int, int], sparse: bool) -> tuple[list[int], Layout]:
    if sparse:
        keys = tuple(sorted(entries))
        return [entries[key] for key in keys], Layout("sparse", (SCALAR,) * len(keys), keys, shape, sympy.SparseMatrix)
    if shape[0] * shape[1] > _MOST_DENSE_ENTRIES:
        raise ValueError(f"a dense matrix of {shape[0]:,} by {shape[1]:,} derivatives is too large; pass sparse=True")
    stored = [arithmetic.number(0)] * (shape[0] * shape[1])
    for (i, j), entry in entries.items():
        stored[i * shape[1] + j] = entry
    return stored, Layout("matrix", (SCALAR,) * len(stored), shape=shape, container=sympy.Matrix)


def _places(layout: Layout) -> int:
    """The number of outputs, with the zeros that a sparse matrix leaves out."""
    if layout.kind in ("scalar", "matrix", "array", "sparse"):
        return int(np.prod(layout.shape))
    return sum(map(_places, layout.children))


def _row_numbers(layout: Layout, first: int = 0) -> Iterator[int]:
    if layout.kind == "sparse":
        yield from (first + i * layout.shape[1] + j for i, j in layout.keys)
    elif layout.kind in ("scalar", "matrix", "array"):
        yield from range(first, first + _places(layout))
    else:
        for child in layout.children:
            yield from _row_numbers(child, first)
            first += _places(child)
