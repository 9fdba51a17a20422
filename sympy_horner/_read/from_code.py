"""A finished program as an Expression, so that it can be optimised again."""

from __future__ import annotations

from .._ir.code import Code, Op
from .._ir.expression import Expression, ExpressionBuilder
from .._ir.layout import Layout


def read_code(code: Code, layout: Layout) -> Expression:
    builder = ExpressionBuilder()
    inputs = [builder.input(leaf) for leaf in code.inputs]
    operands = code.call_operands.tolist()
    nodes: list[int] = []
    for op, left, right in zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True):
        if op == Op.INPUT:
            node = inputs[left]
        elif op == Op.CONSTANT:
            node = builder.sum([(code.numbers[left], ())])
        elif op == Op.CALL:
            function = code.functions[left]
            node = builder.call(function, [nodes[i] for i in operands[right : right + len(function.parameters)]])
        elif op == Op.NEG:
            node = builder.sum([(-1, [(nodes[left], 1)])])
        elif op in (Op.ADD, Op.SUB):
            node = builder.sum([(1, [(nodes[left], 1)]), (1 if op == Op.ADD else -1, [(nodes[right], 1)])])
        else:
            node = builder.sum([(1, [(nodes[left], 1), (nodes[right], 1 if op == Op.MUL else -1)])])
        nodes.append(node)
    return builder.finish([nodes[output] for output in code.outputs.tolist()], layout)
