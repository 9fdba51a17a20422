"""Code as fused steps, in an order that keeps few values alive."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import sympy
from numpy.typing import NDArray

from ..._ir.code import Code, Op
from ..._ir.expression import Function
from ..._transform.editing import Editor
from ..._transform.sensitivity import unfused
from .ordering import interleave, order_steps, stages
from .tightening import tighten

Indices = NDArray[np.int32]

# The annealer's effort, in sweeps and in visits of a step. Too few sweeps do more harm than good.
_MOST_SWEEPS, _FEWEST_SWEEPS, _MOST_VISITS = 100, 20, 800_000

FEW_REGISTERS, MANY_REGISTERS = 16, 32  # x86 without AVX-512, and the others
# How far a step follows its operands. Distance hides their latency, and takes registers.
_DISTANCE = {FEW_REGISTERS: 2, MANY_REGISTERS: 6}
USABLE_REGISTERS = {FEW_REGISTERS: 15, MANY_REGISTERS: 29}  # the rest take operands on their way from memory


class Step(IntEnum):
    COPY = 1
    NEG = Op.NEG
    ADD = Op.ADD
    SUB = Op.SUB
    MUL = Op.MUL
    DIV = Op.DIV
    CALL = Op.CALL
    MUL_ADD = 8  # a*b + c
    MUL_SUB = 9  # a*b - c
    SUB_MUL = 10  # c - a*b


# The calls that stand for fused steps in a Code.
_a, _b, _c = _OPERANDS = sympy.symbols("a b c", cls=sympy.Dummy)
_FUSED = {
    Step.MUL_ADD: Function(_a * _b + _c, _OPERANDS),
    Step.MUL_SUB: Function(_a * _b - _c, _OPERANDS),
    Step.SUB_MUL: Function(_c - _a * _b, _OPERANDS),
}


@dataclass(frozen=True, eq=False)
class Steps:
    """Step s defines value s. The values after the last step are the code's inputs, and then its numbers.

    It reads the distinct values `reads[start[s]:start[s + 1]]`. Its three `operands` are indices into `reads`; those
    that its kind does not take repeat the first. A CALL has `calls[s]` instead: a function, and indices into `reads`.
    A step that `clobbers` calls a library function, which leaves no register as it was.
    """

    kind: NDArray[np.uint8]
    start: NDArray[np.int64]
    reads: Indices
    operands: Indices
    calls: dict[int, tuple[int, list[int]]]
    outputs: Indices
    clobbers: NDArray[np.uint8]

    @property
    def readers(self) -> Indices:
        """The step to which each read belongs."""
        return np.repeat(np.arange(len(self.kind), dtype=np.int32), np.diff(self.start))


class StepOrder:
    """For a processor on which steps overlap, and a product costs nothing more as part of a sum.

    No step of a sensitive sum is fused with a product, and without `fuse` none at all.
    """

    def __init__(self, code: Code, anneal: bool = False, fuse: bool = True) -> None:
        self._code = code
        self._kind, self._operands = _fuse(code, ~unfused(code) & fuse)
        self._instructions = np.flatnonzero(self._kind)
        steps = _link(code, self._instructions, self._kind, self._operands)
        is_computed = steps.reads < len(self._instructions)
        self._start = np.concatenate([[0], np.cumsum(is_computed, dtype=np.int64)])[steps.start]
        self._reads = steps.reads[is_computed]
        self._order = order_steps(self._start, self._reads)
        sweeps = min(_MOST_SWEEPS, _MOST_VISITS // max(len(self._order), 1))
        if anneal and sweeps >= _FEWEST_SWEEPS:
            tighten(self._start, self._reads, self._order, sweeps)

    def fused_code(self) -> Code:
        """The code with calls for its fused steps. However it is cut, it rounds the same if no more is fused."""
        editor = Editor(self._code)
        for i in np.flatnonzero(self._kind > Step.CALL).tolist():
            editor.replace(i, editor.call(_FUSED[self._kind[i]], self._operands[i].tolist()))
        return editor.finish()

    def steps(self, registers: int = MANY_REGISTERS, call_kinds: Mapping[int, str] | None = None) -> Steps:
        """`call_kinds` has the functions that call the library. Their steps are gathered, by kind and operand."""
        code, instructions, order = self._code, self._instructions, self._order
        kinds = call_kinds or {}
        ranks = {kind: rank for rank, kind in enumerate(sorted(set(kinds.values())), 1)}
        rank, operand = np.zeros((2, len(order)), np.int32)
        for s in np.flatnonzero(code.op[instructions] == Op.CALL).tolist():
            if kind := kinds.get(int(code.left[instructions[s]])):
                rank[s], operand[s] = ranks[kind], _call_operands(code, instructions[s]).max(initial=0)
        clobbers = (rank > 0).view(np.uint8)
        keys = np.stack([operand, rank, stages(self._start, self._reads, order, clobbers)])
        order = order[np.lexsort(keys[:, order])]
        interleave(self._start, self._reads, order, _DISTANCE[registers])
        order = order[np.lexsort(keys[:, order])]  # which may have moved steps between the calls
        return replace(_link(code, instructions[order], self._kind, self._operands), clobbers=clobbers[order])


def _call_operands(code: Code, call: int) -> Indices:
    first = code.right[call]
    return code.call_operands[first : first + len(code.functions[code.left[call]].parameters)]


def _fuse(code: Code, may_fuse: NDArray[np.bool_]) -> tuple[NDArray[np.uint8], Indices]:
    """Kinds and operands, with products merged into the sums that read them.

    Kind 0 marks what needs no step. Leaves and calls have themselves as operands.
    """
    size = len(code.op)
    is_leaf = (code.op == Op.INPUT) | (code.op == Op.CONSTANT)
    is_arithmetic = ~is_leaf & (code.op != Op.CALL)
    is_binary = is_arithmetic & (code.op != Op.NEG)
    left = np.where(is_arithmetic, code.left, np.arange(size, dtype=np.int32))
    right = np.where(is_binary, code.right, left)
    reads = [left[is_arithmetic], right[is_binary], code.outputs, code.call_operands]
    uses = np.bincount(np.concatenate(reads), minlength=size)
    is_product, is_sum = code.op == Op.MUL, ((code.op == Op.ADD) | (code.op == Op.SUB)) & may_fuse

    # Each sum picks the product with fewer readers. A product goes if all its readers pick it.
    rank = np.where(is_product, uses, size + len(code.outputs) + len(code.call_operands))
    picks_right = rank[right] <= rank[left]
    pick = np.where(picks_right, right, left)
    is_merged = is_product & (np.bincount(pick[is_sum], minlength=size) == uses)

    kind = np.where(is_leaf | is_merged, 0, code.op).astype(np.uint8)
    operands = np.stack([left, right, left], axis=1)
    sums = np.flatnonzero(is_sum & is_merged[pick])
    operands[sums] = np.stack([left[pick[sums]], right[pick[sums]], np.where(picks_right, left, right)[sums]], axis=1)
    difference = np.where(picks_right[sums], Step.SUB_MUL, Step.MUL_SUB)
    kind[sums] = np.where(code.op[sums] == Op.ADD, Step.MUL_ADD, difference)
    for step, function in _FUSED.items():
        if function in code.functions:
            calls = np.flatnonzero((code.op == Op.CALL) & (code.left == code.functions.index(function)))
            kind[calls], operands[calls] = step, code.call_operands[code.right[calls, None] + np.arange(3)]
    return kind, operands


def _link(code: Code, instructions: NDArray[np.intp], kind: NDArray[np.uint8], operands: Indices) -> Steps:
    """The steps for `instructions`, in that order."""
    size = len(instructions)
    value = np.where(code.op == Op.CONSTANT, len(code.inputs), 0).astype(np.int32) + code.left + np.int32(size)
    value[instructions] = np.arange(size)
    kind, table = kind[instructions], value[operands[instructions]]

    is_new = np.repeat((kind != Step.CALL)[:, None], 3, axis=1)
    is_new[:, 1] &= table[:, 1] != table[:, 0]
    is_new[:, 2] &= (table[:, 2] != table[:, 0]) & (table[:, 2] != table[:, 1])
    counts = is_new.sum(axis=1)
    calls = {
        s: value[_call_operands(code, instructions[s])].tolist() for s in np.flatnonzero(kind == Step.CALL).tolist()
    }
    counts[list(calls)] = [len(set(values)) for values in calls.values()]
    start = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])

    position = (start[:-1, None] + np.cumsum(is_new, axis=1, dtype=np.int8) - 1).astype(np.int32)
    position[:, 2] = np.where(table[:, 2] == table[:, 0], position[:, 0], position[:, 2])
    reads = np.empty(start[-1], np.int32)
    reads[position[is_new]] = table[is_new]
    linked_calls = {}
    for s, values in calls.items():
        index = {operand: int(start[s]) + i for i, operand in enumerate(dict.fromkeys(values))}
        reads[start[s] : start[s + 1]] = list(index)
        linked_calls[s] = int(code.left[instructions[s]]), [index[operand] for operand in values]
    return Steps(kind, start, reads, position, linked_calls, value[code.outputs], np.zeros(size, np.uint8))
