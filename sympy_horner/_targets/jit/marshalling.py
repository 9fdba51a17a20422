"""What a caller may pass beyond plain numbers and arrays, made plain, or refused with the reason."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from ..._ir.layout import Layout
from ..._lower.arguments import Block, Pattern

Array = NDArray[Any]

FLOAT32, FLOAT64, COMPLEX128 = map(np.dtype, (np.float32, np.float64, np.complex128))


def nested_leaves(pattern: Pattern) -> Any:
    """`pattern` as a Caller takes it."""
    if isinstance(pattern, Block):
        nested = np.reshape(pattern.leaves, pattern.shape).tolist()
        return _tuples(nested) if pattern.is_exact else nested
    return pattern if isinstance(pattern, int) else tuple(map(nested_leaves, pattern))


def _tuples(item: Any) -> Any:
    return tuple(map(_tuples, item)) if isinstance(item, list) else item


def flatten(pattern: Pattern, value: Any, name: Any) -> Iterator[tuple[int, Any]]:
    """Each leaf with its value. An array gives its leading axes to the pattern, and keeps the others."""
    if isinstance(pattern, int):
        yield pattern, value
    elif isinstance(pattern, Block):
        yield from zip(pattern.leaves, _elements(pattern, value, name), strict=True)
    else:
        for item, part in zip(pattern, _items(value, len(pattern), True, name), strict=True):
            yield from flatten(item, part, name)


def _elements(block: Block, value: Any, name: Any) -> list[Any]:
    shape = block.shape
    if isinstance(value, sympy.MatrixBase | np.matrix):
        value = value.tolist()
    if len(shape) == 2 and block.is_exact and 1 in shape and _is_flat(value):
        shape = (math.prod(shape),)
    level = [value]
    for length in shape:
        level = [item for part in level for item in _items(part, length, block.is_exact, name)]
    return level


def _is_flat(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return isinstance(value, Sequence) and not any(isinstance(item, Sequence | np.ndarray) for item in value)


def _items(value: Any, count: int, is_exact: bool, name: Any) -> list[Any]:
    if isinstance(value, str | bytes | Mapping | set | frozenset) or not np.iterable(value):
        raise TypeError(f"argument {name} must have a sequence of {count} items, not a {type(value).__name__}")
    length = operator.length_hint(value)
    if length < count or (is_exact and length > count):
        raise ValueError(f"argument {name} must have {'at least ' * (not is_exact)}{count} items, not {length}")
    return [item for _, item in zip(range(count), value, strict=False)]


def plain(value: Any, leaf: sympy.Basic) -> Any:
    """A Python number, or an array of one of the three types."""
    if type(value) in (float, int, bool):
        return float(value)
    array = np.asarray(value)
    if array.dtype.kind == "O":
        if not all(isinstance(x, numbers.Number) or getattr(x, "is_number", False) for x in array.flat):
            raise TypeError(f"argument {leaf} must be a number or an array of numbers, not {value!r:.60}")
        array = array.astype(COMPLEX128)
        return array if array.imag.any() else array.real
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind not in "biufc" or size > (16 if kind == "c" else 8):
        raise TypeError(f"argument {leaf} has the type {array.dtype}, not one that fits float64 or complex128")
    return array.astype(COMPLEX128 if kind == "c" else FLOAT32 if kind == "f" and size < 8 else FLOAT64, copy=False)


def sparse_maker(layout: Layout) -> Callable[[Array], Any]:
    """From the stored entries to the matrix. SciPy's have two axes, so one with the axes of points is dense."""
    rows, columns = np.array(layout.keys, np.int32).reshape(-1, 2).T

    def make(entries: Array) -> Any:
        if entries.ndim == 1:
            from scipy.sparse import coo_matrix

            return coo_matrix((entries, (rows.copy(), columns.copy())), shape=layout.shape)
        dense = np.zeros(layout.shape + entries.shape[1:], entries.dtype)
        dense[rows, columns] = entries
        return dense

    return make


def pair_with_out(layout: Layout, result: Any, out: Any) -> Iterator[tuple[Array, Array]]:
    """Each array of `out` with what goes there, after checking that it has the form of the result."""
    if layout.kind == "sparse":
        result = result if isinstance(result, np.ndarray) else result.toarray()
        if np.ndim(out) < result.ndim:
            result = result[tuple(np.array(layout.keys, int).reshape(-1, 2).T)]
    if layout.kind in ("scalar", "matrix", "array", "sparse"):
        _check_output(out, np.asarray(result))
        yield out, result
        return
    keys: Sequence[Any] = range(len(layout.children))
    if layout.kind == "dict":
        if not isinstance(out, Mapping) or set(out) != set(keys := layout.keys):
            raise TypeError("out must be a dict with the keys of the outputs")
    elif not isinstance(out, list | tuple | np.ndarray) or not np.iterable(out):
        raise TypeError(f"out must be a sequence of {len(keys)} arrays, not a {type(out).__name__}")
    elif len(out) != len(keys):
        raise ValueError(f"out must have {len(keys)} items, not {len(out)}")
    for key, child in zip(keys, layout.children, strict=True):
        yield from pair_with_out(child, result[key], out[key, ...] if isinstance(out, np.ndarray) else out[key])


def _check_output(out: Any, result: Array) -> None:
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray | np.matrix):
        raise TypeError(f"out must be a NumPy array, not a {type(out).__name__}")
    if out.dtype != result.dtype:
        raise TypeError(f"out must have the type {result.dtype}, not {out.dtype}")
    if out.shape != result.shape:
        raise ValueError(f"out must have the shape {result.shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if out.size and any(stride == 0 and length > 1 for stride, length in zip(out.strides, out.shape, strict=True)):
        raise ValueError("out is a broadcast array, whose elements share their memory")
