"""Computes at build time what depends on no input, such as 5*sqrt(3/pi)."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy

from .._ir.code import Code, Op
from .._ir.expression import Function
from .._support.walks import spread_to_users
from .._transform.editing import Editor
from .calls import lower_functions

_DIGITS = 40  # fewer than a function is evaluated to, so that sqrt(2)*sqrt(2) is 2
_OPERATORS: dict[int, Callable[..., object]] = {
    Op.NEG: operator.neg,
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: lambda x, y: None if y.is_zero else x / y,
}


def folded(code: Code) -> Code:
    """For float32 or float64. Whatever is not a real number well within their range is left to run time."""
    varies = (code.op == Op.INPUT).astype(np.int32)
    spread_to_users(*code.operand_lists(), varies)
    constants = np.flatnonzero((varies == 0) & (code.op != Op.CONSTANT)).tolist()
    if not constants:
        return code
    editor = Editor(code)
    for i in constants:
        numbers = [editor.value(editor.current(operand)) for operand in editor.operands(i)]
        if None in numbers:
            continue
        operands = [sympy.Float(sympy.sympify(number), _DIGITS + 10) for number in numbers]
        if code.op[i] == Op.CALL:
            value = _call(code, code.functions[code.left[i]], [sympy.Float(x, _DIGITS) for x in operands])
        else:
            value = _OPERATORS[code.op[i]](*operands)
        if isinstance(value, sympy.Float) and 1e-300 < abs(value) < 1e300:
            editor.replace(i, editor.number(value))
    return editor.finish()


def _call(code: Code, function: Function, operands: list[sympy.Float]) -> object:
    """As a program of its own, for `lower_functions` knows what SymPy can evaluate in good time."""
    zero = np.zeros(1, np.int32)
    try:
        with sympy.evaluate(False):
            template = function.template.xreplace(dict(zip(function.parameters, operands, strict=True)))
        alone = replace(code, op=np.array([Op.CALL], np.uint8), left=zero, right=zero, outputs=zero)
        formula = lower_functions(replace(alone, functions=(Function(template, ()),)), False)[0][0]
    except (ValueError, TypeError, ZeroDivisionError):
        return None
    line = formula.lines[formula.result]
    return line.number if line.op == "number" else None
