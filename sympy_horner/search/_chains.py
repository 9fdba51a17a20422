"""Starting orders, read from the statistics of the exponents.

Variables that compete for a place in a term, such as the entries in one row of a determinant, have anticorrelated
exponents. With them next to each other in the order, the brackets left over are few and often repeat. So a chain
starts at one variable, and goes on to the strongest rival of those that it took last.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.polynomials.terms import Terms
from ._trials import Order

_MOST_VARIABLES = 256  # rarer ones follow in occurrence order
_BLOCK = 8192  # terms
_MOST_TERMS = 16 * _BLOCK
_MOST_PRODUCTS = 1 << 26
_LARGEST_EXPONENT = 40  # keeps a sum of products over a block exact in float32
_ONE = 1 << 16  # correlations are in fixed point, so that ties fall the same way on every machine
_TAKEN = -(1 << 50)


def chains(terms: Terms, occurrence: Order, count: int) -> list[Order]:
    """At most `count` chains, the most promising first. Each is worth trying in both directions."""
    variables = np.array(occurrence[:_MOST_VARIABLES])
    exponents = _sample_exponents(terms, variables)
    totals = exponents.sum(axis=1).astype(np.int64)
    blocks = (exponents[:, start : start + _BLOCK] for start in range(0, exponents.shape[1], _BLOCK))
    products = sum(np.einsum("it,jt->ij", block, block).astype(np.int64) for block in blocks)  # @ would start threads
    covariance = exponents.shape[1] * products - np.outer(totals, totals)
    spread = np.sqrt(np.maximum(covariance.diagonal(), 1))
    rivalry = (covariance / np.outer(spread, spread) * -_ONE).astype(np.int64)

    # Half the chains start where variables are coupled most, and ignore partners. Half start at high powers.
    coupled = (-(rivalry * rivalry).sum(axis=1)).argsort(kind="stable")
    varied = (-spread).argsort(kind="stable")
    latest = np.array([coupled, varied]).T.ravel()[:count]
    index = np.arange(len(latest))
    weights, kind = np.array([np.maximum(rivalry, 0), rivalry]), index % 2
    pull = np.zeros((len(latest), len(variables)), np.int64)
    taken = np.zeros_like(pull)
    links = [latest]
    for _ in range(len(variables) - 1):
        taken[index, latest] = _TAKEN
        pull += weights[kind, latest] - (pull >> 4)
        latest = (pull + taken).argmax(axis=1)
        links.append(latest)
    return [(*chain, *occurrence[_MOST_VARIABLES:]) for chain in variables[np.array(links).T].tolist()]


def _sample_exponents(terms: Terms, variables: NDArray[np.int64]) -> NDArray[np.float32]:
    """A row for each of these variables, and a column for each of some evenly spaced terms."""
    factor_start, factor_variable, factor_exponent = terms.arrays[-3:]
    affordable = max(_BLOCK, terms.term_count // 8)  # in about the time of one score
    count = min(terms.term_count, affordable, _MOST_TERMS, _MOST_PRODUCTS // len(variables) ** 2)
    sample = np.arange(count) * terms.term_count // count
    first = factor_start[sample]
    lengths = factor_start[sample + 1] - first
    column = np.repeat(np.arange(count), lengths)
    factors = np.arange(len(column)) + (first + lengths - lengths.cumsum())[column]
    row = np.full(terms.variable_count, len(variables))
    row[variables] = np.arange(len(variables))
    exponents = np.zeros((len(variables) + 1, count), np.float32)
    exponents[row[factor_variable[factors]], column] = np.minimum(factor_exponent[factors], _LARGEST_EXPONENT)
    return exponents[:-1]
