"""What a function lambdified for NumPy does at run time around its arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._targets.interpreter.blockwise import Blockwise

_PLAIN = frozenset((float, np.float64, complex, int))


def floating(value: Any) -> Any:
    """Integers of a fixed width would overflow, and a list would be repeated where it should be multiplied."""
    if type(value) in (list, tuple):
        value = np.asarray(value)
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return value.astype(float) if kind in ("i", "u", "b") else value


def _numpy_number(value: Any) -> Any:
    return np.float64(value) if type(value) in (int, float) else value


@dataclass(frozen=True)
class Evaluator:
    """Calls a kernel, which takes numbers or arrays and returns a list of outputs."""

    constants: Sequence[int]  # the outputs that depend on no argument
    matrices: Sequence[range]  # outputs that go into one array, and so need one shape
    blockwise: Blockwise | None  # if each point is independent of the others
    branches: bool

    def __call__(self, kernel: Callable[..., list[Any]], values: tuple[Any, ...], *unused: Any) -> list[Any]:
        if self.blockwise and not self.branches and _PLAIN.issuperset(map(type, values + unused)):
            return kernel(*values)
        outputs = self.blockwise(values) if self.blockwise else None
        if outputs is None:
            numbers = map(floating, values)
            if self.branches:  # all of them are computed, and Python's own numbers raise where NumPy's give inf
                numbers = map(_numpy_number, numbers)
            outputs = kernel(*numbers)
        return self._broadcast(outputs, values + unused)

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


def _common_shape(values: Sequence[Any]) -> tuple[int, ...]:
    """Empty if there is none."""
    try:
        shapes = {np.shape(v) if type(v) is list else tuple(getattr(v, "shape", ())) for v in values}
        return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    except (ValueError, TypeError):
        return ()
