"""A whole Block as the lines of one formula. What the table of functions lacks stays a SymPy node."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Basic

from ..._functions.builder import FormulaBuilder
from ..._functions.formula import Type
from ..._ir.code import Op
from ..._ir.sympy_trees import substitution
from ..._lower.calls import Lowerer, Lowering, NotReal
from ..._transform.sensitivity import unfused
from .block import Block, variable_of

_LONGEST_PRODUCT = 64  # a higher power that no temporary can take apart is left to the library


class Foreign(NamedTuple):
    """The operands of its line are the arguments of `node` that are `replaced`, or else these variables in it."""

    node: Basic
    replaced: Sequence[Basic] = ()
    is_call: bool = False


class BlockFormula:
    """Lines of the ops "leaf" and "foreign" have an index into `foreign`. `is_foreign` adds functions to those.

    With `keeps_i`, so is the imaginary unit where it stands alone.
    """

    def __init__(self, block: Block, bits: int, is_foreign: Callable[[Basic], bool], keeps_i: bool) -> None:
        self.block, self.is_foreign, self._keeps_i = block, is_foreign, keeps_i
        self.builder = builder = FormulaBuilder(False, bits)
        self.foreign: list[Foreign] = []
        code = block.code
        lines: list[int] = []
        powers: dict[int, tuple[int, int]] = {}
        inside_calls: list[int] = []
        for i, (op, x, y) in enumerate(zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True)):
            if op == Op.INPUT:
                line = self.add(Foreign(code.inputs[x]))
            elif op == Op.CONSTANT:
                line = builder.number(code.numbers[x])
            elif op == Op.CALL:
                first, operands = len(builder.lines), code.call_operands[y : y + len(code.functions[x].parameters)]
                line = self._call(i, [lines[operand] for operand in operands])
                inside_calls += range(first, len(builder.lines))
            else:
                line = builder.arithmetic(Op(op).name.lower(), *(lines[k] for k in (x, y)[: 1 + (op != Op.NEG)]))
            if op == Op.MUL and not block.targets:
                (base, m), (other, n) = powers.get(x, (x, 1)), powers.get(y, (y, 1))
                powers[i] = (base, m + n) if base == other else (i, 1)
                if powers[i][1] > _LONGEST_PRODUCT:
                    line = builder.arithmetic("pow", lines[base], builder.number(m + n))
            lines.append(line)
        self.results = [builder.numeric(lines[i]) for i in code.outputs.tolist()]
        self.unfused = {*inside_calls, *(lines[i] for i in np.flatnonzero(unfused(code)).tolist())}

    def add(self, foreign: Foreign, *operands: int) -> int:
        builder = self.builder
        is_complex = foreign.node is sympy.I or variable_of(foreign.node) in self.block.complex_names
        is_complex = is_complex or self._has_complex(operands)
        self.foreign.append(foreign)
        op = "foreign" if operands or foreign.is_call else "leaf"
        return builder.foreign(op, Type.COMPLEX if is_complex else Type.REAL, len(self.foreign) - 1, *operands)

    def _has_complex(self, lines: Sequence[int]) -> bool:
        return Type.COMPLEX in map(self.builder.type, lines)

    def _call(self, call: int, operands: list[int]) -> int:
        """A function is complex only if something complex goes into it."""
        code = self.block.code
        if code.functions[code.left[call]].template is sympy.I and self._keeps_i:
            return self.add(Foreign(sympy.I))
        self.builder.is_complex = self._has_complex(operands)
        try:
            return _Lowerer(self, call, operands).line()
        except NotReal:
            self.builder.is_complex, self.builder.guard = True, None
            return _Lowerer(self, call, operands).line()


class _Lowerer(Lowerer):
    def __init__(self, formula: BlockFormula, call: int, operands: Sequence[int]) -> None:
        super().__init__(formula.builder, formula.block.code, call, operands)
        self._formula = formula

    def _compute(self, node: Basic) -> Lowering:
        return self._without_rule(node) if self._formula.is_foreign(node) else super()._compute(node)

    def _simple_exponent(self, node: Basic) -> sympy.Rational | None:
        exponent = super()._simple_exponent(node)
        is_too_long = exponent is not None and abs(exponent) > _LONGEST_PRODUCT and not self._formula.block.targets
        return None if is_too_long or self._formula.is_foreign(node) else exponent

    def _without_rule(self, node: Basic, reason: str = "") -> Lowering:
        is_call = isinstance(node, sympy.Function | sympy.Pow) and all(isinstance(x, sympy.Expr) for x in node.args)
        if is_call:  # a printer may look at the numbers
            replaced = [x for x in node.args if not (x.is_Number and x.is_finite and abs(x) < 2**31)]
        else:
            lines = {variable: self._builder.lines[i] for variable, i in self._variables.items()}
            leaves = {x: self._formula.foreign[int(line.number)].node for x, line in lines.items() if line.op == "leaf"}
            node = substitution(leaves)(node)
            replaced = [variable for variable in lines if node.has_free(variable)]
        operands = []
        for argument in replaced:
            operands.append(self._builder.numeric((yield argument)))
        return self._formula.add(Foreign(node, replaced, is_call), *operands)
