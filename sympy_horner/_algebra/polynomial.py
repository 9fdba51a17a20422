"""Sums of an Expression as polynomials with integer coefficients, in whatever their terms are products of."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._ir.expression import MAX_EXPONENT, Factor, Term
from .._ir.inexact import Inexact, exactly, whole
from .draft import Draft, members
from .products import TooLarge, Work, exact

MAX_CELLS = 20_000_000  # terms times variables
MAX_DENOMINATOR_BITS = 4096


@dataclass(frozen=True)
class Polynomial:
    """Term t is `scale * coefficients[t]` times the variables to the powers `exponents[t]`, none of them negative.

    A variable is a node n, or its inverse, written ~n. Long floats are variables too. The terms may be those of several
    sums: `owner` says which, and never falls.
    """

    variables: NDArray[np.int64]
    exponents: NDArray[np.int32]
    coefficients: NDArray[np.object_]
    owner: NDArray[np.int32]
    scale: Fraction = Fraction(1)

    def __len__(self) -> int:
        return len(self.coefficients)

    def take(self, terms: NDArray[Any]) -> Polynomial:
        return Polynomial(
            self.variables, self.exponents[terms], self.coefficients[terms], self.owner[terms], self.scale
        )

    def combined(self) -> Polynomial:
        """With like terms added up, and no coefficient zero."""
        if not len(self):
            return self
        keys = self.owner.astype(np.int64)
        limit = int(keys[-1]) + 1
        for column, degree in zip(self.exponents.T, self.exponents.max(axis=0).tolist(), strict=True):
            if limit * (degree + 1) >= 2**63:
                keys, limit = np.unique(keys, return_inverse=True)[1], len(keys)
            keys = keys * (degree + 1) + column
            limit *= degree + 1
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        sums = np.add.reduceat(self.coefficients[order], first)
        kept = sums != 0
        return replace(self.take(order[first[kept]]), coefficients=sums[kept])

    def without_monomial(self) -> tuple[list[Factor], Polynomial]:
        """The factors that all terms share, and the polynomial without them and without unused variables."""
        shared = self.exponents.min(axis=0)
        used = self.exponents.max(axis=0) > shared
        rest = np.ascontiguousarray((self.exponents - shared)[:, used])
        return self._factors(shared.tolist()), replace(self, variables=self.variables[used], exponents=rest)

    def terms(self) -> list[Term]:
        return [
            (whole(self.scale * number), self._factors(row))
            for number, row in zip(self.coefficients, self.exponents.tolist(), strict=True)
        ]

    def write(self, draft: Draft, sums: int = 1) -> range:
        """Add a node for each of the sums."""
        present = self.exponents != 0
        variable, exponent = self.variables[np.nonzero(present)[1]], self.exponents[present]
        distinct: dict[int, int] = {}
        index = [distinct.setdefault(number, len(distinct)) for number in self.coefficients]
        return draft.sums(
            np.bincount(self.owner, minlength=sums),
            draft.numbers(whole(self.scale * number) for number in distinct)[np.array(index, np.int64)],
            present.sum(axis=1),
            np.where(variable < 0, ~variable, variable),
            np.where(variable < 0, -exponent, exponent),
        )

    def _factors(self, row: list[int]) -> list[Factor]:
        pairs = zip(self.variables.tolist(), row, strict=True)
        return [as_factor(variable, power) for variable, power in pairs if power]


def as_factor(variable: int, power: int) -> Factor:
    return (~variable, -power) if variable < 0 else (variable, power)


def read_sums(draft: Draft, nodes: NDArray[Any], work: Work) -> Polynomial:
    """These sums of the draft's source, with like terms not yet combined. Raises TooLarge."""
    source = draft.source
    terms, term_counts = members(source.term_start, nodes)
    if len(terms) > MAX_CELLS // 16:
        raise TooLarge
    factors, factor_counts = members(source.factor_start, terms)
    row = np.repeat(np.arange(len(terms)), factor_counts)
    exponent = source.factor_exponent[factors].astype(np.int64)
    variable = np.where(exponent < 0, ~source.factor_node[factors], source.factor_node[factors]).astype(np.int64)

    distinct, which = np.unique(source.coefficient[terms], return_inverse=True)
    work.spend(len(distinct))
    given = [source.numbers[index] for index in distinct.tolist()]
    numbers = [exact(draft, n if isinstance(short := exactly(n), Inexact) else short) for n in given]
    float_node = np.array([floats[0][0] if floats else -1 for _, floats in numbers], np.int64)[which]
    with_float = np.flatnonzero(float_node >= 0)
    row = np.concatenate([row, with_float])
    variable = np.concatenate([variable, float_node[with_float]])
    exponent = np.concatenate([np.abs(exponent), np.ones_like(with_float)])

    variables = np.unique(variable)
    cells = len(terms) * len(variables)
    if cells > MAX_CELLS:
        raise TooLarge
    work.spend(cells / 50)
    dense = np.bincount(row * len(variables) + np.searchsorted(variables, variable), exponent, cells)
    if cells and dense.max() > MAX_EXPONENT:
        raise TooLarge

    denominator = 1
    for number, _ in numbers:
        denominator = math.lcm(denominator, number.denominator)
        if denominator.bit_length() > MAX_DENOMINATOR_BITS:
            raise TooLarge
    integers = np.array([number.numerator * (denominator // number.denominator) for number, _ in numbers], object)
    return Polynomial(
        variables,
        dense.astype(np.int32).reshape(len(terms), len(variables)),
        integers[which],
        np.repeat(np.arange(len(nodes), dtype=np.int32), term_counts),
        Fraction(1, denominator),
    )
