"""A finished program as an Expression, so that it can be optimised again."""

from __future__ import annotations

import numpy as np

from .._ir.code import Code, Op
from .._ir.expression import Expression, NodeKind, Number, Table
from .._ir.layout import Layout


def read_code(code: Code, layout: Layout) -> Expression:
    """The inputs come first, and then one node for each other instruction."""
    inputs, is_input = len(code.inputs), code.op == Op.INPUT
    node = np.where(is_input, code.left, inputs + np.cumsum(~is_input) - 1).astype(np.int32)
    start, operand = code.operand_lists()
    op, left, start = code.op[~is_input], code.left[~is_input], start[:-1][~is_input]

    # A sum has a term for each operand. Anything else is one term, whose factors are the operands.
    is_sum = (op == Op.ADD) | (op == Op.SUB)
    term_start = np.concatenate([np.zeros(inputs + 1, np.int64), np.cumsum(1 + is_sum, dtype=np.int64)])
    first = term_start[inputs:-1]
    factor_start = np.full(term_start[-1] + 1, len(operand), np.int64)
    factor_start[first], factor_start[first[is_sum] + 1] = start, start[is_sum] + 1
    exponent = np.ones(len(operand), np.int32)
    exponent[start[op == Op.DIV] + 1] = -1

    numbers: Table[Number] = Table()
    coefficient = np.full(term_start[-1], numbers.index(1), np.int32)
    coefficient[first[op == Op.NEG]] = coefficient[first[op == Op.SUB] + 1] = numbers.index(-1)
    coefficient[first[op == Op.CONSTANT]] = [numbers.index(code.numbers[i]) for i in left[op == Op.CONSTANT].tolist()]
    kind = np.where(op == Op.CALL, NodeKind.CALL, NodeKind.SUM)
    return Expression(
        np.concatenate([np.full(inputs, NodeKind.INPUT), kind]).astype(np.uint8),
        np.concatenate([np.arange(inputs), np.where(op == Op.CALL, left, 0)]).astype(np.int32),
        term_start,
        coefficient,
        factor_start,
        node[operand],
        exponent,
        node[code.outputs],
        code.inputs,
        numbers.items(),
        code.functions,
        layout,
    )
