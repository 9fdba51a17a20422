"""The two ends of a run with Floats: whole exponents become integers, and at last the numbers become Floats again."""

from __future__ import annotations

import operator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from flint import acb, fmpq
from numpy.typing import NDArray

from ..._functions.row import ROWS
from ..._ir.code import Code, Op
from ..._ir.expression import Expression, Function, NodeKind
from ..._ir.inexact import Inexact, as_decimal, can_stand_for, exactly, floats_among
from ..._ir.sympy_trees import Fold, distinct_nodes, multiply, operations, power, with_args
from ..._support.walks import operands_first, spread_to_users
from ..._transform.editing import Editor
from ..draft import Draft, members, operand_lists
from .balls import applied, arguments, ball, precision

_ONE = sympy.Float(1)
_MAX_WHOLE_EXPONENT = 1024
_GUARD_BITS = 96
_ARITHMETIC = {Op.ADD: operator.add, Op.SUB: operator.sub, Op.MUL: operator.mul, Op.DIV: operator.truediv}


def with_whole_exponents(expression: Expression) -> Expression:
    """x**3.0 as (1.0*x)**3. The core reads the 1.0 as 1, and `with_floats` keeps its effect on the type."""
    functions = tuple(map(_without_whole_floats, expression.functions))
    changed = [i for i, function in enumerate(functions) if function is not expression.functions[i]]
    if not changed:
        return expression
    draft = Draft(replace(expression, functions=functions))
    for node in np.flatnonzero((expression.kind == NodeKind.CALL) & np.isin(expression.detail, changed)).tolist():
        function = functions[expression.detail[node]]
        ((_, operands),) = expression._terms(node)
        base, exponent = function.template.as_base_exp() if function.template.is_Pow else (function.template, 1)
        if (base,) == function.parameters and sympy.S(exponent).is_Integer:
            draft.replace(node, draft.sum([(1, [(draft.sum([(_ONE, operands)]), int(exponent))])]))
        elif _is_scalar(function.template):
            draft.replace(node, draft.sum([(_ONE, [(draft.call(function, [operand for operand, _ in operands]), 1)])]))
    return draft.finish()


def _without_whole_floats(function: Function) -> Function:
    def simplify(node: sympy.Basic, args: list[sympy.Basic]) -> sympy.Basic:
        if type(node) is sympy.Pow and node.is_commutative and not args[0].is_Number:
            exponent = exactly(args[1]) if args[1].is_Float else None
            if isinstance(exponent, int) and 0 < abs(exponent) <= _MAX_WHOLE_EXPONENT:
                return power(args[0], sympy.Integer(exponent))
        if type(node) is sympy.Mul and args[0].is_Float and (factor := exactly(args[0])) in (1, -1):
            return multiply([sympy.Integer(factor), *args[1:]])
        return with_args(node, args)

    if not _floats_in(function):
        return function
    template = Fold(simplify)(function.template)
    return (
        function if template is function.template else Function(template, function.parameters, operations()(template))
    )


def _floats_in(function: Function) -> bool:
    return any(node.is_Float for node in distinct_nodes([function.template]))


def constant_values(code: Code, bits: int) -> dict[int, fmpq]:
    """The real instructions without a variable, to this many bits, as far as they are known and of a sensible size."""
    balls: dict[int, acb] = {}
    values = {}
    with precision(bits + _GUARD_BITS):
        for i in np.flatnonzero(~code.varying()).tolist():
            op, left, right = int(code.op[i]), int(code.left[i]), int(code.right[i])
            value = None
            if op == Op.CONSTANT:
                value = ball(code.numbers[left])
            elif op == Op.CALL:
                function = code.functions[left]
                operands = code.call_operands[right : right + len(function.parameters)].tolist()
                if all(operand in balls for operand in operands):
                    value = applied(function.template, arguments(function, [balls[operand] for operand in operands]))
            elif left in balls and (op == Op.NEG or right in balls):
                value = -balls[left] if op == Op.NEG else _ARITHMETIC[Op(op)](balls[left], balls[right])
            if value is not None and value.imag.is_zero() and value.real != 0 and value.rel_accuracy_bits() > bits:
                mantissa, exponent = value.real.mid().man_exp()
                if abs(exponent + mantissa.bit_length()) < 1000:
                    balls[i], values[i] = value, mantissa * fmpq(2) ** int(exponent)
    return values


def with_floats(code: Code, expression: Expression) -> Code:
    """The program for this input with each number rounded once, and with floats for results where it has them."""
    floats = sorted(floats_among(expression.numbers), key=lambda f: f._prec)
    if not floats:
        return code
    longest = floats[-1]._prec
    written: dict[Any, Any] = {exactly(abs(number)): abs(number) for number in floats}
    has_long = any(isinstance(key, Inexact) for key in written)
    code = _folded(code, longest)
    has_float = _has_float(expression)
    is_exact = _is_exact(code, expression, has_float)
    exact_numbers = {abs(number) for number in expression.numbers if type(number) is not sympy.Float} - written.keys()

    decimals = {_rounded(decimal, longest): f for f in floats if (decimal := as_decimal(f)) is not f}

    def as_float(number: Any) -> Any:
        if type(number) is sympy.Float:
            return number
        if abs(number) in written:
            return -written[abs(number)] if number < 0 else written[abs(number)]
        if isinstance(number, Inexact):
            return number.rounded()
        if not number or abs(number) in exact_numbers:
            return number
        rounded = _rounded(number, longest)
        return decimals.get(rounded, rounded) if has_long or exactly(rounded) == number else number

    editor = Editor(replace(code, numbers=tuple(as_float(n) if isinstance(n, Inexact) else n for n in code.numbers)))
    images = {i: editor.number(as_float(editor.value(i))) for i in np.flatnonzero(code.op == Op.CONSTANT).tolist()}
    converted = _converted_inputs(expression)
    for i in np.flatnonzero(code.op == Op.INPUT).tolist():
        if code.left[i] in converted:
            images[i] = editor.put(Op.MUL, editor.number(_ONE), i)
    for i in np.flatnonzero(~is_exact & (code.op >= Op.NEG)).tolist():
        operands = editor.operands(i)
        if images.keys().isdisjoint(operands):
            continue
        if code.op[i] != Op.CALL:
            editor.define(i, editor.op[i], *(images.get(operand, operand) for operand in operands))
        elif _is_elementary(function := code.functions[code.left[i]]) or not is_exact[operands].any():
            editor.replace(i, editor.call(function, [images.get(operand, operand) for operand in operands]))
    wants_float = has_float[expression.outputs].tolist()
    outputs = [images.get(i, i) if wanted else i for i, wanted in zip(code.outputs.tolist(), wants_float, strict=True)]
    return _converted_outputs(editor.finish(outputs), wants_float)


def _rounded(number: Any, bits: int) -> sympy.Float:
    return Inexact(fmpq(number.numerator, number.denominator), bits).rounded()


def _folded(code: Code, bits: int) -> Code:
    """A constant with a long float in it, such as 0.1*pi, as one number."""
    start, operand = code.operand_lists()
    long = [i for i, number in enumerate(code.numbers) if isinstance(number, Inexact)]
    is_inexact = ((code.op == Op.CONSTANT) & np.isin(code.left, long)).astype(np.int32)
    spread_to_users(start, operand, is_inexact)
    chosen = np.flatnonzero((is_inexact > 0) & ~code.varying() & (code.op > Op.CONSTANT)).tolist()
    if not chosen:
        return code
    editor, values = Editor(code), constant_values(code, bits + 32)
    for i in chosen:
        if i in values and can_stand_for(number := Inexact(values[i], bits)):
            editor.replace(i, editor.number(number))
    return editor.finish()


def _has_float(expression: Expression) -> NDArray[np.bool_]:
    """For each node."""
    is_float = np.array([type(number) is sympy.Float for number in expression.numbers])[expression.coefficient]
    label = np.diff(np.concatenate([[0], np.cumsum(is_float)])[expression.term_start]).astype(np.int32)
    with_float = [i for i, function in enumerate(expression.functions) if _floats_in(function)]
    label[(expression.kind == NodeKind.CALL) & np.isin(expression.detail, with_float)] = 1
    spread_to_users(*operand_lists(expression), label)
    return label > 0


def _is_elementary(function: Function) -> bool:
    row = ROWS.get(type(function.template))
    return row is not None and row.takes_complex and len(function.parameters) == 1


def _is_exact(code: Code, expression: Expression, has_float: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The instructions that an exact output needs, or a function that may insist on the integers that it was given."""
    calls = np.flatnonzero(expression.kind == NodeKind.CALL)
    start, operand = operand_lists(expression)
    places, counts = members(start, calls)
    given_exact = set(np.repeat(expression.detail[calls], counts)[~has_float[operand[places]]].tolist())
    insisting = {function for i in given_exact if not _is_elementary(function := expression.functions[i])}
    start, operand = code.operand_lists()
    chosen = [i for i, function in enumerate(code.functions) if function in insisting]
    places, _ = members(start, np.flatnonzero((code.op == Op.CALL) & np.isin(code.left, chosen)))
    roots = np.concatenate([code.outputs[~has_float[expression.outputs]], operand[places]])
    result = np.zeros(len(code.op), bool)
    result[operands_first(start, operand, roots)] = True
    return result


def _converted_inputs(expression: Expression) -> set[int]:
    """Those in the base of a power with a whole float exponent, where an array of integers would overflow."""
    start, operand = operand_lists(expression)
    ones = [i for i, number in enumerate(expression.numbers) if type(number) is sympy.Float and exactly(number) == 1]
    lone = np.flatnonzero(
        (expression.kind == NodeKind.SUM) & (np.diff(expression.term_start) == 1) & (np.diff(start) == 1)
    )
    lone = lone[np.isin(expression.coefficient[expression.term_start[lone]], ones)]
    # A walk that stops at the calls.
    is_call = np.repeat(expression.kind == NodeKind.CALL, np.diff(start))
    operand = np.where(is_call, np.repeat(np.arange(len(start) - 1), np.diff(start)), operand).astype(np.int32)
    nodes = operands_first(start, operand, lone.astype(np.int32))
    return set(expression.detail[nodes[expression.kind[nodes] == NodeKind.INPUT]].tolist())


def _converted_outputs(code: Code, wants_float: list[bool]) -> Code:
    """With a factor 1.0 on those that have lost all their floats."""
    floats = [i for i, number in enumerate(code.numbers) if type(number) is sympy.Float or not number]
    with_float = [i for i, function in enumerate(code.functions) if _floats_in(function)]
    is_float = (code.op == Op.CONSTANT) & np.isin(code.left, floats) | (code.op == Op.CALL) & np.isin(
        code.left, with_float
    )
    label = is_float.astype(np.int32)
    spread_to_users(*code.operand_lists(), label)
    lacking = {i for i, wanted in zip(code.outputs.tolist(), wants_float, strict=True) if wanted and not label[i]}
    lacking = {i for i in lacking if code.op[i] != Op.CALL or _is_scalar(code.functions[code.left[i]].template)}
    if not lacking:
        return code
    editor = Editor(code)
    images = {i: editor.put(Op.MUL, editor.number(_ONE), i) for i in sorted(lacking)}
    outputs = zip(code.outputs.tolist(), wants_float, strict=True)
    return editor.finish([images.get(i, i) if wanted else i for i, wanted in outputs])


def _is_scalar(template: sympy.Basic) -> bool:
    return isinstance(template, sympy.Expr) and bool(template.is_commutative)
