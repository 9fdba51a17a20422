"""Multiplies out products and powers of sums, in the hope that terms cancel."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from .._ir.expression import MAX_EXPONENT, Expression, Factor, NodeKind
from .draft import Draft, needed_sums
from .polynomial import whole
from .products import TooLarge, Work, exact, merged, power_by_squaring

Sum: TypeAlias = dict[tuple[Factor, ...], int | Fraction]

COST_PER_PRODUCT = 10  # about microseconds
MAX_BITS = 8192


def expanded(expression: Expression, work: Work, max_terms: int) -> Expression | None:
    """The expansion, or None if there is nothing to expand or it has more terms than this.

    Denominators and the arguments of calls are expanded each on its own.
    """
    sums = needed_sums(expression)
    nested = (expression.kind[expression.factor_node] == NodeKind.SUM) & (expression.factor_exponent > 0)
    users = np.searchsorted(expression.factor_start[expression.term_start], np.flatnonzero(nested), side="right") - 1
    if not (expression.kind[users] == NodeKind.SUM).any():
        return None
    draft = Draft(expression)
    expansions: dict[int, Sum] = {}

    def times(left: Sum, right: Sum) -> Sum:
        product: Sum = {}
        for these, a in left.items():
            work.spend(COST_PER_PRODUCT * len(right) * (1 + len(these) // 8))
            _add(product, ((merged([*these, *those]), a * b) for those, b in right.items()), max_terms)
        return product

    try:
        for node in sums.tolist():
            total = expansions[node] = {}
            for written, factors in expression._terms(node):
                work.spend(COST_PER_PRODUCT)
                number, plain = exact(draft, written)
                inner = [(base, power) for base, power in factors if power > 0 and base in expansions]
                plain += [(base, power) for base, power in factors if power < 0 or base not in expansions]
                product: Sum = {merged(plain): number}
                for base, power in inner:
                    product = times(product, power_by_squaring(expansions[base], power, times))
                _add(total, product.items(), max_terms)
    except TooLarge:
        return None
    for node, total in expansions.items():
        draft.replace(node, draft.sum([(whole(number), factors) for factors, number in total.items()]))
    result = draft.finish()
    return result if len(result.coefficient) <= max_terms else None


def _add(total: Sum, terms: Iterable[tuple[tuple[Factor, ...], int | Fraction]], max_terms: int) -> None:
    for factors, number in terms:
        number += total.pop(factors, 0)
        if number:
            total[factors] = number
        too_high = any(abs(power) > MAX_EXPONENT for _, power in factors)
        if too_high or number.numerator.bit_length() + number.denominator.bit_length() > MAX_BITS:
            raise TooLarge
    if len(total) > 2 * max_terms:
        raise TooLarge
