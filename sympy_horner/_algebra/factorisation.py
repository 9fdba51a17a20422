"""Factors of one polynomial, through FLINT."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._ir.expression import Factor
from .interruptible import Powers, bits, dense_size, factors_by
from .polynomial import Polynomial
from .products import TooLarge, Work
from .reducibility import MAX_FACTORED_DEGREE, may_factor, may_hide_power

MIN_TERMS = 3

# Beyond these, FLINT's time is out of proportion to that of the passes.
MAX_TERMS = 150_000
MAX_DIFFICULTY = 20_000_000
MAX_SPARSENESS = 20_000  # the terms that the degrees allow, for each that is there
FEW_TERMS = 100  # with so few, any sparseness will do
MAX_VARIABLES = 128
MAX_DEGREE = 2000
MAX_COEFFICIENT_BITS = 8192
MAX_BITS = 50_000_000


@dataclass(frozen=True)
class Product:
    """`number * monomial` times the powers of polynomials that have no integer content."""

    number: Fraction
    monomial: list[Factor]
    powers: list[tuple[Polynomial, int]]

    def size(self) -> int:
        return sum(len(base) + (multiplicity > 1) for base, multiplicity in self.powers)


@dataclass(frozen=True)
class PowerAndRest:
    """`cofactor * base**exponent + rest`."""

    cofactor: Polynomial
    base: Polynomial
    exponent: int
    rest: Polynomial


def factorise(polynomial: Polynomial, work: Work, allow_cancellation: bool) -> Product | None:
    """The polynomial as a product of sums that is no longer, if it is one."""
    if not work.allows(150 + len(polynomial) / 2):
        return None
    monomial, polynomial = polynomial.without_monomial()
    if not (_within_limits(polynomial, work) and may_factor(polynomial)):
        return None
    polynomial = polynomial.combined()
    if len(polynomial) < MIN_TERMS:
        return None
    # Factors that do not cancel are also factors when every sign is made positive.
    if not (allow_cancellation or may_factor(replace(polynomial, coefficients=abs(polynomial.coefficients)))):
        return None
    # Only a sum that does factor gets this far, and that is worth more than its share.
    work.left -= min(200 + 50 * len(polynomial), work.left / 2)
    original = _to_flint(polynomial, work)
    factors = _irreducible_factors(original, polynomial.variables, work)
    chosen = _chosen(original, factors, work, allow_cancellation)
    if sum(multiplicity for _, multiplicity in chosen) < 2:
        return None
    chosen = [(_mostly_positive(base), multiplicity) for base, multiplicity in chosen]
    leading = math.prod(int(base.leading_coefficient()) ** multiplicity for base, multiplicity in chosen)
    number = polynomial.scale * Fraction(int(original.leading_coefficient()), leading)
    return Product(number, monomial, [(_from_flint(base, polynomial.variables), power) for base, power in chosen])


def split_off_power(polynomial: Polynomial, work: Work, allow_cancellation: bool) -> PowerAndRest | None:
    """A cube or higher power with a variable that the rest lacks. It is a repeated factor of that derivative."""
    from flint.utils.flint_exceptions import DomainError

    if not (work.allows(150 + len(polynomial) / 2) and _within_limits(polynomial, work)):
        return None
    for column in may_hide_power(polynomial):
        if not work.allows(300 + 15 * len(polynomial)):
            break
        original = _to_flint(polynomial.combined(), work)
        factors = _sorted(factors_by("factor_squarefree", original.derivative(column), work))
        repeated = [(base, times) for base, times in factors if times > 1 and len(base) > 1 and base.degrees()[column]]
        if not repeated:
            continue
        base, exponent = _mostly_positive(repeated[0][0]), repeated[0][1] + 1
        if len(base) * len(original) > MAX_BITS:
            continue
        power = base**exponent
        try:
            cofactor = (original - original.subs({column: 0})) / (power - power.subs({column: 0}))
        except DomainError:
            continue
        rest = original - cofactor * power
        cancels = _norm(cofactor) * _norm(base) ** exponent + _norm(rest) != _norm(original)
        if len(cofactor) + len(base) + len(rest) < len(original) and (allow_cancellation or not cancels):
            cofactor, base, rest = (_from_flint(part, polynomial.variables) for part in (cofactor, base, rest))
            scale = polynomial.scale
            return PowerAndRest(replace(cofactor, scale=scale), base, exponent, replace(rest, scale=scale))
    return None


def _within_limits(polynomial: Polynomial, work: Work) -> bool:
    if not (0 < len(polynomial.variables) <= MAX_VARIABLES and len(polynomial) <= MAX_TERMS):
        return False
    degree = int(polynomial.exponents.max())
    if degree > min(MAX_DEGREE, MAX_FACTORED_DEGREE + len(polynomial)):
        return False
    bits = max(polynomial.coefficients.max(), -polynomial.coefficients.min()).bit_length()
    if bits > MAX_COEFFICIENT_BITS or (bits + 10 * degree) * len(polynomial) > MAX_BITS:
        return False
    return work.allows(len(polynomial.variables) * degree / 2)


def _irreducible_factors(original: Any, variables: NDArray[np.int64], work: Work) -> Powers:
    """As far as the limits allow."""
    found: Powers = []
    parts = factors_by("factor_squarefree", original, work)
    for part, multiplicity in parts:
        tested = len(part) == len(original)
        if len(part) < MIN_TERMS or work.expired() or not (tested or may_factor(_from_flint(part, variables))):
            found.append((part, multiplicity))
        elif _suits_flint(part):
            found += [(base, multiplicity * power) for base, power in factors_by("factor", part, work)]
        elif pair := _sparse_factors(part):
            parts += [(base, multiplicity) for base in pair]
        else:
            found.append((part, multiplicity))
    return _sorted(found)


def _suits_flint(polynomial: Any) -> bool:
    degrees = [int(degree) for degree in polynomial.degrees() if degree > 0]
    terms, highest = len(polynomial), max(degrees)
    difficulty = terms * len(degrees) * highest * (1 + bits(polynomial) / 256)
    is_sparse = terms > FEW_TERMS and highest > 2 and dense_size(polynomial) > MAX_SPARSENESS * terms
    return highest <= MAX_FACTORED_DEGREE and difficulty <= MAX_DIFFICULTY and not is_sparse


def _sparse_factors(polynomial: Any) -> tuple[Any, Any] | None:
    """Two factors, if no two products of their terms fall on one monomial. FLINT can take hours to find those.

    The first two terms are then g0*h0 and g1*h0, and the terms that have a successor in that ratio are g0*h.
    """
    monomials, numbers = np.array(polynomial.monoms(), np.int64), polynomial.coeffs()
    number_of = dict(zip(map(tuple, monomials.tolist()), numbers, strict=True))
    successors = map(tuple, (monomials + monomials[1] - monomials[0]).tolist())
    rows = [i for i, after in enumerate(successors) if number_of.get(after, 0) * numbers[0] == numbers[i] * numbers[1]]
    if len(rows) < 2 or len(polynomial) % len(rows):
        return None
    context, kept = polynomial.context(), monomials[rows] - monomials[rows].min(axis=0)
    h = context.from_dict({tuple(row): numbers[i] for i, row in zip(rows, kept.tolist(), strict=True)}).primitive()[1]
    # The terms of g are those that are there with the next terms of h as well as with its first.
    lead, steps = int(h.leading_coefficient()), kept[1:4] - kept[0]
    g = context.from_dict(
        {
            tuple((row - kept[0]).tolist()): number // lead
            for row, number in zip(monomials, numbers, strict=True)
            if (row >= kept[0]).all() and all(tuple((row + step).tolist()) in number_of for step in steps)
        }
    )
    return (g, h) if len(g) * len(h) == len(polynomial) and g * h == polynomial else None


def _sorted(powers: Powers) -> Powers:
    """Highest powers first. FLINT's own order is not specified."""
    return sorted(powers, key=lambda power: (-power[1], -len(power[0]), power[0].coeffs(), power[0].degrees()))


def _chosen(original: Any, factors: Powers, work: Work, allow_cancellation: bool) -> Powers:
    """The factors to write out; the others stay multiplied together."""
    rest = original.primitive()[1]
    chosen: Powers = []

    def take_out(base: Any, multiplicity: int) -> bool:
        nonlocal rest
        if work.expired():
            return False
        quotient = rest / base**multiplicity
        if len(base) + len(quotient) > len(rest) + 1:
            return False
        # The sum of the absolute coefficients is multiplicative exactly when no two products cancel.
        if not allow_cancellation and _norm(base) ** multiplicity * _norm(quotient) != _norm(rest):
            return False
        rest = quotient
        chosen.append((base, multiplicity))
        return True

    left: dict[int, Any] = {}
    for base, multiplicity in factors:
        if not take_out(base, multiplicity):
            left[multiplicity] = base * left.get(multiplicity, 1)
    # Factors that cancel one by one may not do so together, as in (x**3 + 1)**5.
    for multiplicity, base in left.items():
        take_out(base, multiplicity)
    if not rest.is_constant():
        chosen.append((rest, 1))
    return factors if allow_cancellation and _size(factors) < _size(chosen) else chosen


def _size(powers: Powers) -> int:
    return sum(len(base) for base, _ in powers)


def _mostly_positive(polynomial: Any) -> Any:
    negative = [number < 0 for number in polynomial.coeffs()]
    return -polynomial if 2 * sum(negative) + negative[0] > len(negative) else polynomial


def _norm(polynomial: Any) -> int:
    return int(sum(map(abs, polynomial.coeffs())))


def _to_flint(polynomial: Polynomial, work: Work) -> Any:
    from flint import fmpz_mpoly_ctx

    context = fmpz_mpoly_ctx.get(("x", len(polynomial.variables)), "lex")
    result = context.from_dict({})
    step = 200_000 // len(polynomial.variables)
    for first in range(0, len(polynomial), step):
        if work.expired():
            raise TooLarge
        rows, numbers = polynomial.exponents[first : first + step], polynomial.coefficients[first : first + step]
        result += context.from_dict(dict(zip(map(tuple, rows.tolist()), numbers, strict=True)))
    return result


def _from_flint(polynomial: Any, variables: NDArray[np.int64]) -> Polynomial:
    exponents = np.array([list(map(int, row)) for row in polynomial.monoms()], np.int32).reshape(-1, len(variables))
    columns = exponents.any(axis=0)
    coefficients = np.array([int(number) for number in polynomial.coeffs()], object)
    owner = np.zeros(len(coefficients), np.int32)
    return Polynomial(variables[columns], np.ascontiguousarray(exponents[:, columns]), coefficients, owner)
