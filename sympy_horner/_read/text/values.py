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
