"""Writes large sums, or large parts of them, as products and powers.

Work is counted in units of about a microsecond.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._ir.expression import Expression, Term
from .._ir.inexact import whole
from .draft import Draft, needed_sums
from .factorisation import MAX_VARIABLES, MIN_TERMS, Product, factorise, split_off_power
from .polynomial import Polynomial, read_sums
from .products import TooLarge, Work

MIN_PART_TERMS = 6
MIN_SAVING = 0.2  # the share of its terms that splitting a sum must save
MAX_DEPTH = 12


def factored(expression: Expression, work: Work, *, allow_cancellation: bool, in_parts: bool) -> Expression | None:
    """The expression with its sums factored, or None if none could be.

    With `in_parts`, a sum that does not factor is split, for instance by the powers of a variable, to factor the parts.
    """
    draft = Draft(expression)
    factorer = _Factorer(draft, work, allow_cancellation, MAX_DEPTH if in_parts else 0)
    sums = needed_sums(expression)
    sizes = np.diff(expression.term_start)[sums]
    changed = False
    for node in sums[np.argsort(-sizes, kind="stable")][: np.count_nonzero(sizes >= MIN_TERMS)].tolist():
        if not work.allows(400):
            break
        try:
            terms = factorer.rewrite(read_sums(draft, np.array([node]), work), 0)
        except TooLarge:
            continue
        if terms is not None:
            draft.replace(node, draft.sum(terms))
            changed = True
    return draft.finish() if changed else None


class _Factorer:
    def __init__(self, draft: Draft, work: Work, allow_cancellation: bool, max_depth: int) -> None:
        self._draft = draft
        self._work = work
        self._allow_cancellation = allow_cancellation
        self._max_depth = max_depth
        self._nodes: dict[tuple[Any, ...], int] = {}

    def rewrite(self, polynomial: Polynomial, depth: int) -> list[Term] | None:
        """Terms that add up to the polynomial, of which at least one is a product of sums."""
        product = self._product(polynomial)
        return self._by_parts(polynomial, depth) if product is None else [self._term(product, depth)]

    def _by_parts(self, polynomial: Polynomial, depth: int) -> list[Term] | None:
        if depth >= self._max_depth or len(polynomial) <= MIN_PART_TERMS:
            return None
        if found := split_off_power(polynomial, self._work, self._allow_cancellation):
            cofactor = self._terms(found.cofactor, depth + 1)
            number, factors = cofactor[0] if len(cofactor) == 1 else (1, [(self._draft.sum(cofactor), 1)])
            power = (self._node(found.base, depth), found.exponent)
            return [(number, [*factors, power]), *self._terms(found.rest, depth + 1)]
        best: list[tuple[Polynomial, Product | None]] = []
        most = 0.0
        for labels in _splits(polynomial):
            if not self._work.allows(50 + len(polynomial) / 4):
                break
            parts = [polynomial.take(labels == label) for label in np.unique(labels)]
            trial = [(part, self._product(part) if len(part) >= MIN_PART_TERMS else None) for part in parts]
            saved = sum(len(part) - product.size() for part, product in trial if product is not None)
            if saved > most:
                best, most = trial, saved
        if most < MIN_SAVING * len(polynomial):
            return None
        terms: list[Term] = []
        for part, product in best:
            if product is None:
                terms += self._by_parts(part, depth + 1) or part.terms()
            else:
                terms.append(self._term(product, depth + 1))
        return terms

    def _term(self, product: Product, depth: int) -> Term:
        factors = [(self._node(base, depth), multiplicity) for base, multiplicity in product.powers]
        return whole(product.number), product.monomial + factors

    def _node(self, base: Polynomial, depth: int) -> int:
        key = (base.variables.tobytes(), base.exponents.tobytes(), *base.coefficients)
        if key not in self._nodes:
            terms = self._by_parts(base, depth + 1)
            self._nodes[key] = base.write(self._draft)[0] if terms is None else self._draft.sum(terms)
        return self._nodes[key]

    def _product(self, polynomial: Polynomial) -> Product | None:
        return factorise(polynomial, self._work, self._allow_cancellation)

    def _terms(self, polynomial: Polynomial, depth: int) -> list[Term]:
        return (self.rewrite(polynomial, depth) if len(polynomial) >= MIN_TERMS else None) or polynomial.terms()


def _splits(polynomial: Polynomial) -> Iterator[NDArray[Any]]:
    """Ways to label the terms, such that those with one label may form a product."""
    exponents = polynomial.exponents
    present = exponents > exponents.min(axis=0)
    candidates = [_components(present), exponents.sum(axis=1, dtype=np.int64)]
    candidates += [exponents[:, v] for v in np.argsort(-present.sum(axis=0), kind="stable")[:32]]
    for labels in candidates:
        if 1 < len(np.unique(labels)) <= min(64, len(polynomial) // 2):
            yield labels


def _components(present: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Labels terms alike if they are linked by shared variables."""
    labels = np.arange(len(present))
    for column in present.T[:MAX_VARIABLES]:
        linked = np.zeros(len(labels), bool)
        linked[labels[column]] = True
        labels[linked[labels]] = linked.argmax()
    return labels
