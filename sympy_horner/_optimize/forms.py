"""The systems of polynomials from which a search can start."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy

from .._algebra.alternatives import alternatives
from .._algebra.relations.forms import may_relate, related
from .._core.base.views import Source
from .._core.graph.dag import Graph
from .._core.graph.export import export
from .._core.graph.verbatim import as_written
from .._core.polynomials.collect import collect
from .._core.polynomials.system import System
from .._ir.code import Code, Op
from .._ir.expression import Expression, NodeKind
from .._ir.layout import Layout
from .._read.from_code import read_code
from .._support.watch import Watch
from .._transform.markers import unmarked
from .effort import Effort, effort
from .options import Options
from .sensitive import marked, sensitive_nodes

_DIGITS = re.compile(r"\d+")
_MANY_SUMS = 32
_SHORT_SUM = 12  # terms


@dataclass(frozen=True)
class Form:
    expression: Expression
    system: System

    @property
    def size(self) -> int:
        """Scoring an order takes time in proportion to this."""
        terms = self.system.terms
        return terms.term_count + terms.factor_count

    @cached_property
    def calls(self) -> int:
        """The operations in its calls, which a score leaves out."""
        expression = self.expression
        if not expression.functions:
            return 0
        details = expression.detail[(expression.kind == NodeKind.CALL) & expression._varying()]
        return sum(expression.functions[detail].ops.total for detail in details.tolist())

    def effort(self, level: int) -> Effort:
        terms = self.system.terms
        plan = effort(level, self.size, terms.variable_count)
        # In a model of many short sums, an order is slow to score and decides little.
        if terms.polynomial_count >= _MANY_SUMS and terms.term_count < _SHORT_SUM * terms.polynomial_count:
            return plan._replace(evaluations=max(2, plan.evaluations // 8))
        return plan

    def variables(self) -> list[sympy.Basic | None]:
        """The input that each variable is; None for a call, an inverse or a bracket."""
        return [None if index is None else self.expression.inputs[index] for index in self.system.variable_inputs()]

    def scheme(self, order: Sequence[int]) -> tuple[sympy.Basic, ...]:
        variables = self.variables()
        return tuple(leaf for variable in order if (leaf := variables[variable]) is not None)


def readings(expression: Expression, source: Source, level: int) -> list[Form]:
    """The ways to collect one expression into polynomials."""
    if (protected := marked(expression)) is not expression:
        expression, source = protected, Source(protected)
    ranks = _ranks(expression.inputs)
    plain = collect(source, ranks)
    systems = [plain]
    for distribute in {2: (1, 3), 3: (1, 2, 3)}.get(level, (1,)):
        if plain.distributable >> distribute & 1:
            systems.append(collect(source, ranks, distribute))
    if plain.mixed_inverses and level >= 2:
        systems.append(collect(source, ranks, separate_inverses=True))
    return [Form(expression, system) for system in systems]


def rewritings(expression: Expression, options: Options, cancels: bool, watch: Watch) -> list[Form]:
    """The forms that algebra finds: with relations applied, factored, and if `cancels`, shifted or expanded."""
    level, groups = options.level, options.shift_groups if cancels else None
    others: list[Expression] = []
    if may_relate(expression):
        others += related(expression, sensitive_nodes(expression)[0], level, cancels, watch)
    others += alternatives(
        marked(expression), level=level, allow_cancellation=cancels, shift_groups=groups, watch=watch
    )
    return [form for other in others for form in readings(other, Source(other), level)]


def to_code(graph: Graph, expression: Expression, always_divide: bool = False) -> Code:
    return unmarked(marked_code(graph, expression, always_divide), thrifty=always_divide)


def written_code(expression: Expression, source: Source) -> Code:
    """The input as it stands."""
    protected = marked(expression)
    return to_code(as_written(source if protected is expression else Source(protected)), protected, always_divide=True)


def with_markers(code: Code) -> Code:
    """A finished program, made ready to go through the passes again."""
    if not (code.op >= Op.DIV).any():
        return code
    expression = marked(read_code(code, Layout.flat(len(code.outputs))))
    return marked_code(as_written(Source(expression)), expression, False)


def marked_code(graph: Graph, expression: Expression, always_divide: bool = False) -> Code:
    """With the markers of sensitive values still in it. Taking them out is slow, and changes the count little."""
    arity = [len(function.parameters) for function in expression.functions]
    op, left, right, operands, outputs, numbers = export(graph, arity, always_divide)
    return Code(op, left, right, operands, outputs, expression.inputs, numbers, expression.functions)


def _ranks(inputs: Sequence[sympy.Basic]) -> list[int]:
    """By name, x2 before x10: such an order is often a good one. Other leaves follow as they came."""

    def key(index: int) -> tuple[bool, str]:
        leaf = inputs[index]
        return not leaf.is_Symbol, _DIGITS.sub(lambda digits: digits[0].zfill(12), leaf.name) if leaf.is_Symbol else ""

    ranks = [0] * len(inputs)
    for rank, index in enumerate(sorted(range(len(inputs)), key=key)):
        ranks[index] = rank
    return ranks
