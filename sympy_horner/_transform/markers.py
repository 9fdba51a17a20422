"""Calls that stand for the last step of a sensitive value while the optimiser works, and the steps that they become."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import sympy

from .._ir.code import Code, Op
from .._ir.counts import OpCounts
from .._ir.expression import Function
from .editing import Editor

_P, _Q = sympy.symbols("_p0 _p1")
SUM = Function(sympy.Function("_sensitive_sum")(_P), (_P,), OpCounts())  # its operand, ending in an addition
QUOTIENT = Function(sympy.Function("_true_division")(_P, _Q), (_P, _Q), OpCounts(divisions=1))

_MOST_FACTORS = 32


def unmarked(code: Code, thrifty: bool = False) -> Code:
    """If `thrifty`, no inner sum is computed a second time for the sake of its other sign."""
    markers = [index for index, function in enumerate(code.functions) if function in (SUM, QUOTIENT)]
    if not markers:
        return code
    editor = Editor(code)
    sums = _Sums(editor)
    for i in np.flatnonzero((code.op == Op.CALL) & np.isin(code.left, markers)).tolist():
        first, *divisor = editor.operands(i)
        if not divisor:
            editor.replace(i, sums.ending_in_addition(first))
        elif editor.value(divisor[0]) == 1:
            editor.replace(i, first)
        else:
            editor.define(i, Op.DIV, first, divisor[0])
    sums.orient_terms(thrifty)
    return _refusing_zero_denominators(editor.finish())


def _refusing_zero_denominators(code: Code) -> Code:
    """The markers hid them from the passes."""
    zeros = {i for i in np.flatnonzero(code.op == Op.CONSTANT).tolist() if code.numbers[code.left[i]] == 0}
    for i in np.flatnonzero(np.isin(code.op, (Op.NEG, Op.MUL, Op.DIV))).tolist() if zeros else ():
        if code.op[i] == Op.DIV and code.right[i] in zeros:
            raise ZeroDivisionError("the input divides by zero")
        if code.left[i] in zeros or (code.op[i] == Op.MUL and code.right[i] in zeros):
            zeros.add(i)
    return code


class _Sums:
    """Terms that cancel give +0. The optimiser's −(b − a) gives −0, and so does its k·(a − b) for a negative k."""

    def __init__(self, editor: Editor) -> None:
        self._editor = editor
        self._settled: set[int] = set()  # instructions that a sensitive value needs as they are

    def ending_in_addition(self, i: int) -> int:
        editor = self._editor
        paths = self._paths_to_sums(i)
        if not paths:  # all terms but one cancelled
            return i
        if len(paths) > 1:  # which factor is the input's own bracket is no longer known; adding 0 turns −0 into +0
            return editor.put(Op.ADD, i, editor.number(0))
        *products, total = paths[0]
        others = [self._other_factor(step, inner) for step, inner in zip(products, paths[0][1:], strict=True)]
        if all(other is None or self._is_positive(other) for other in others):
            return self._oriented(paths[0], False)
        terms = editor.operands(total)
        is_negated = False
        for step, other in reversed(list(zip(products, others, strict=True))):
            if other is None:
                is_negated = not is_negated
            else:
                terms = [self._scaled(editor.op[step], term, other) for term in terms]
        return self._sum(editor.op[total], terms[0], terms[1], is_negated)

    def orient_terms(self, thrifty: bool) -> None:
        """(x + y) − z is +0 if z is 0 and the others cancel, but −(−x − y) − z is −0."""
        editor = self._editor
        for total in [i for i in sorted(self._settled) if editor.op[i] in (Op.ADD, Op.SUB)]:
            terms = []
            for term, is_negative in zip(editor.operands(total), (False, editor.op[total] == Op.SUB), strict=True):
                while editor.op[term] == Op.NEG:
                    term, is_negative = editor.left[term], not is_negative
                terms.append((term, is_negative))
            if any(editor.op[i] == Op.CONSTANT or (not minus and self._is_scaled_input(i)) for i, minus in terms):
                continue
            for (inner, minus), (other, other_minus) in sorted([terms, terms[::-1]], key=lambda pair: pair[0][1]):
                if editor.op[inner] in (Op.ADD, Op.SUB) and not (thrifty and minus and inner in self._settled):
                    editor.define(total, Op.SUB if other_minus else Op.ADD, self._oriented([inner], minus), other)
                    break

    def _is_scaled_input(self, i: int) -> bool:
        """Such a term is −0 only if the caller passes −0."""
        editor = self._editor
        factors = editor.operands(i) if editor.op[i] == Op.MUL else [i]
        return [editor.op[factor] for factor in factors if not self._is_positive(factor)] in ([], [Op.INPUT])

    def _paths_to_sums(self, root: int) -> list[list[int]]:
        """Through signs, products and numerators."""
        editor, stack = self._editor, [[root]]
        paths: list[list[int]] = []
        for _ in range(_MOST_FACTORS):
            if not stack:
                return paths
            path = stack.pop()
            op = editor.op[path[-1]]
            if op in (Op.ADD, Op.SUB):
                paths.append(path)
            elif op in (Op.NEG, Op.MUL, Op.DIV):
                stack += [[*path, operand] for operand in editor.operands(path[-1])[: 1 + (op == Op.MUL)]]
        return paths + stack + [[root]] if stack else paths

    def _other_factor(self, step: int, inner: int) -> int | None:
        editor = self._editor
        if editor.op[step] == Op.NEG:
            return None
        return editor.right[step] if editor.left[step] == inner else editor.left[step]

    def _is_positive(self, i: int) -> bool:
        editor = self._editor
        if editor.op[i] == Op.INPUT:
            return bool(editor.inputs[editor.left[i]].is_positive)
        number = editor.value(i)
        return number is not None and bool(number > 0)

    def _oriented(self, path: list[int], is_negated: bool) -> int:
        """The value at the top of `path`, or its negative, with the sign inside the sum at its end."""
        editor, (i, *rest) = self._editor, path
        op, left, right = editor.op[i], editor.left[i], editor.right[i]
        if op == Op.NEG:
            return self._oriented(rest, not is_negated)
        if not rest:
            result = self._sum(op, left, right, True) if is_negated else i
        else:
            inner = self._oriented(rest, is_negated)
            operands = (inner, right) if left == rest[0] else (left, inner)
            result = i if inner == rest[0] and not is_negated else editor.put(op, *operands)
        if result != i and i not in self._settled:  # its other users take it from the new one, at no cost
            editor.define(i, Op.NEG, result if is_negated else editor.put(Op.NEG, result))
        self._settled.add(result)
        return result

    def _sum(self, op: int, x: int, y: int, is_negated: bool) -> int:
        editor = self._editor
        if not is_negated:
            return editor.put(op, x, y)
        return editor.put(Op.SUB, y, x) if op == Op.SUB else editor.put(Op.SUB, editor.put(Op.NEG, x), y)

    def _scaled(self, op: int, term: int, factor: int) -> int:
        editor = self._editor
        if op == Op.MUL and editor.value(term) == 1:
            return factor
        for key in [(op, term, factor), (op, factor, term)][: 1 + (op == Op.MUL)]:
            if key in self._products:
                return self._products[key]
        return editor.put(op, term, factor)

    @cached_property
    def _products(self) -> dict[tuple[int, int, int], int]:
        code = self._editor.source
        found = np.flatnonzero((code.op == Op.MUL) | (code.op == Op.DIV))
        keys = zip(code.op[found].tolist(), code.left[found].tolist(), code.right[found].tolist(), strict=True)
        return dict(zip(keys, found.tolist(), strict=True))
