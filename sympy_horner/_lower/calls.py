"""Lowers the function templates of a program, which are SymPy expressions, to formulas."""

from __future__ import annotations

import math
import re
from collections import ChainMap
from collections.abc import Generator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair

from .._functions.builder import FormulaBuilder, Unsupported
from .._functions.formula import Formula
from .._functions.row import ROWS
from .._ir.code import Code, Op
from .._ir.expression import MAX_EXPONENT
from .._ir.sympy_trees import distinct_nodes

# Yields the subexpressions that it needs, is sent their lines, and returns its own: depth costs no Python frames.
Lowering = Generator[sympy.Basic, int, int]

_DIGITS = 50
_LARGEST_ELEMENTARY_ARGUMENT, _LARGEST_SPECIAL_ARGUMENT = 1e300, 1e3
_SPECIAL_VALUES = {sympy.oo: math.inf, -sympy.oo: -math.inf, sympy.nan: math.nan, sympy.zoo: math.nan}


def lower_functions(code: Code, is_complex: bool | None, bits: int | None = 53) -> tuple[dict[int, Formula], bool]:
    """A formula for each function in use, and whether they are complex. With None they are if a constant is.

    `bits` is as for `FormulaBuilder`.
    """
    calls = np.flatnonzero(code.op == Op.CALL)
    used, first = np.unique(code.left[calls], return_index=True)
    first_calls = zip(used.tolist(), calls[first].tolist(), strict=True)
    try:
        return {i: _formula(code, call, bool(is_complex), bits) for i, call in first_calls}, bool(is_complex)
    except NotReal:
        if is_complex is not None:
            raise
    return lower_functions(code, True, bits)


def _formula(code: Code, call: int, is_complex: bool, bits: int | None) -> Formula:
    builder = FormulaBuilder(is_complex, bits)
    parameters = [builder.parameter() for _ in code.functions[code.left[call]].parameters]
    return builder.finish(Lowerer(builder, code, call, parameters).line())


def _operands(code: Code, call: int) -> list[sympy.Basic]:
    """What to show for the parameters in a message."""
    count = len(code.functions[code.left[call]].parameters)
    return [
        code.inputs[code.left[i]] if code.op[i] == Op.INPUT else sympy.Symbol("...")
        for i in code.call_operands[code.right[call] : code.right[call] + count]
    ]


def _is_quick(node: sympy.Basic) -> bool:
    """Whether SymPy evaluates this node soon, once its arguments are known. Its time grows with their size."""
    if not isinstance(node, sympy.Function | sympy.Pow) or isinstance(node, sympy.log):
        return True
    row = ROWS.get(type(node))
    limit = _LARGEST_ELEMENTARY_ARGUMENT if row and row.takes_complex else _LARGEST_SPECIAL_ARGUMENT
    arguments = [node.exp] if isinstance(node, sympy.Pow) else sympy.flatten(node.args)
    sizes = (abs(argument.evalf(5)) for argument in arguments if argument.is_number)
    return not any(size.is_Float and size > limit for size in sizes)


def _before_jumps(template: sympy.Basic) -> set[sympy.Basic]:
    """The nodes that reach a function such as floor through sums, products and choices alone."""
    passes = sympy.Add | sympy.Mul | sympy.Abs | sympy.Max | sympy.Min | sympy.Piecewise | ExprCondPair
    jumps = (node for node in distinct_nodes([template]) if type(node) in ROWS and ROWS[type(node)].jumps)
    arguments = [argument for node in jumps for argument in node.args]
    return set(distinct_nodes(arguments, lambda node: node.args if isinstance(node, passes) else ()))


class NotReal(ValueError):
    pass


class Lowerer:
    """Adds the lines of instruction `call`, whose operands are the lines `operands`."""

    def __init__(self, builder: FormulaBuilder, code: Code, call: int, operands: Sequence[int]) -> None:
        function = code.functions[code.left[call]]
        self._builder, self._template = builder, function.template
        self._shown = dict(zip(function.parameters, _operands(code, call), strict=True))
        self._variables = dict(zip(function.parameters, operands, strict=True))
        self._known: ChainMap[sympy.Basic, int] = ChainMap()
        self._before_jumps = _before_jumps(function.template)

    def line(self) -> int:
        stack = [self._lower(self._template)]
        line: Any = None
        while stack:
            try:
                stack.append(self._lower(stack[-1].send(line)))
                line = None
            except StopIteration as finished:
                stack.pop()
                line = finished.value
        return line

    def _show(self, node: sympy.Basic) -> str:
        try:
            shown = {str(parameter): str(operand) for parameter, operand in self._shown.items()}
            text = re.sub(r"\w+", lambda word: shown.get(word[0], word[0]), str(node))
        except (ValueError, RecursionError):  # a number of too many digits, or too deep an expression
            text = f"{type(node).__name__}(...)"
        return text if len(text) <= 200 else text[:197] + "..."

    def _without_rule(self, node: sympy.Basic, reason: str = "") -> Lowering:
        reason = reason or f"{type(node).__name__} is not supported"
        raise ValueError(f"cannot generate code for {self._show(node)}: {reason}")

    def _lower(self, node: sympy.Basic) -> Lowering:
        if node in self._variables:
            return self._variables[node]
        if node not in self._known:
            self._known[node] = yield from self._compute(node)
        return self._known[node]

    def _compute(self, node: sympy.Basic) -> Lowering:
        builder = self._builder
        if node in _SPECIAL_VALUES:
            return builder.number(_SPECIAL_VALUES[node])
        if isinstance(node, sympy.Rational | sympy.Float):
            return builder.number(node)
        if node is sympy.true or node is sympy.false:
            return builder.put("true") if node is sympy.true else builder.put("not", builder.put("true"))
        if self._is_constant(node) and (line := self._constant(node)) is not None:
            return line
        if isinstance(node, sympy.Piecewise):
            return (yield from self._piecewise(node))
        if isinstance(node, sympy.Sum):
            return (yield from self._sum(node.function, list(node.limits), node))
        if isinstance(node, sympy.Mul):
            return (yield from self._quotient(node))
        if (exponent := self._simple_exponent(node)) is not None:
            return builder.power((yield node.base), exponent)
        if isinstance(node, sympy.Pow) and node.base is sympy.E:
            return builder.call("exp", (yield node.exp))
        row = ROWS.get(type(node))
        if row is None or row.rule is None:
            return (yield from self._without_rule(node))
        operands = []
        for argument in node.args:
            operands.append((yield argument))
        try:
            return row.apply(builder, operands)
        except Unsupported as error:
            reason = str(error)
        return (yield from self._without_rule(node, reason))

    def _simple_exponent(self, node: sympy.Basic) -> sympy.Rational | None:
        """That of a power which needs no `pow`."""
        exponent = node.exp if isinstance(node, sympy.Pow) else sympy.nan
        if exponent.is_Float and 0.5 <= abs(exponent) <= MAX_EXPONENT:
            exponent = sympy.Rational(exponent)
        return exponent if exponent.is_Rational and self._builder.has_power(exponent) else None

    def _quotient(self, node: sympy.Mul) -> Lowering:
        """One true division, so that a quotient that is whole comes out whole."""
        builder = self._builder
        above, below, is_negated = [], [], False
        for factor in node.args:
            exponent = self._simple_exponent(factor)
            if factor is sympy.S.NegativeOne:
                is_negated = not is_negated
            elif exponent is not None and exponent < 0 and not self._is_constant(factor):
                below.append(builder.power((yield factor.base), -exponent))
            elif factor.is_Rational and node in self._before_jumps and 1 < factor.q < 2**53 > abs(factor.p):
                above += [builder.number(factor.p)] * (factor.p != 1)
                below.append(builder.number(factor.q))
            else:
                above.append((yield factor))
        multiply = partial(builder.arithmetic, "mul")
        line = reduce(multiply, above) if above else builder.number(1)
        line = builder.arithmetic("div", line, reduce(multiply, below)) if below else line
        return builder.arithmetic("neg", line) if is_negated else line

    def _is_constant(self, node: sympy.Basic) -> bool:
        """Whether SymPy should evaluate `node`. It looks only so deep; what lies deeper is computed at run time."""
        level = [node]
        for _ in range(8):
            if any(not isinstance(x, sympy.Expr) or isinstance(x, sympy.Symbol | AppliedUndef) for x in level):
                return isinstance(node, sympy.CRootOf | sympy.Integral | sympy.hyper) and not node.free_symbols
            level = list({argument for x in level for argument in x.args})
        return not level

    def _constant(self, node: sympy.Expr) -> int | None:
        if not all(map(_is_quick, sympy.postorder_traversal(node))):
            return None
        parts = node.evalf(_DIGITS).as_real_imag()
        if not all(part.is_Float or part.is_Rational for part in parts):
            return None
        real, imaginary = map(self._builder.number, parts)
        if parts[1].is_zero:
            return real
        if not self._builder.is_complex:
            raise NotReal(f"cannot generate real code for {self._show(node)}; pass complex=True")
        return self._builder.put("complex", real, imaginary)

    def _piecewise(self, node: sympy.Piecewise) -> Lowering:
        builder = self._builder
        outer_guard, outer_known = builder.guard, self._known
        branches = []
        otherwise = None
        for value, condition in (pair.args for pair in node.args):
            undecided = builder.guard
            self._known = outer_known.new_child()
            if condition is sympy.true:
                otherwise = yield value
                break
            holds = builder.truth((yield condition))
            builder.guard = builder.both(undecided, holds)
            branches.append((holds, (yield value)))
            builder.guard = undecided
            builder.guard = builder.both(undecided, builder.put("not", holds))
        builder.guard, self._known = outer_guard, outer_known
        otherwise = builder.number(math.nan) if otherwise is None else otherwise
        for holds, line in reversed(branches):
            otherwise = builder.select(holds, line, otherwise)
        return otherwise

    def _sum(self, term: sympy.Basic, limits: list[Any], node: sympy.Sum) -> Lowering:
        if not limits:
            return (yield term)
        builder = self._builder
        ends = limits[-1][1:]
        if len(ends) != 2 or any(end.is_infinite for end in ends):
            if not node.free_symbols and (line := self._constant(node)) is not None:
                return line
            return (yield from self._without_rule(node, "its limits are not finite"))
        first, last = builder.real((yield ends[0])), builder.real((yield ends[1]))
        if all(end.is_Integer and abs(end) < 2**53 for end in ends) and ends[0] <= ends[1]:
            return (yield from self._loop(first, last, term, limits, node))

        # SymPy's convention: a sum from a down to b is minus the sum from b + 1 to a - 1.
        zero, one = builder.number(0), builder.number(1)
        is_reversed = builder.put("lt", last, first)
        low = builder.select(is_reversed, builder.put("add", last, one), first)
        high = builder.select(is_reversed, builder.put("sub", first, one), last)
        runs = builder.both(builder.guard, builder.both(builder.is_countable(first), builder.is_countable(last)))
        total = yield from self._loop(
            builder.select(runs, low, one), builder.select(runs, high, zero), term, limits, node
        )
        total = builder.select(is_reversed, builder.put("neg", total), total)
        return builder.select(runs, total, builder.number(math.nan))

    def _loop(self, first: int, last: int, term: sympy.Basic, limits: list[Any], node: sympy.Sum) -> Lowering:
        loop = self._builder.put("loop", first, last)
        outer = self._variables, self._known
        self._variables, self._known = {**self._variables, limits[-1][0]: loop}, ChainMap()
        summand = yield from self._sum(term, limits[:-1], node)
        self._variables, self._known = outer
        return self._builder.put("total", loop, self._builder.numeric(summand))
