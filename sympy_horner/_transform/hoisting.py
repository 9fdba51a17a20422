"""A program as a set-up, which runs once for given values of some inputs, and the rest, which runs for each point."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from .._ir.code import Code, Op
from .._support.walks import spread_to_users
from .editing import Editor, pruned

_FIXED, _VARYING = 1, 2  # and 0 for what depends on no input


class Split(NamedTuple):
    """`point` has the inputs of the whole, of which it reads no fixed one, and then one for each output of `setup`.

    A sum in `setup` can be sensitive through its use in `point`, so a target must not fuse anything in `setup`.
    """

    setup: Code
    point: Code


def carried_input(position: int) -> sympy.Dummy:
    return sympy.Dummy(f"fixed{position}")


def carried_values(code: Code, fixed: Collection[int]) -> NDArray[np.int32]:
    """The instructions that the set-up hands on. `fixed` has indices into `code.inputs`."""
    start, operand = code.operand_lists()
    is_input = code.op == Op.INPUT
    stage = np.zeros(len(code.op), np.int32)
    stage[is_input] = np.where(np.isin(code.left[is_input], list(fixed)), _FIXED, _VARYING)
    spread_to_users(start, operand, stage)
    read_for_each_point = np.concatenate([operand[np.repeat(stage == _VARYING, np.diff(start))], code.outputs])
    return np.unique(read_for_each_point[stage[read_for_each_point] == _FIXED])


def split(code: Code, fixed: Collection[int]) -> Split:
    carried, whole = carried_values(code, fixed), replace(code, parameters=())
    editor = Editor(whole)
    for position, i in enumerate(carried.tolist()):
        editor.replace(i, editor.input(carried_input(position)))
    return Split(pruned(replace(whole, outputs=carried)), editor.finish())


def joined(setup: Code, point: Code) -> Code:
    """One program again."""
    editor, carried = Editor(setup), setup.outputs.tolist()
    parts = Editor(point)
    index: list[int] = []
    for i, (op, left) in enumerate(zip(parts.op, parts.left, strict=True)):
        operands = [index[operand] for operand in parts.operands(i)]
        if op == Op.INPUT:
            index.append(editor.put(op, left) if left < len(setup.inputs) else carried[left - len(setup.inputs)])
        elif op == Op.CONSTANT:
            index.append(editor.number(point.numbers[left]))
        else:
            index.append(editor.call(point.functions[left], operands) if op == Op.CALL else editor.put(op, *operands))
    return editor.finish([index[output] for output in point.outputs.tolist()])
