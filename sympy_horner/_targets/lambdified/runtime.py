"""What a lambdified function does at run time around its arithmetic. Pickles name these classes by their kinds."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import sympy

from ..._ir.expression import Number
from ..interpreter.blockwise import Blockwise

_PLAIN = frozenset((float, np.float64, complex, int))
_DOUBLE = np.dtype(np.float64)
_NARROWER = {_DOUBLE: np.float32, np.dtype(np.int64): np.float32, np.dtype(np.complex128): np.complex64}


@dataclass(frozen=True)
class Floating:
    """Integers of a fixed width would overflow, and a list would be repeated where it should be multiplied."""

    def __call__(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            value = np.asarray(value)
        return value.astype(float) if _kind(value) in ("i", "u", "b") else value


@dataclass(frozen=True)
class Copy:
    """For an output that may be an argument, or another output."""

    def __call__(self, value: Any) -> Any:
        if type(value) in _PLAIN or not hasattr(value, "shape"):
            return value
        return value.copy() if hasattr(value, "copy") else value.clone() if hasattr(value, "clone") else value


@dataclass(frozen=True)
class Exact:
    """Gives the values and then the constants, in the type of the values that are exact or of high precision.

    Otherwise 1/3 or a quotient of two integers would be a float, and spoil them. A function may take only floats,
    so the members of `in_calls`, counted through values and constants, stay unless its values are exact already.
    """

    numbers: Sequence[Number]
    literals: Sequence[int | float]
    in_calls: Collection[int]

    def __call__(self, *values: Any) -> Sequence[Any]:
        items = [*values, *self.literals]
        if _are_doubles(values):
            return items
        kinds = list(map(_element_type, values))
        convert = _converter(set(kinds))
        if convert is not None:
            stay = self.in_calls if any(kind in _PLAIN and at in self.in_calls for at, kind in enumerate(kinds)) else ()
            for at, number in enumerate([*values, *self.numbers]):
                if at not in stay and (at >= len(values) or type(number) in _PLAIN):
                    items[at] = convert(number, items[at])
        return items


def _are_doubles(values: Sequence[Any], fewer_than: float = math.inf) -> bool:
    """Whether they are plain numbers, and arrays of float64 with fewer points than that. It is asked at every call."""
    for value in values:  # noqa: SIM110
        if type(value) not in _PLAIN and (
            type(value) is not np.ndarray or value.dtype is not _DOUBLE or value.size >= fewer_than
        ):
            return False
    return True


def _element_type(value: Any) -> type:
    if type(value) is np.ndarray and value.size:
        return type(value.flat[0]) if value.dtype.kind == "O" or value.dtype.char in "gG" else np.ndarray
    return type(value)


def _converter(kinds: set[type]) -> Callable[[Any, Any], Any] | None:
    """What takes a number and its literal to the type that these kinds share, if that holds more than a double."""
    others = kinds - _PLAIN
    if others and others <= {mpmath.mpf, mpmath.mpc}:
        return lambda number, _: mpmath.mpmathify(number) * 1
    if others and others <= {np.longdouble, np.clongdouble}:
        return lambda number, literal: literal if type(number) in _PLAIN else _quotient(np.longdouble, number)
    if kinds - {int} == {Decimal}:
        return lambda number, _: _quotient(Decimal, number)
    if kinds - {int} == {Fraction}:
        return lambda number, literal: Fraction(number) if isinstance(number, int | Fraction) else literal
    if others and all(issubclass(kind, sympy.Expr) for kind in others):
        return lambda number, literal: sympy.Integer(number) if type(number) is int else literal
    return None


def _quotient(kind: Callable[[int], Any], number: Number) -> Any:
    exact = sympy.Rational(number)
    return kind(exact.p) if exact.q == 1 else kind(exact.p) / kind(exact.q)


@dataclass(frozen=True)
class Evaluator:
    """Calls a kernel, which takes numbers or arrays and returns a list of outputs."""

    constants: Sequence[int]  # the outputs that depend on no argument
    matrices: Sequence[range]  # outputs that go into one array, and so need one shape
    blockwise: Blockwise | None  # if each point is independent of the others
    branches: bool

    def __call__(self, kernel: Callable[..., list[Any]], values: tuple[Any, ...], *unused: Any) -> list[Any]:
        if self.blockwise and not self.branches:
            if _PLAIN.issuperset(map(type, values + unused)):
                return kernel(*values)
            if _are_doubles(values, self.blockwise.fewest_points) and values:
                return self._broadcast(kernel(*values), values + unused)
        outputs = self.blockwise(values) if self.blockwise else None
        if outputs is None:
            numbers: Any = map(Floating(), values)
            # All branches are computed, and Python's own numbers raise where NumPy's give inf.
            if self.branches and _converter(set(map(_element_type, values))) is None:
                numbers = (np.float64(value) if type(value) in (int, float) else value for value in numbers)
            outputs = kernel(*numbers)
        outputs = self._broadcast(outputs, values + unused)
        return list(map(_narrowed, outputs)) if self.blockwise and _is_single(values or unused) else outputs

    def _broadcast(self, outputs: list[Any], arguments: Sequence[Any]) -> list[Any]:
        if self.constants and (shape := _common_shape(arguments)):
            for at in self.constants:
                outputs[at] = np.full(shape, outputs[at])
        for entries in self.matrices:
            if shape := _common_shape(outputs[entries.start : entries.stop]):
                for at in entries:
                    if getattr(outputs[at], "shape", ()) != shape:
                        outputs[at] = np.broadcast_to(outputs[at], shape)
        return outputs


def _kind(value: Any) -> str | None:
    return getattr(getattr(value, "dtype", None), "kind", None)


def _is_single(values: Sequence[Any]) -> bool:
    """As in NumPy, a Python number does not widen float32."""
    types = {getattr(getattr(v, "dtype", None), "char", None) for v in values if type(v) not in (int, float, complex)}
    return bool(types) and types <= {"f", "F"}


def _narrowed(value: Any) -> Any:
    """A function of a Python number gives a double, and that has widened whatever it met."""
    value = np.asarray(value)[()] if type(value) in _PLAIN else value
    return value.astype(_NARROWER[value.dtype]) if getattr(value, "dtype", None) in _NARROWER else value


def _common_shape(values: Sequence[Any]) -> tuple[int, ...]:
    """Empty if there is none. What has a shape but no type of elements, such as CasADi's symbols, is no batch."""
    try:
        shapes = {np.shape(v) if type(v) is list else tuple(v.shape) if hasattr(v, "dtype") else () for v in values}
        return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    except (ValueError, TypeError):
        return ()
