"""Polynomials for the tests of the order search."""

import itertools
import random

import numpy as np
import sympy

from sympy_horner._core.polynomials.terms import Terms
from sympy_horner._support.progress import Progress
from sympy_horner._support.watch import Watch
from sympy_horner.search._runner.driver import find_orders
from sympy_horner.search._runner.workers import Workers


def terms_of(size, monomials):
    """One polynomial, from pairs of a coefficient and a list of (variable, exponent)."""
    factors = np.array([factor for _, term in monomials for factor in term], np.int32).reshape(-1, 2)
    starts = [0, *itertools.accumulate(len(term) for _, term in monomials)]
    return Terms(size, [0, len(monomials)], [c for c, _ in monomials], starts, factors[:, 0], factors[:, 1])


def random_terms(size, count, seed):
    rng = random.Random(seed)
    exponents = {tuple(rng.choice((0, 0, 1, 1, 2, 3)) for _ in range(size)) for _ in range(count)}
    rows = [[(variable, e) for variable, e in enumerate(row) if e] for row in sorted(exponents)]
    return terms_of(size, [(rng.choice((1, -1, 2, 3)), row) for row in rows])


def search(terms, strategy, workers=1, executor=None, **options):
    defaults = {"seed": 0, "watch": Watch(), "progress": Progress(False)}
    if "variables" not in options:
        options["variables"] = sympy.symbols(f"x:{terms.variable_count}")
    with Workers(workers, executor) as crew:
        return find_orders(terms, strategy, workers=crew, **(defaults | options))
