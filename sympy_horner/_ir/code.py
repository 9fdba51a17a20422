"""What the optimiser produces and the emitters read: a flat list of instructions, operands before users."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import sympy
from mpmath.libmp import fone
from numpy.typing import NDArray

from .counts import OpCounts
from .expression import Function, Number, varying


class Op(IntEnum):
    INPUT = 0  # inputs[left]
    CONSTANT = 1  # numbers[left]
    NEG = 2  # -left
    ADD = 3
    SUB = 4
    MUL = 5
    DIV = 6
    CALL = 7  # functions[left], applied to one entry of call_operands a parameter, from index `right` on


@dataclass(frozen=True, eq=False)
class Code:
    """Instruction i is `op[i]` on `left[i]` and `right[i]`, which name earlier instructions unless Op says otherwise.

    Every instruction is needed by an output. `inputs` lists all leaves of the original, also those that cancelled.
    Any instruction can be an output, and more than once. A power is a chain of products; 1/x divides the constant 1.
    """

    op: NDArray[np.uint8]
    left: NDArray[np.int32]
    right: NDArray[np.int32]
    call_operands: NDArray[np.int32]
    outputs: NDArray[np.int32]
    inputs: tuple[sympy.Basic, ...]
    numbers: tuple[Number, ...]
    functions: tuple[Function, ...]
    parameters: tuple[sympy.Basic, ...] = ()  # variables that stay fixed over many points; not all need be inputs

    @property
    def fixed_inputs(self) -> list[int]:
        """The indices of the inputs that are parameters."""
        parameters = set(self.parameters)
        return [index for index, leaf in enumerate(self.inputs) if leaf in parameters]

    def operand_lists(self) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """The code as the functions of `walks` take it."""
        counts = (self.op >= Op.NEG).astype(np.int64) + (self.op >= Op.ADD)
        calls = np.flatnonzero(self.op == Op.CALL)
        counts[calls] = np.array([len(function.parameters) for function in self.functions], np.int64)[self.left[calls]]
        start = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        owner = np.repeat(np.arange(len(counts)), counts)
        position = np.arange(start[-1]) - start[owner]
        operand = np.where(position == 0, self.left[owner], self.right[owner]).astype(np.int32)
        of_call = self.op[owner] == Op.CALL
        operand[of_call] = self.call_operands[self.right[owner[of_call]] + position[of_call]]
        return start, operand

    def varying(self) -> NDArray[np.bool_]:
        """The instructions that have a variable in them."""
        function_of = np.where(self.op == Op.CALL, self.left, -1)
        return varying(*self.operand_lists(), self.op == Op.INPUT, function_of, self.functions)

    def conversions(self) -> NDArray[np.int64]:
        """The products with 1.0 on the left. They only make a float of the right operand."""
        ones = [i for i, number in enumerate(self.numbers) if getattr(number, "_mpf_", None) == fone]
        if not ones:
            return np.zeros(0, np.int64)
        products, is_one = np.flatnonzero(self.op == Op.MUL), (self.op == Op.CONSTANT) & np.isin(self.left, ones)
        return products[is_one[self.left[products]]]

    def has_constant_steps(self) -> bool:
        """False if each operation surely has a variable in it. It is quicker than `varying`."""
        if not all(function.parameters for function in self.functions):
            return True
        is_number = (self.op == int(Op.CONSTANT)) | (self.op == int(Op.NEG))
        binary = (self.op >= int(Op.ADD)) & (self.op <= int(Op.DIV))
        both = is_number[self.left[binary]] & is_number[self.right[binary]]
        return bool(both.any() or is_number[self.call_operands].any())

    def counted(self) -> NDArray[np.bool_]:
        """The operations that cost something."""
        result = self.op >= Op.ADD
        if self.has_constant_steps():
            result &= self.varying()
        result[self.conversions()] = False
        return result

    def count(self) -> OpCounts:
        counted = self.counted()
        op = self.op[counted]
        tally = np.bincount(op, minlength=len(Op)).tolist()
        counts = OpCounts(tally[Op.ADD] + tally[Op.SUB], tally[Op.MUL], tally[Op.DIV])
        if tally[Op.CALL]:
            uses = np.bincount(self.left[counted][op == Op.CALL]).tolist()
            for function, times in zip(self.functions, uses, strict=False):
                counts += function.ops * times
        return counts
