"""Runs a program over NumPy arrays one block of points at a time, in a few reused buffers.

NumPy's operators allocate every result and stream whole arrays through memory. Here a compiled loop does the same
arithmetic within the cache, and NumPy is called for the functions only.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from ..._ir.code import Code
from ..._ir.rounding import to_double
from ..._lower.schedule.places import schedule
from ..._lower.schedule.steps import Step, StepOrder
from .loop import WIDTH, interpret

# A block is long enough to hide the cost of calling a ufunc, and short enough for Ctrl-C to be noticed.
_LONGEST_BLOCK = 4096
_MOST_WORK_A_BLOCK = 2**27
_MOST_BUFFERED_NUMBERS = 2**19
# A shorter program on a short array does not repay setting up the buffers.
_FEWEST_INSTRUCTIONS = 60
_CACHE_LINE = 64

_DTYPES = frozenset(map(np.dtype, (np.float32, np.float64, np.complex128)))
# Each makes NumPy report an error as the caller has asked it to, with a warning by default.
_PROVOCATIONS: dict[str, Callable[[], Any]] = {
    "divide": lambda: np.divide(1.0, 0.0),
    "over": lambda: np.multiply(1e300, 1e300),
    "invalid": lambda: np.subtract(np.inf, np.inf),
}


class _Call(NamedTuple):
    step: int
    function: Callable[..., Any]
    target: int
    operands: list[tuple[int, int, bool]]  # a row, the inputs that it depends on, and whether it holds a condition


class _Plan(NamedTuple):
    """A place is a row, as long as a block. Without calls, all but the inputs and outputs can be short lanes."""

    kind: NDArray[np.uint8]
    places: NDArray[np.int32]
    calls: list[_Call]
    rows: int
    lanes: NDArray[np.float64]  # the first value of each: the numbers, then zeros
    outputs: list[tuple[int, int]]  # a row, and the inputs that it depends on, as bits


class Blockwise:
    """`positions[i]` says which value is input i. `sources` are the templates, as Python in `namespace`."""

    def __init__(self, code: Code, positions: Sequence[int], sources: Sequence[str], namespace: dict[str, Any]) -> None:
        self._code = code
        self._positions = positions
        self._sources = sources
        self._namespace = namespace
        self.fewest_points = 2 if len(code.op) >= _FEWEST_INSTRUCTIONS else 4 * _LONGEST_BLOCK

    def __call__(self, values: Sequence[Any]) -> list[Any] | None:
        """The outputs, or None unless the values are numbers and plain arrays of one shape, that all fit one type."""
        arrays = [value for value in values if not isinstance(value, (int, float, complex, np.number))]
        if not arrays or type(arrays[0]) is not np.ndarray or arrays[0].size < self.fewest_points:
            return None
        if any(type(array) is not np.ndarray or array.shape != arrays[0].shape for array in arrays):
            return None
        dtype, *others = {np.dtype(float) if array.dtype.kind in "iu" else array.dtype for array in arrays}
        numbers = [value for value in values if type(value) is not np.ndarray]
        if others or dtype not in _DTYPES or np.result_type(dtype, *numbers) != dtype or self._plan is None:
            return None
        # A function may refuse a real number that comes as a complex one, or give another value for it.
        if dtype.kind == "c" and any(function.parameters for function in self._code.functions):
            return None
        return self._run(self._plan, [values[position] for position in self._positions], arrays[0].shape, dtype)

    @cached_property
    def _plan(self) -> _Plan | None:
        """None if a number or an output is not of a kind that the buffers hold."""
        code, steps = self._code, schedule(self._code, StepOrder(self._code).steps())
        try:
            numbers = list(map(to_double, code.numbers))
        except ValueError:
            return None
        long = [*steps.inputs, *steps.outputs, *(steps.temporaries if steps.calls else ())]
        short = [*steps.numbers, *(() if steps.calls else steps.temporaries)]
        moved = np.argsort(long + short).astype(np.int32)
        functions = [
            eval(f"lambda {', '.join(f'_p{n}' for n in range(len(function.parameters)))}: {source}", self._namespace)
            for function, source in zip(code.functions, self._sources, strict=True)
        ]

        reads = [1 << place if place in steps.inputs else 0 for place in range(len(moved))]
        is_condition = [False] * len(moved)
        calls = []
        for step, (target, (a, b, c)) in enumerate(zip(steps.target.tolist(), steps.operands.tolist(), strict=True)):
            if step not in steps.calls:
                reads[target] = reads[a] | reads[b] | reads[c]
                is_condition[target] = is_condition[a] and steps.kind[step] == Step.COPY
                continue
            index, operands = steps.calls[step]
            given = [(int(moved[place]), reads[place], is_condition[place]) for place in operands]
            calls.append(_Call(step, functions[index], int(moved[target]), given))
            reads[target] = 0
            for _, bits, _ in given:
                reads[target] |= bits
            is_condition[target] = not isinstance(code.functions[index].template, sympy.Expr)
        if any(is_condition[place] for place in steps.outputs):
            return None
        places = moved[np.column_stack([steps.target, steps.operands])]
        lanes = np.array(numbers + [0.0] * (len(short) - len(numbers)))
        outputs = [(int(moved[place]), reads[place]) for place in steps.outputs]
        return _Plan(steps.kind, places, calls, len(long), lanes, outputs)

    def _run(self, plan: _Plan, inputs: list[Any], shape: tuple[int, ...], dtype: np.dtype[Any]) -> list[Any] | None:
        columns = {row: value.reshape(-1) for row, value in enumerate(inputs) if type(value) is np.ndarray}
        varying = sum(1 << row for row in columns)
        size = next(iter(columns.values())).size
        limits = size, _LONGEST_BLOCK, _MOST_WORK_A_BLOCK // max(len(plan.kind), 1), _MOST_BUFFERED_NUMBERS // plan.rows
        block = _whole_lanes(max(min(limits), 1))
        # Rows an odd number of cache lines apart do not all fall into the same cache sets.
        rows = _aligned(plan.rows, block + _CACHE_LINE // dtype.itemsize, dtype)
        lanes = _aligned(len(plan.lanes), WIDTH, dtype)
        lanes[:] = plan.lanes[:, None]
        for row, value in enumerate(inputs):
            if row not in columns:
                rows[row] = value
        results = [np.empty(size, dtype) if bits & varying else None for _, bits in plan.outputs]

        errors: set[str] = set()
        for start in range(0, size, block):
            count = min(block, size - start)
            points = _whole_lanes(count)
            for row, column in columns.items():
                rows[row, :count] = column[start : start + count]
                rows[row, count:points] = column[start]  # so that the spare lanes raise no error of their own
            first = 0
            for call in plan.calls:
                if first < call.step:
                    errors.update(interpret(plan.kind[first : call.step], plan.places[first:], rows, lanes, points))
                first = call.step + 1
                if not _apply(call, rows, lanes, points, varying):
                    return None
            errors.update(interpret(plan.kind[first:], plan.places[first:], rows, lanes, points))
            for result, (row, _) in zip(results, plan.outputs, strict=True):
                if result is not None:
                    result[start : start + count] = rows[row, :count]
        for error in sorted(errors):
            _PROVOCATIONS[error]()
        pairs = zip(results, plan.outputs, strict=True)
        return [rows[row, 0] if result is None else result.reshape(shape) for result, (row, _) in pairs]


def _apply(call: _Call, rows: NDArray[Any], lanes: NDArray[Any], points: int, varying: int) -> bool:
    """False if the result is of a type that the buffers cannot hold."""
    operands = []
    for row, bits, is_condition in call.operands:
        value = lanes[row - len(rows), 0] if row >= len(rows) else rows[row, : points if bits & varying else 1]
        operands.append(value != 0 if is_condition else value)
    result = call.function(*operands)
    if np.result_type(result, rows.dtype) != rows.dtype:
        return False
    rows[call.target, :points] = result
    return True


def _whole_lanes(points: int) -> int:
    return -(-points // WIDTH) * WIDTH


def _aligned(rows: int, length: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    size = rows * length * dtype.itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(rows, length)
