"""The check for programs that rest on relations between calls, or on rounded floats. Residues know nothing of those."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

import sympy
from flint import acb, arb

from .._algebra.relations.balls import applied, arguments, ball, precision
from .._algebra.relations.signs import signs_of_leaf
from .._functions.row import EVEN, ROWS
from .._ir.code import Code, Op
from .._ir.expression import Expression, Function, NodeKind
from .._ir.inexact import Inexact, exactly, floats_among

_BITS = (256, 2048, 16384)
_FLOAT_SLACK = 5  # bits
# exp(x/k) and k*log(x) have the relations of exp and log. With them, no term hides the others by its size.
_TAMING = 65536

_fresh = random.Random()


def agree(expression: Expression, code: Code) -> bool:
    """At a fresh point, complex where the assumptions allow it: to 70 digits, or to the last bits of the floats."""
    point = [_sample(leaf) for leaf in expression.inputs]
    extra = max((number._prec for number in floats_among(expression.numbers)), default=0)
    for bits in _BITS:
        with precision(bits + extra):
            evaluation = _Evaluation(point, _TAMING)
            before = evaluation.of_expression(expression)
            if not all(before[output].is_finite() for output in expression.outputs.tolist()):
                continue
            after = evaluation.of_code(code)
            pairs = list(zip(expression.outputs.tolist(), code.outputs.tolist(), strict=True))
            if not all(after[new].is_finite() for _, new in pairs):
                continue
            if all(before[old].overlaps(after[new]) for old, new in pairs):
                return True
            before = evaluation.of_expression(expression, blurred=True)
            return all(before[old].overlaps(after[new]) for old, new in pairs)
    return False


def sizes_of_calls(expression: Expression, code: Code, point: Sequence[float]) -> tuple[list[float], list[float]]:
    """The logarithms of their absolute values, for each node and for each instruction."""

    def sizes(values: list[acb], is_call: list[bool]) -> list[float]:
        found = [
            float(abs(value).mid().log()) if wanted else 0.0 for value, wanted in zip(values, is_call, strict=True)
        ]
        return [size if math.isfinite(size) else 0.0 for size in found]

    with precision(_BITS[0]):
        evaluation = _Evaluation(point, 1)
        before = sizes(evaluation.of_expression(expression), (expression.kind == NodeKind.CALL).tolist())
        return before, sizes(evaluation.of_code(code), (code.op == Op.CALL).tolist())


def _sample(leaf: sympy.Basic) -> complex:
    signs = signs_of_leaf(leaf)
    if signs is None:
        return complex(_fresh.uniform(-2, 2), _fresh.uniform(-1, 1))
    return _fresh.uniform(0.5, 2) * _fresh.choice([*(signs - {0})] or [0])


class _Evaluation:
    def __init__(self, point: Sequence[complex], taming: int) -> None:
        self._inputs = [acb(complex(value)) for value in point]
        self._taming = taming
        self._weights: dict[Function, list[acb]] = {}

    def of_expression(self, expression: Expression, blurred: bool = False) -> list[acb]:
        numbers = [_blurred(number) if blurred else ball(number) for number in expression.numbers]
        starts, first_terms = expression.factor_start.tolist(), expression.term_start.tolist()
        factors = list(zip(expression.factor_node.tolist(), expression.factor_exponent.tolist(), strict=True))
        coefficients, varying = expression.coefficient.tolist(), expression._varying().tolist()
        values: list[acb] = []
        for node, (kind, detail) in enumerate(zip(expression.kind.tolist(), expression.detail.tolist(), strict=True)):
            first, last = first_terms[node : node + 2]
            if kind == NodeKind.SUM:
                total = acb(0)
                for term in range(first, last):
                    product = numbers[coefficients[term]]
                    for operand, exponent in factors[starts[term] : starts[term + 1]]:
                        product *= values[operand] if exponent == 1 else values[operand] ** exponent
                    total += product
            elif kind == NodeKind.CALL:
                operands = [values[operand] for operand, _ in factors[starts[first] : starts[last]]]
                total = self._call(expression.functions[detail], operands, varying[node], blurred)
            else:
                total = self._inputs[detail]
            values.append(total)
        return values

    def of_code(self, code: Code) -> list[acb]:
        numbers, operands, varying = list(map(ball, code.numbers)), code.call_operands.tolist(), code.varying()
        steps = {Op.ADD: acb.__add__, Op.SUB: acb.__sub__, Op.MUL: acb.__mul__, Op.DIV: acb.__truediv__}
        values: list[acb] = []
        for op, left, right in zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True):
            if op in steps:
                values.append(steps[op](values[left], values[right]))
            elif op == Op.CALL:
                given = operands[right : right + len(code.functions[left].parameters)]
                values.append(self._call(code.functions[left], [values[i] for i in given], varying[len(values)], False))
            else:
                values.append(-values[left] if op == Op.NEG else (self._inputs if op == Op.INPUT else numbers)[left])
        return values

    def _call(self, function: Function, operands: list[acb], varies: bool, blurred: bool) -> acb:
        template, taming = function.template, self._taming if varies else 1
        args = arguments(function, operands, _blurred if blurred else ball)
        if args and type(template) is sympy.exp:
            args[0] /= taming
        value = applied(template, args)
        if value is not None:
            return value * taming if type(template) is sympy.log else value
        # Any other function is a smooth one of its own, with its parity. It is positive for real operands, or odd.
        if function not in self._weights:
            generator = random.Random(len(self._weights))
            self._weights[function] = [acb(generator.uniform(0.5, 1)) for _ in range(len(operands) + 1)]
        *weights, offset = self._weights[function]
        row = ROWS.get(type(template)) if template.args == function.parameters else None
        parity = row.parity if row else 0
        mixed = sum((weight * x for weight, x in zip(weights, operands, strict=True)), acb(0) if parity else offset)
        odd = mixed / (3 + mixed * mixed)
        return odd if parity and parity != EVEN else offset + odd * (odd if parity else 1)


def _blurred(number: sympy.Float) -> acb:
    if type(number) is not sympy.Float or not isinstance(exactly(number), Inexact):
        return ball(number)
    return ball(number) * arb(1, arb(2) ** (_FLOAT_SLACK - max(number._prec, 53)))
