"""Which values go straight into a jump, a pole, a branch cut or the edge of a domain."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy.functions.elementary.piecewise import ExprCondPair

from .._functions.row import ROWS, sensitive_arguments
from .._ir.code import Code, Op
from .._ir.expression import Function
from .._ir.sympy_trees import is_variable

_PASSING_ON = (sympy.Add, sympy.Mul, sympy.Piecewise, ExprCondPair, sympy.UnevaluatedExpr, sympy.Tuple)


class Sensitivity(IntEnum):
    NONE = 0
    SIGN = 1  # whether it is zero matters, and which zero
    EDGE = 2  # so does its last bit, at a few places
    JUMP = 3  # or at every whole number, or any threshold


@lru_cache(maxsize=4096)
def operand_sensitivities(function: Function, of_result: Sensitivity = Sensitivity.NONE) -> tuple[Sensitivity, ...]:
    """One for each parameter."""
    of_parameter = dict.fromkeys(function.parameters, Sensitivity.NONE)
    for node, level in sensitive_parts(function.template, of_result):
        if is_variable(node) and node in of_parameter:
            of_parameter[node] = max(of_parameter[node], level)
    return tuple(of_parameter.values())


def sensitive_parts(
    template: sympy.Basic, of_result: Sensitivity = Sensitivity.NONE
) -> Iterator[tuple[sympy.Basic, Sensitivity]]:
    """A part comes again if its level rises."""
    levels: dict[int, Sensitivity] = {}
    stack = [(template, of_result)]
    while stack:
        node, level = stack.pop()
        if levels.get(id(node), -1) < level:
            levels[id(node)] = level
            stack.extend(zip(node.args, _of_arguments(node, level), strict=True))
            if level:
                yield node, level


def _of_arguments(node: sympy.Basic, level: Sensitivity) -> Iterator[Sensitivity]:
    row, sensitive = ROWS.get(type(node)), set(map(id, sensitive_arguments(node)))
    for argument in node.args:
        if isinstance(node, _PASSING_ON):
            yield level
        elif isinstance(node, sympy.Pow) and node.exp.is_Integer:
            yield max(level, Sensitivity.SIGN) if node.exp.is_negative else level
        elif id(argument) in sensitive:
            yield Sensitivity.JUMP if row and row.jumps else Sensitivity.EDGE
        elif isinstance(argument, sympy.Tuple):  # such as the limits of a sum
            yield Sensitivity.JUMP
        else:  # sin, Abs and Max hand a zero on
            yield min(level, Sensitivity.SIGN)


def unfused(code: Code) -> NDArray[np.bool_]:
    """The additions and subtractions that make up sensitive sums. Fused with a product, x² − y² is not 0 at x = y."""
    result = np.zeros(len(code.op), bool)
    stack = [(i, False) for i in code.right[code.op == Op.DIV].tolist()]

    def visit_operands(call: int, level: Sensitivity) -> None:
        levels = operand_sensitivities(code.functions[code.left[call]], level)
        first = code.right[call]
        stack.extend((int(code.call_operands[first + k]), False) for k, level in enumerate(levels) if level)

    for call in np.flatnonzero(code.op == Op.CALL).tolist():
        visit_operands(call, Sensitivity.NONE)
    seen = set()
    while stack:
        i, is_term = entry = stack.pop()
        if entry in seen:
            continue
        seen.add(entry)
        op, left, right = int(code.op[i]), int(code.left[i]), int(code.right[i])
        if op == Op.NEG:
            stack.append((left, is_term))
        elif op in (Op.ADD, Op.SUB):
            result[i] = True
            stack += [(left, True), (right, True)]
        elif op in (Op.MUL, Op.DIV) and not is_term:
            stack += [(left, False), (right, False)]
        elif op == Op.CALL and not is_term:
            visit_operands(i, Sensitivity.SIGN)
    return result
