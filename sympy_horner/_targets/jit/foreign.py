"""Arguments that are more than doubles: with labels or units, exact, or symbolic. They come out as they went in."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any

import mpmath
import numpy as np
import sympy

from ..._ir.code import Code
from ..._ir.layout import Layout
from ..._lower.arguments import Arguments
from ..lambdified.function_source import FunctionSource
from ..lambdified.modules import Modules
from ..lambdified.signature import Signature

Values = dict[int, Any]  # of the leaves
Compute = Callable[[Values], Any]

_BUILT_IN = (int, float, complex, np.generic)


class Operators:
    """The program as lambdify writes it without machine code, made at its first use."""

    def __init__(self, code: Code, layout: Layout, arguments: Arguments) -> None:
        self._code, self._layout, self._position = code, layout, arguments.position
        self._leaf_count = len(arguments.leaves)
        self._functions: dict[str | None, Callable[..., Any]] = {}

    def __call__(self, values: Values, module: str | None = None) -> Any:
        if module not in self._functions:
            names = [sympy.Symbol(f"v{leaf}") for leaf in range(self._leaf_count)]
            inputs = [names[self._position[i]] if i in self._position else x for i, x in enumerate(self._code.inputs)]
            code = replace(self._code, inputs=tuple(inputs), parameters=())
            layout = Layout.flat(len(code.outputs)) if module else self._layout
            source = FunctionSource(code, layout, Signature(names, False), Modules(module, None, {}))
            self._functions[module] = source.function()
        result = self._functions[module](*(values[leaf] for leaf in range(self._leaf_count)))
        return _with_arrays(self._layout, iter(result)) if module else result


def _with_arrays(layout: Layout, outputs: Iterator[Any]) -> Any:
    """The result with NumPy's arrays for its matrices, which the modules for single numbers do not have."""
    if layout.kind == "sparse":
        raise TypeError("SciPy's sparse matrices hold no objects")
    items = [_with_arrays(child, outputs) for child in layout.children]
    if layout.kind in ("matrix", "array"):
        return np.reshape(items, layout.shape + np.shape(items)[1:])
    return next(outputs) if layout.kind == "scalar" else replace(layout, container=None).contain(items)


def is_foreign(value: Any) -> bool:
    """Whether something would be lost by taking the value as float32, float64 or complex128."""
    if type(value) in (float, int):
        return False
    hook = getattr(type(value), "__array_ufunc__", None)
    if isinstance(value, np.ma.MaskedArray) or hook not in (None, np.ndarray.__array_ufunc__):
        return True
    array = np.asarray(value)
    if array.dtype.kind != "O":
        return array.dtype.char in "gG"
    return any(
        hasattr(x, "__mul__") and not hasattr(x, "is_number") and not isinstance(x, (*_BUILT_IN, Sequence))
        for x in array.flat
    )


def call(values: Values, out: Any, compute: Compute, operators: Operators) -> Any:
    """`compute` runs the machine code, on whatever can be converted to doubles, and writes to `out`."""
    foreign = {leaf: value for leaf, value in values.items() if is_foreign(value)}
    if not foreign:
        return compute(values)
    if labelled := _without_labels(list(foreign.values())):
        arrays, label = labelled
        result = compute(values | dict(zip(foreign, arrays, strict=True)))
        return _relabelled(result, label) if out is None else result

    kinds = {kind for value in foreign.values() for kind in _element_types(value)}
    if all(issubclass(kind, numbers.Number) and not hasattr(kind, "__array_ufunc__") for kind in kinds):
        if out is None and all(leaf in foreign or isinstance(value, _BUILT_IN) for leaf, value in values.items()):
            # The type may lack a function, infinity or NaN.
            with suppress(ArithmeticError, NameError, NotImplementedError, TypeError, ValueError):
                is_mpmath = not kinds.isdisjoint((mpmath.mpf, mpmath.mpc))
                return operators(values, "mpmath" if is_mpmath else "math" if Fraction in kinds else None)
        return compute(values)
    if out is not None:
        raise TypeError(f"out cannot be used with an argument of the type {min(kind.__name__ for kind in kinds)}")
    return operators(values)


def _element_types(value: Any) -> set[type]:
    is_container = type(value) in (list, tuple) or (type(value) is np.ndarray and value.dtype.kind == "O")
    return set(map(type, np.ravel(value))) if is_container else {type(value)}


def _without_labels(values: list[Any]) -> tuple[Sequence[Any], Callable[[Any], Any]] | None:
    """Plain arrays, aligned as arithmetic would align them, and what labels a result. For xarray and pandas."""
    xarray, pandas = sys.modules.get("xarray"), sys.modules.get("pandas")
    if xarray and all(isinstance(value, xarray.DataArray) and type(value.data) is np.ndarray for value in values):
        arrays: list[Any] = []

        def capture(*aligned: Any) -> Any:
            arrays.extend(aligned)
            return np.broadcast_to(0, np.broadcast_shapes(*map(np.shape, aligned)))

        grid = xarray.apply_ufunc(capture, *values, join=xarray.get_options()["arithmetic_join"], keep_attrs=False)
        return arrays, lambda part: grid.copy(data=np.asarray(part)) if np.ndim(part) == grid.ndim else part

    for kind in (pandas.Series, pandas.DataFrame) if pandas else ():
        if all(isinstance(value, kind) and _has_numpy_types(value) for value in values):
            table = reduce(lambda a, b: a.align(b)[0], values)
            return (
                [value.reindex_like(table).to_numpy() for value in values],
                lambda part, kind=kind, axes=table.axes: kind(part, *axes) if part.ndim == len(axes) else part,  # type: ignore[misc]
            )
    return None


def _has_numpy_types(table: Any) -> bool:
    return all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in np.ravel([table.dtypes]))


def _relabelled(result: Any, label: Callable[[Any], Any]) -> Any:
    if isinstance(result, dict):
        return {key: _relabelled(item, label) for key, item in result.items()}
    if isinstance(result, list | tuple):
        return type(result)(_relabelled(item, label) for item in result)
    return label(result)
