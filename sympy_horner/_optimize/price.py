"""What the processor pays for a program, in multiplications, and how that weighs against the count of operations."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache

import sympy

from .._functions.relations import CALL_PRICE, CHEAP_CALLS, DIVISION_PRICE, POWER_PRICE
from .._ir.code import Code, Op
from .._ir.expression import Function
from .._ir.sympy_trees import distinct_nodes

# A program may be 1% longer if it is a fifth faster. Below some dozens of operations, the price only settles ties.
_WEIGHT = 0.05

_INPUT, _CONSTANT, _NEG, _ADD, _SUB, _MUL, _DIV, _CALL = map(int, Op)


def cost(code: Code) -> float:
    """By which to choose among programs for one input. It is near the count of operations."""
    ops, left, right, operands = (array.tolist() for array in (code.op, code.left, code.right, code.call_operands))
    varies: list[bool] = []
    uses = Counter(code.outputs.tolist() + operands)
    sums, count, price = [], 0, 0
    for op, x, y in zip(ops, left, right, strict=True):
        if op <= _NEG:
            varies.append(varies[x] if op == _NEG else op == _INPUT)
            uses[x] += op == _NEG
        elif op == _CALL:
            function = code.functions[x]
            varies.append(any(varies[i] for i in operands[y : y + len(function.parameters)]))
            count, price = count + varies[-1] * function.ops.total, price + varies[-1] * _call_price(function)
        else:
            varies.append(varies[x] or varies[y])
            uses[x] += 1
            uses[y] += 1
            count, price = count + varies[-1], price + varies[-1] * (DIVISION_PRICE if op == _DIV else 1)
            if op <= _SUB:
                sums.append((x, y))
    # A product that only one sum needs fuses into it.
    price -= sum(any(ops[i] == _MUL and uses[i] == 1 and varies[i] for i in terms) for terms in sums)
    return float(count ** (1 - _WEIGHT) * max(price, 1) ** _WEIGHT)


@lru_cache(maxsize=4096)
def _call_price(function: Function) -> int:
    ops = function.ops
    slow = 0
    for node in distinct_nodes([function.template]) if ops.calls else ():
        if node.is_Pow and not node.exp.is_Integer:
            slow += DIVISION_PRICE if abs(node.exp) is sympy.S.Half else POWER_PRICE
        elif node.is_Function and not isinstance(node, (sympy.Piecewise, *CHEAP_CALLS)):
            slow += CALL_PRICE
    return ops.additions + ops.multiplications + DIVISION_PRICE * ops.divisions + max(slow, ops.calls)
