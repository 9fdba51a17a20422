"""The shape in which the outputs were given, so that they can be handed back in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import sympy
from sympy.polys.rings import PolyElement

Kind = Literal["scalar", "list", "tuple", "dict", "matrix", "sparse", "array", "set", "verbatim"]

MAX_NESTING = 100


@dataclass(frozen=True)
class Layout:
    """A tree whose scalars stand for the outputs, in depth-first order.

    A dict has one key for each child. A matrix or an array has a shape, a class, and scalar children row by row.
    A sparse matrix has the same for its stored entries alone, and their `(row, column)` as keys, in rising order.
    A tuple or a set has a class unless it is the built-in one. A verbatim item is no output: it is `keys[0]`, and
    only the hooks make one.
    """

    kind: Kind = "scalar"
    children: tuple[Layout, ...] = ()
    keys: tuple[Any, ...] = ()
    shape: tuple[int, ...] = ()
    container: type | None = None

    @staticmethod
    def flat(length: int) -> Layout:
        return Layout("list", (SCALAR,) * length)

    def rebuild(self, values: Iterable[Any]) -> Any:
        """Put one value for each output into the shape of the input."""
        return self._fill(iter(values))

    def _fill(self, values: Iterator[Any]) -> Any:
        if self.kind == "scalar":
            return next(values)
        if self.kind == "verbatim":
            return self.keys[0]
        return self.contain([child._fill(values) for child in self.children])

    def contain(self, items: list[Any]) -> Any:
        """The outermost container alone, with one item for each child."""
        if self.kind == "list":
            return items
        if self.kind == "dict":
            return dict(zip(self.keys, items, strict=True))
        if self.kind == "sparse":
            return (self.container or sympy.SparseMatrix)(*self.shape, dict(zip(self.keys, items, strict=True)))
        defaults = {"matrix": sympy.Matrix, "array": sympy.Array, "set": set, "tuple": tuple}
        container: Any = self.container or defaults[self.kind]
        if self.kind == "matrix":
            return container(*self.shape, items)
        if container is np.ndarray:
            return np.fromiter(items, object, len(items)).reshape(self.shape)
        if self.kind == "array":
            return container(items, self.shape)
        return container(*items) if container is sympy.Tuple else container(items)


SCALAR = Layout()


def take_apart(
    structure: Any, *, verbatim: bool = False, keys: bool = False, sparse: bool = False
) -> tuple[list[sympy.Basic], Layout]:
    """The outputs in `structure` and its layout. What is no expression is an error, or with `verbatim` is kept.

    With `keys`, a dict whose keys are all expressions is read as pairs of outputs. With `sparse`, the zeros of a
    sparse matrix are no outputs.
    """
    outputs: list[sympy.Basic] = []

    def parts(items: Iterable[Any], depth: int) -> tuple[Layout, ...]:
        if depth == MAX_NESTING:
            raise ValueError(f"the outputs are nested more than {MAX_NESTING} containers deep")
        return tuple(visit(item, depth + 1) for item in items)

    def visit(item: Any, depth: int) -> Layout:
        if isinstance(item, PolyElement):
            item = item.as_expr()
        if sparse and isinstance(item, sympy.SparseMatrix | sympy.ImmutableSparseMatrix):
            stored = dict(sorted(((int(i), int(j)), entry) for (i, j), entry in item.todok().items()))
            return Layout("sparse", entries(stored.values()), tuple(stored), tuple(map(int, item.shape)), type(item))
        if isinstance(item, sympy.MatrixBase):
            return Layout("matrix", entries(item.flat()), shape=tuple(map(int, item.shape)), container=type(item))
        if isinstance(item, (sympy.NDimArray, np.ndarray)):
            container = np.ndarray if isinstance(item, np.ndarray) else type(item)
            shape = tuple(map(int, item.shape))
            return Layout("array", entries(item[i] for i in np.ndindex(shape)), shape=shape, container=container)
        if isinstance(item, sympy.Tuple):
            return Layout("tuple", parts(item, depth), container=sympy.Tuple)
        if isinstance(item, sympy.Basic):
            outputs.append(item)
            return SCALAR
        if isinstance(item, dict):
            if keys and item and all(isinstance(key, sympy.Basic) for key in item):
                return Layout("tuple", parts(item.items(), depth), container=dict)
            return Layout("dict", parts(item.values(), depth), tuple(item))
        if isinstance(item, tuple):
            return Layout("tuple", parts(item, depth))
        if isinstance(item, (set, frozenset)):
            children = parts(sorted(item, key=sympy.default_sort_key), depth)
            return Layout("set", children, container=frozenset if isinstance(item, frozenset) else None)
        if isinstance(item, Iterable) and not isinstance(item, (str, bytes)):
            return Layout("list", parts(item, depth))
        try:
            outputs.append(_expression(item))
        except TypeError:
            if not verbatim:
                raise
            return Layout("verbatim", keys=(item,))
        return SCALAR

    def entries(items: Iterable[Any]) -> tuple[Layout, ...]:
        before = len(outputs)
        outputs.extend(map(_expression, items))
        return (SCALAR,) * (len(outputs) - before)

    return outputs, visit(structure, 0)


def _expression(item: Any) -> sympy.Basic:
    try:
        converted = sympy.sympify(item, strict=True)
    except sympy.SympifyError:
        converted = None
    if isinstance(converted, sympy.Basic):
        return converted
    hint = "; use sympy_horner.read for a file and sympy.sympify for text" if isinstance(item, str) else ""
    raise TypeError(f"expected a SymPy expression or a number, got {type(item).__name__} {item!r:.60}{hint}")
