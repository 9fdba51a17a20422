"""Which rewrites make which form. Work is counted in units of about a microsecond."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import sympy

from ..._functions.relations import PAIRS
from ..._functions.row import ROWS
from ..._ir.expression import Expression, NodeKind
from ..._ir.inexact import as_decimal
from ..._transform.markers import QUOTIENT, SUM
from ..._transform.sensitivity import Sensitivity
from ..products import TooLarge, Work
from .angles import Angles
from .brackets import expand_fully, expand_locally
from .common import share_denominators, take_out_factors
from .merging import merge_exponentials
from .powers import share_powers
from .sheet import Sheet
from .signs import Knowledge

if TYPE_CHECKING:
    from ..._support.watch import Watch

_MIN_NESTED_SIZE = 40  # terms; below that, the passes find what is to be had from brackets alone
_MAX_SIZE = 2_000_000
_LOCAL_WORK = {2: 300, 3: 2000}  # for each term
_SLACK = 2.5


def may_relate(expression: Expression) -> bool:
    """A quick look, so that a polynomial or a tiny input pays nothing."""
    terms = len(expression.coefficient)
    return terms <= _MAX_SIZE and (
        _related_calls(expression) > 1 or (terms >= _MIN_NESTED_SIZE and is_nested(expression))
    )


def _related_calls(expression: Expression) -> int:
    heads = [type(function.template) for function in expression.functions]
    chosen = [head in (sympy.Pow, sympy.exp, sympy.log) or bool(head in ROWS and ROWS[head].parity) for head in heads]
    return int(np.array(chosen)[expression.detail[expression.kind == NodeKind.CALL]].sum()) if any(chosen) else 0


def is_nested(expression: Expression) -> bool:
    """Whether a sum of several terms is inside another."""
    is_bracket = np.diff(expression.term_start) > 1
    return bool(np.count_nonzero(is_bracket) > 1 and is_bracket[expression.factor_node].any())


def related(
    expression: Expression, levels: Mapping[int, Sensitivity], level: int, cancels: bool, watch: Watch
) -> Iterator[Expression]:
    """A few expressions with the same inputs and layout, and with the same values if the relations hold."""
    with suppress(TooLarge):
        sheet = Sheet(expression, levels, Work(0, watch))
        knowledge = Knowledge(sheet)
        sheet.flatten()
        share_denominators(sheet)
        share_powers(sheet, knowledge)
        angles = Angles(sheet)
        angles.share_multiples(knowledge, cancels)
        sheet.flatten()
        merge_exponentials(sheet, knowledge)

        def finished(sheet: Sheet, angles: Angles, slack: float) -> Iterator[Expression]:
            circles = angles.circles()
            if circles or level > 2:
                sheet.work = Work(_LOCAL_WORK[level] * (len(expression.coefficient) + 100), watch)
                expand_locally(sheet, circles, cancels, slack)
            take_out_factors(sheet)
            if sheet.changes and not watch.expired():
                yield sheet.expression()

        # Each turns the other's work round, and either may be the shorter way.
        for rewrite in (Angles.expand_sums, Angles.contract_sums) if cancels else ():
            other = sheet.copy()
            rewrite(other_angles := Angles(other))
            if other.changes > sheet.changes:
                yield from finished(other, other_angles, _SLACK)
        if level > 2:
            if sheet.changes:
                yield sheet.expression()
            if angles.circles():
                yield from finished(other := sheet.copy(), Angles(other), 0)
        yield from finished(sheet, angles, _SLACK)


def has_circles(expression: Expression) -> bool:
    heads = {type(function.template) for function in expression.functions}
    return any(pair.sine in heads and pair.cosine in heads for pair in PAIRS)


def expanded(expression: Expression, work: Work, max_terms: int) -> Expression | None:
    """A marked expression multiplied out, or None if nothing changes or it has more terms than this.

    Terms cancel only if 0.1*0.3 is 0.03, so floats are read as the decimals that they stand for.
    """
    if not (is_nested(expression) or has_circles(expression)):
        return None
    markers = [index for index, function in enumerate(expression.functions) if function in (SUM, QUOTIENT)]
    calls = np.flatnonzero((expression.kind == NodeKind.CALL) & np.isin(expression.detail, markers)).tolist()
    levels = {x: Sensitivity.JUMP for call in calls for _, operands in expression._terms(call) for x, _ in operands}
    with suppress(TooLarge):
        work.spend(3 * len(expression.coefficient))
        sheet = Sheet(replace(expression, numbers=tuple(map(as_decimal, expression.numbers))), levels, work)
        expand_fully(sheet, Angles(sheet).circles(), 2 * max_terms)
        if sheet.changes and len((result := sheet.expression()).coefficient) <= max_terms:
            return result
    return None
