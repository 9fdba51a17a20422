"""What the optimiser produces and the emitters read: a flat list of instructions, operands before users."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import sympy
from numpy.typing import NDArray

from .counts import OpCounts
from .expression import Function, Number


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

    def count(self) -> OpCounts:
        tally = np.bincount(self.op, minlength=len(Op)).tolist()
        counts = OpCounts(tally[Op.ADD] + tally[Op.SUB], tally[Op.MUL], tally[Op.DIV])
        if tally[Op.CALL]:
            for function, uses in zip(
                self.functions, np.bincount(self.left[self.op == Op.CALL]).tolist(), strict=False
            ):
                counts += function.ops * uses
        return counts
