"""Code under revision: instructions are added or redefined in any order, and what no output needs is dropped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy
from numpy.typing import NDArray

from .._ir.code import Code, Op
from .._ir.expression import Function, Number
from .._support.walks import operands_first


def pruned(code: Code) -> Code:
    """Only the instructions, numbers and functions that an output needs, with operands before users."""
    start, operand = code.operand_lists()
    order = operands_first(start, operand, np.sort(operands_first(start, operand, code.outputs)))
    position = np.zeros(len(code.op), np.int32)
    position[order] = np.arange(len(order))
    op, left, right = code.op[order], code.left[order], code.right[order]
    is_arithmetic = (op >= Op.NEG) & (op <= Op.DIV)
    is_binary = is_arithmetic & (op != Op.NEG)
    left[is_arithmetic] = position[left[is_arithmetic]]
    right[is_binary] = position[right[is_binary]]
    right[~is_binary] = 0

    is_constant, is_call = op == Op.CONSTANT, op == Op.CALL
    numbers, left[is_constant] = np.unique(left[is_constant], return_inverse=True)
    functions, left[is_call] = np.unique(left[is_call], return_inverse=True)
    calls = order[is_call]
    arity = start[calls + 1] - start[calls]
    right[is_call] = first = np.cumsum(arity) - arity
    call_operands = operand[np.arange(arity.sum()) + np.repeat(start[calls] - first, arity)]
    return replace(
        code,
        op=op,
        left=left,
        right=right,
        call_operands=position[call_operands],
        outputs=position[code.outputs],
        numbers=tuple(code.numbers[i] for i in numbers.tolist()),
        functions=tuple(code.functions[i] for i in functions.tolist()),
    )


class Editor:
    """The instructions of `source` keep their indices until `finish`."""

    def __init__(self, source: Code) -> None:
        self.source = source
        self.op: list[int] = source.op.tolist()
        self.left: list[int] = source.left.tolist()
        self.right: list[int] = source.right.tolist()
        self.inputs, self.numbers, self.functions = list(source.inputs), list(source.numbers), list(source.functions)
        self._call_operands: list[int] = source.call_operands.tolist()
        self._function_index = {function: index for index, function in enumerate(source.functions)}
        self._constants: dict[tuple[type, Number], int] = {}
        self._replacements: dict[int, int] = {}

    def operands(self, i: int) -> list[int]:
        op, left, right = self.op[i], self.left[i], self.right[i]
        if op == Op.CALL:
            return self._call_operands[right : right + len(self.functions[left].parameters)]
        return [left, right] if op >= Op.ADD else [left] if op == Op.NEG else []

    def value(self, i: int) -> Number | None:
        """The number, if the instruction is a constant."""
        return self.numbers[self.left[i]] if self.op[i] == Op.CONSTANT else None

    def put(self, op: int, left: int, right: int = 0) -> int:
        self.op.append(op)
        self.left.append(left)
        self.right.append(right)
        return len(self.op) - 1

    def input(self, leaf: sympy.Basic) -> int:
        self.inputs.append(leaf)
        return self.put(Op.INPUT, len(self.inputs) - 1)

    def number(self, value: Number) -> int:
        key = type(value), value
        if key not in self._constants:
            self.numbers.append(value)
            self._constants[key] = self.put(Op.CONSTANT, len(self.numbers) - 1)
        return self._constants[key]

    def call(self, function: Function, operands: Sequence[int]) -> int:
        index = self._function_index.setdefault(function, len(self.functions))
        if index == len(self.functions):
            self.functions.append(function)
        self._call_operands.extend(operands)
        return self.put(Op.CALL, index, len(self._call_operands) - len(operands))

    def define(self, i: int, op: int, left: int, right: int = 0) -> None:
        """Compute instruction i another way."""
        self.op[i], self.left[i], self.right[i] = op, left, right

    def replace(self, old: int, new: int) -> None:
        """Make all users of `old` use `new`, which must neither need `old` nor be replaced later."""
        self._replacements[old] = self.current(new)

    def current(self, i: int) -> int:
        return self._replacements.get(i, i)

    def finish(self, outputs: Sequence[int] | NDArray[np.integer] | None = None) -> Code:
        op, left, right = np.array(self.op, np.uint8), np.array(self.left, np.int32), np.array(self.right, np.int32)
        current = np.arange(len(op), dtype=np.int32)
        current[list(self._replacements)] = list(self._replacements.values())
        for side, first in (left, Op.NEG), (right, Op.ADD):
            reads = (op >= first) & (op <= Op.DIV)
            side[reads] = current[side[reads]]
        return pruned(
            replace(
                self.source,
                op=op,
                left=left,
                right=right,
                call_operands=current[np.array(self._call_operands, np.int32)],
                outputs=current[self.source.outputs if outputs is None else np.array(outputs, np.int32)],
                inputs=tuple(self.inputs),
                numbers=tuple(self.numbers),
                functions=tuple(self.functions),
            )
        )
