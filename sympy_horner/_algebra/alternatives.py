"""Other forms of an expression, from which the passes may find a shorter program."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .._ir.expression import Expression
from .factors import factored
from .names import find_shift_groups
from .products import Work
from .relations.forms import expanded, has_circles
from .shifts import shifted

if TYPE_CHECKING:
    from .._support.watch import Watch

MIN_TERMS_AT_LEVEL_2 = 100


def alternatives(
    expression: Expression, *, level: int, allow_cancellation: bool, shift_groups: Any, watch: Watch
) -> Iterator[Expression]:
    """A few expressions with the same values, inputs and layout, those with the fewest terms first."""
    groups = find_shift_groups(expression, shift_groups)
    size = _size(expression)
    if level < 2 or (level == 2 and size < MIN_TERMS_AT_LEVEL_2):
        return
    thorough = level > 2

    def work(form: Expression, quick: int, long: int) -> Work:
        """About so many microseconds a term, at level 2 or at level 3."""
        return Work(long * (_size(form) + 1000) if thorough else quick * (_size(form) + 300), watch)

    def forms(start: Expression) -> list[Expression]:
        product = factored(start, work(start, 3, 40), allow_cancellation=allow_cancellation, in_parts=thorough)
        found = [] if product is None else [product]
        if allow_cancellation or thorough:
            if product is not None and 2 * _size(product) < _size(start):
                start = product
            kicks = thorough and allow_cancellation
            shorter = shifted(start, groups, work(start, 40, 100), kicks=kicks, allow_cancellation=allow_cancellation)
            found += [] if shorter is None else [shorter]
        return found

    found = forms(expression)
    if allow_cancellation:
        if has_circles(expression):  # many more terms cancel, but only once all are there
            expansion = expanded(expression, work(expression, 300, 250), 2 * size + 1000 * thorough)
        else:
            expansion = expanded(expression, work(expression, 10, 200), 4 * size + 1000 if thorough else size)
        if expansion is not None:
            found += [expansion, *forms(expansion)]
    found.sort(key=_size)
    for form in found[: 3 if thorough else 1]:
        if _size(form) <= 2 * _size(found[0]) and not watch.expired():
            yield form


def _size(expression: Expression) -> int:
    return len(expression.coefficient)
