"""What a piece of text can stand for: a number, a node, or a list or matrix of those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy

from ..._ir.expression import Number
from ..._ir.layout import MAX_NESTING, SCALAR, Layout
from .location import TextError


@dataclass(frozen=True, slots=True)
class Node:
    index: int


@dataclass(frozen=True)
class Outputs:
    """A list or a matrix of values."""

    values: list[Value]
    layout: Layout
    depth: int = 1


Value: TypeAlias = Number | Node


def listed(items: Sequence[Value | Outputs]) -> Outputs:
    depth = 1 + max((item.depth for item in items if isinstance(item, Outputs)), default=0)
    if depth > MAX_NESTING:
        raise TextError(f"lists are nested more than {MAX_NESTING} deep")
    values = [value for item in items for value in (item.values if isinstance(item, Outputs) else [item])]
    layouts = tuple(item.layout if isinstance(item, Outputs) else SCALAR for item in items)
    return Outputs(values, Layout("list", layouts), depth)


def as_matrix(rows: Outputs) -> Outputs:
    lengths = {len(row.children) if row.kind == "list" else None for row in rows.layout.children}
    if rows.layout.kind != "list" or rows.depth > 2 or len(lengths) != 1:
        raise TextError("a Matrix needs rows of equal length")
    shape = (len(rows.layout.children), 1 if (length := lengths.pop()) is None else length)
    return Outputs(rows.values, Layout("matrix", (SCALAR,) * len(rows.values), shape=shape, container=sympy.Matrix), 3)


_MATRICES = ("Matrix", "ImmutableMatrix", "ImmutableDenseMatrix", "MutableDenseMatrix", "Vector", "matrix")
CONTAINERS = frozenset((*_MATRICES, "List", "array", "reshape"))


def contained(name: str, items: Sequence[Value | Outputs]) -> Outputs | None:
    """What a call of one of the CONTAINERS stands for; None if it is not such a call after all."""
    lists = [item for item in items if isinstance(item, Outputs)]
    if name == "List":
        return listed(items)
    if name == "array" and len(items) == len(lists) == 1:
        return lists[0]
    if name == "reshape" and lists and lists[0] is items[0]:
        return _by_columns(lists[0].values, listed(items[1:]).values)
    if name not in _MATRICES or not lists:
        return None
    if name == "matrix" and len(items) == len(lists) and lists[0].depth == 1:  # Maxima's has a list for each row
        return as_matrix(listed(lists))
    if len(lists) > 1 or lists[0] is not items[-1]:
        return None
    matrix = as_matrix(lists[0])
    return matrix if tuple(items[:-1]) == matrix.layout.shape[: len(items) - 1] else None  # Maple gives the shape


def _by_columns(values: list[Value], shape: list[Value]) -> Outputs:
    rows, columns = shape if len(shape) == 2 else (0, 0)
    if type(rows) is not int or type(columns) is not int or rows < 1 or columns < 1 or rows * columns != len(values):
        raise TextError("reshape needs the numbers of rows and of columns, and an entry for each place")
    return as_matrix(listed([listed(values[row::rows]) for row in range(rows)]))
