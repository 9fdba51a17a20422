"""Between what a caller passes or gets back, and the flat lists of arrays that a kernel works on."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from ..._ir.layout import Layout
from ..._lower.arguments import Arguments, Block, Pattern

Array = NDArray[Any]

FLOAT32, FLOAT64, COMPLEX128 = map(np.dtype, (np.float32, np.float64, np.complex128))


def nested_leaves(pattern: Pattern) -> Any:
    """`pattern` with tuples in place of its blocks."""
    if isinstance(pattern, Block):
        return _tuples(
            np.arange(pattern.first, pattern.first + math.prod(pattern.shape)).reshape(pattern.shape).tolist()
        )
    return pattern if isinstance(pattern, int) else tuple(map(nested_leaves, pattern))


def _tuples(item: Any) -> Any:
    return tuple(map(_tuples, item)) if isinstance(item, list) else item


def flatten_arguments(arguments: Arguments, args: Sequence[Any]) -> list[Any]:
    """The value of each leaf. An array gives its leading axes to the pattern, and keeps the others."""
    values: list[Any] = []
    for pattern, value, name in zip(arguments.patterns, args, arguments.names, strict=True):
        if isinstance(pattern, int):
            values.append(value)
        else:
            values.extend(_flatten(pattern, value, name))
    return values


def _flatten(pattern: Pattern, value: Any, name: str) -> Iterator[Any]:
    if isinstance(pattern, int):
        yield value
    elif isinstance(pattern, Block):
        yield from _elements(pattern, value, name)
    else:
        for item, part in zip(pattern, _items(value, len(pattern), True, name), strict=True):
            yield from _flatten(item, part, name)


def _elements(block: Block, value: Any, name: str) -> list[Any]:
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


def _items(value: Any, count: int, is_exact: bool, name: str) -> list[Any]:
    if isinstance(value, str | bytes | Mapping | set | frozenset) or not np.iterable(value):
        raise TypeError(f"argument {name} must have a sequence of {count} items, not a {type(value).__name__}")
    length = operator.length_hint(value)
    if length < count or (is_exact and length > count):
        raise ValueError(f"argument {name} must have {'at least ' * (not is_exact)}{count} items, not {length}")
    return [item for _, item in zip(range(count), value, strict=False)]


def as_arrays(values: Sequence[Any], leaves: Sequence[sympy.Basic]) -> tuple[list[Array], np.dtype[Any]]:
    """Arrays, and the type to compute in. As in NumPy, a Python number does not widen float32."""
    arrays, is_complex, has_single, has_double = [], False, False, False
    for value, leaf in zip(values, leaves, strict=True):
        is_weak = type(value) in (int, float, bool)
        array = value if type(value) is np.ndarray else _as_array(value, leaf)
        kind, size = array.dtype.kind, array.dtype.itemsize
        if kind not in "biufc" or size > (16 if kind == "c" else 8):
            raise TypeError(f"argument {leaf} has the type {array.dtype}, not one that fits float64 or complex128")
        is_complex |= kind == "c"
        if kind == "f" and size < 8:
            has_single = True
        elif not is_weak:
            has_double = True
        arrays.append(array)
    return arrays, COMPLEX128 if is_complex else FLOAT32 if has_single and not has_double else FLOAT64


def _as_array(value: Any, leaf: sympy.Basic) -> Array:
    if isinstance(value, np.ma.MaskedArray):
        raise TypeError(f"argument {leaf} is a masked array, whose mask would be lost")
    array = np.asarray(value)
    if array.dtype.kind != "O":
        return array
    if not all(isinstance(x, numbers.Number) or getattr(x, "is_number", False) for x in array.flat):
        raise TypeError(f"argument {leaf} must be a number or an array of numbers, not {value!r:.60}")
    array = array.astype(COMPLEX128)
    return array if array.imag.any() else array.real


def broadcast_shape(arrays: Sequence[Array]) -> tuple[int, ...]:
    shapes = dict.fromkeys(array.shape for array in arrays)
    shapes.pop((), None)
    if len(shapes) <= 1:
        return next(iter(shapes), ())
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"arguments of the shapes {', '.join(map(str, shapes))} do not broadcast") from None


def rebuild(layout: Layout, rows: Array) -> Any:
    """The outputs in the shape of the input. A matrix becomes an array, with the axes of the points last."""
    first = 0

    def fill(node: Layout) -> Any:
        nonlocal first
        if node.kind == "scalar":
            first += 1
            return rows[first - 1]
        if node.kind in ("matrix", "array"):
            first += len(node.children)
            return rows[first - len(node.children) : first].reshape(node.shape + rows.shape[1:])
        items = [fill(child) for child in node.children]
        if node.kind == "dict":
            return dict(zip(node.keys, items, strict=True))
        return tuple(items) if node.kind == "tuple" else items

    return fill(layout)


def output_arrays(layout: Layout, out: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> list[Array]:
    """Views of `out`, each one output or a stack of them, after checking that it has the form of the result."""
    if layout.kind == "dict":
        if not isinstance(out, Mapping) or set(out) != set(layout.keys):
            raise TypeError("out must be a dict with the keys of the outputs")
        parts = [out[key] for key in layout.keys]
    elif layout.kind in ("scalar", "matrix", "array"):
        _check_output(out, layout.shape + shape, dtype)
        return [out[(*index, ...)] for index in np.ndindex(layout.shape[:-1])] if layout.shape else [out]
    elif not isinstance(out, list | tuple | np.ndarray) or not np.iterable(out):
        raise TypeError(f"out must be a sequence of {len(layout.children)} arrays, not a {type(out).__name__}")
    elif len(out) != len(layout.children):
        raise ValueError(f"out must have {len(layout.children)} items, not {len(out)}")
    else:
        parts = [out[i, ...] for i in range(len(out))] if isinstance(out, np.ndarray) else list(out)
    return [
        array
        for child, part in zip(layout.children, parts, strict=True)
        for array in output_arrays(child, part, shape, dtype)
    ]


def _check_output(out: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray | np.matrix):
        raise TypeError(f"out must be a NumPy array, not a {type(out).__name__}")
    if out.dtype != dtype:
        raise TypeError(f"out must have the type {dtype}, not {out.dtype}")
    if out.shape != shape:
        raise ValueError(f"out must have the shape {shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if out.size and any(stride == 0 and length > 1 for stride, length in zip(out.strides, out.shape, strict=True)):
        raise ValueError("out is a broadcast array, whose elements share their memory")
