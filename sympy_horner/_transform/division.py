"""True divisions in place of products with a shared reciprocal."""

from __future__ import annotations

from .._ir.code import Code, Op
from .editing import Editor


def always_dividing(code: Code) -> Code:
    """x·(1/y) is slower as x/y, but rounds once, is finite for a tiny y, and keeps an exact x exact."""
    if not (code.op == Op.DIV).any():
        return code
    editor = Editor(code)
    denominator: dict[int, int] = {}  # of each instruction that is a reciprocal
    for i, (op, x, y) in enumerate(zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True)):
        if op == Op.MUL and x in denominator:
            x, y = y, x
        if op == Op.DIV and editor.value(x) == 1:
            denominator[i] = y
        elif op == Op.NEG and x in denominator:
            denominator[i] = editor.put(Op.NEG, denominator[x])
        elif op in (Op.MUL, Op.DIV) and x in denominator:
            denominator[i] = editor.put(Op.MUL, denominator[x], denominator[y] if op == Op.MUL else y)
            editor.define(i, Op.DIV, editor.number(1), denominator[i])
        elif op == Op.MUL and y in denominator:
            editor.define(i, Op.DIV, x, denominator[y])
    return editor.finish() if denominator else code
