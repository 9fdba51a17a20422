"""What the processor pays for a program, in multiplications, and how that weighs against the count of operations."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import sympy

from .._functions.relations import CALL_PRICE, CHEAP_CALLS, DIVISION_PRICE, POWER_PRICE
from .._ir.code import Code, Op
from .._ir.expression import Function
from .._ir.sympy_trees import distinct_nodes

# A program may be 1% longer if it is a fifth faster. Below some dozens of operations, the price only settles ties.
_WEIGHT = 0.05


def cost(code: Code) -> float:
    """By which to choose among programs for one input. It is near the count of operations."""
    return float(code.count().total ** (1 - _WEIGHT) * max(price(code), 1) ** _WEIGHT)


def price(code: Code) -> int:
    counted = code.counted()
    op = code.op[counted]
    calls = np.bincount(code.left[counted][op == Op.CALL]).tolist()
    # A product that only one sum needs fuses into it.
    uses = np.bincount(np.concatenate([code.operand_lists()[1], code.outputs]), minlength=len(code.op))
    fuses = counted & (code.op == Op.MUL) & (uses == 1)
    sums = counted & ((code.op == Op.ADD) | (code.op == Op.SUB))
    arithmetic = np.count_nonzero(op <= Op.MUL) - np.count_nonzero(fuses[code.left[sums]] | fuses[code.right[sums]])
    return int(arithmetic + DIVISION_PRICE * np.count_nonzero(op == Op.DIV)) + sum(
        times * _call_price(function) for function, times in zip(code.functions, calls, strict=False) if times
    )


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
