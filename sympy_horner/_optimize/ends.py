"""What a run does to numbers before its passes, and after them."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from .._algebra.relations.floats import with_floats, with_whole_exponents
from .._algebra.relations.forms import is_nested
from .._algebra.relations.scaling import rescaled
from .._ir.code import Code, Op
from .._ir.expression import Expression
from .._ir.inexact import Inexact
from .._support.walks import operands_first, spread_to_users
from .._transform.sensitivity import Sensitivity, operand_sensitivities, unfused

prepared = with_whole_exponents
finished = with_floats


_MIN_RATIONAL_SIZE = 200  # instructions; in a smaller program the annealing has placed the rationals well


def polished(code: Code, expression: Expression) -> Code:
    """With its constant factors where the fewest products are needed."""
    is_model = len(code.op) >= _MIN_RATIONAL_SIZE and is_nested(expression)
    if not (is_model or Inexact in map(type, code.numbers) or (code.functions and code.has_constant_steps())):
        return code
    (start, operand), varying = code.operand_lists(), code.varying()
    long = [i for i, number in enumerate(code.numbers) if isinstance(number, Inexact)]
    # 2 for a long float, 1 for another constant that is no rational. No output may get one of a higher kind.
    kind = 2 * ((code.op == Op.CONSTANT) & np.isin(code.left, long)) + ((code.op == Op.CALL) & ~varying)
    if not is_model and (not kind.any() or np.count_nonzero(~varying) < 2):
        return code
    kind = kind.astype(np.int32)
    spread_to_users(start, operand, kind)
    roots = code.outputs[kind[code.outputs] < kind.max()].tolist()
    kept = unfused(code)
    kept[np.concatenate([code.left[kept], code.right[kept]])] = True
    for call in np.flatnonzero(code.op == Op.CALL).tolist():
        for position, level in enumerate(operand_sensitivities(code.functions[code.left[call]])):
            argument = code.call_operands[code.right[call] + position]
            kept[argument] |= level == Sensitivity.EDGE
            roots += [argument] * (level == Sensitivity.JUMP)
    kept[operands_first(start, operand, np.array(roots, np.int32))] = True
    shorter = rescaled(code, kept)
    is_integral = not code.functions and Op.DIV not in code.op and set(map(type, code.numbers)) <= {int}
    return code if is_integral and Fraction in map(type, shorter.numbers) else shorter
