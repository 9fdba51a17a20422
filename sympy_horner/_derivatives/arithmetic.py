"""Adds instructions to a program, and knows which of its values are real or positive."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, reduce

import sympy

from .._ir.code import Code, Op
from .._ir.expression import Expression, Function, NodeKind
from .._ir.layout import SCALAR
from .._ir.sympy_trees import substitution
from .._read.from_sympy.reader import read_outputs
from .._transform.editing import Editor

UNKNOWN, REAL, POSITIVE = range(3)
_ASSUMPTIONS: list[dict[str, bool]] = [{}, {"real": True}, {"positive": True}]


class Arithmetic(Editor):
    """Methods take and return instructions. What is written twice is one instruction."""

    def __init__(self, source: Code) -> None:
        super().__init__(source)
        self._known: dict[tuple[object, ...], int] = {}
        for i, op in enumerate(self.op):
            if op == Op.CALL:
                self._known[(self.functions[self.left[i]], *self.operands(i))] = i
        self.one = self.number(1)

    def _once(self, op: int, x: int, y: int = 0) -> int:
        if (op, x, y) not in self._known:
            self._known[op, x, y] = self.put(op, x, y)
        return self._known[op, x, y]

    def negative(self, x: int) -> int:
        return self.left[x] if self.op[x] == Op.NEG else self._once(Op.NEG, x)

    def plus(self, x: int, y: int) -> int:
        return self._once(Op.ADD, min(x, y), max(x, y))

    def times(self, x: int, y: int) -> int:
        return x if y == self.one else y if x == self.one else self._once(Op.MUL, min(x, y), max(x, y))

    def over(self, x: int, y: int) -> int:
        return self._once(Op.DIV, x, y)

    def power(self, x: int, exponent: int) -> int:
        result = self.one
        for bit in bin(abs(exponent))[2:]:
            result = self.times(self.times(result, result), x if bit == "1" else self.one)
        return self.over(self.one, result) if exponent < 0 else result

    def applied(self, function: Function, operands: Sequence[int]) -> int:
        if (function, *operands) not in self._known:
            self._known[(function, *operands)] = self.call(function, operands)
        return self._known[(function, *operands)]

    def inlined(self, formula: sympy.Expr, operands: Mapping[sympy.Basic, int]) -> int:
        expression = _read(formula)
        values: list[int] = []
        for node, (kind, detail) in enumerate(zip(expression.kind.tolist(), expression.detail.tolist(), strict=True)):
            if kind == NodeKind.INPUT:
                values.append(operands[expression.inputs[detail]])
                continue
            terms = list(expression._terms(node))
            if kind == NodeKind.CALL:
                values.append(self.applied(expression.functions[detail], [values[x] for x, _ in terms[0][1]]))
                continue
            products = [
                reduce(self.times, [self.power(values[x], n) for x, n in factors], self.number(number))
                for number, factors in terms
            ]
            values.append(reduce(self.plus, products) if products else self.number(0))
        return values[expression.outputs[0]]

    @cached_property
    def signs(self) -> list[int]:
        """What the symbols' assumptions say of each instruction of the source."""
        signs: list[int] = []
        for i, op in enumerate(self.source.op.tolist()):
            known = [signs[operand] for operand in self.operands(i)]
            if op == Op.INPUT:
                signs.append(_sign(self.inputs[self.left[i]]))
            elif op == Op.CONSTANT:
                signs.append(POSITIVE if self.numbers[self.left[i]] > 0 else REAL)
            elif op == Op.CALL:
                signs.append(_sign_of_call(self.functions[self.left[i]], *known))
            else:
                signs.append(min(*known, REAL if op in (Op.NEG, Op.SUB) else POSITIVE))
        return signs


@lru_cache(maxsize=1024)
def _read(formula: sympy.Expr) -> Expression:
    return read_outputs([formula], SCALAR)


def _sign(value: sympy.Basic) -> int:
    if not isinstance(value, sympy.Expr):
        return UNKNOWN
    return POSITIVE if value.is_extended_positive else REAL if value.is_extended_real else UNKNOWN


@lru_cache(maxsize=1024)
def _sign_of_call(function: Function, *signs: int) -> int:
    if not all(parameter.is_Symbol for parameter in function.parameters):
        return UNKNOWN
    stand_ins = [sympy.Dummy(**_ASSUMPTIONS[sign]) for sign in signs]
    return _sign(substitution(dict(zip(function.parameters, stand_ins, strict=True)))(function.template))
