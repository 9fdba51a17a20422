"""What the terms of a sum have in common, and what sums have in common with each other."""

from __future__ import annotations

from typing import Any

from ..._ir.inexact import Exact, quotient
from ..._transform.sensitivity import Sensitivity
from ..products import merged
from .sheet import Sheet, key_of


def take_out_factors(sheet: Sheet) -> None:
    """From the inside out, so that a factor in every branch of a recurrence ends up in front of it all.

    Brackets that are multiples of each other become one. Numbers are not taken out otherwise: the passes do better.
    """
    known: dict[Any, tuple[int, Exact]] = {}
    for node in sheet.order():
        if not sheet.is_open(node) or sheet.work.expired():
            continue
        sheet.flatten_sum(node, {})
        terms = sheet.sums[node]
        if len(terms) < 2 or node in sheet.sensitive:
            continue
        first, *others = terms
        common = dict(first)
        for monomial in others:
            if common:
                common = {x: min(n, common[x], key=abs) for x, n in monomial if n * common.get(x, 0) > 0}
        if common:
            inverse = tuple((x, -n) for x, n in common.items())
            terms = {merged(monomial + inverse): number for monomial, number in terms.items()}
        lead = terms[min(terms)]
        key = key_of(terms if lead == 1 else {monomial: quotient(n, lead) for monomial, n in terms.items()})
        if key not in known:
            known[key] = sheet.sum(terms) if common else node, lead
        inner, inner_lead = known[key]
        if inner != node:
            sheet.define(node, {merged([*common.items(), (inner, 1)]): quotient(lead, inner_lead)})


def share_denominators(sheet: Sheet) -> None:
    """1/(2*a + 2*b) from 1/(a + b). The ratio must be a positive power of two, with which no bit changes."""
    known: dict[Any, tuple[int, Exact]] = {}
    for node in sheet.order():
        terms = sheet.sums.get(node, {})
        if len(terms) > 1 and sheet.sensitive.get(node) == Sensitivity.SIGN:
            lead = abs(terms[min(terms)])
            inner, inner_lead = known.setdefault(key_of({m: quotient(n, lead) for m, n in terms.items()}), (node, lead))
            ratio = quotient(lead, inner_lead)
            if inner != node and (ratio.numerator * ratio.denominator).bit_count() == 1:
                sheet.define(node, {((inner, 1),): ratio})
                sheet.fixed.discard(node)
