"""Horner's rule inside templates, for the polynomials that cannot leave a Piecewise branch or a Sum."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace

import sympy
from sympy import Add, Basic, Mul

from .._ir.code import Code
from .._ir.expression import Function
from .._ir.sympy_trees import Fold, add, is_arithmetic, is_integer_power, multiply, operations, power, with_args
from .._transform.sensitivity import sensitive_parts

# No temporary can cut such an expression, so it has to stay shallow enough to be printed.
_MAX_DEPTH = 24

_Variable = tuple[Basic, int]  # a base, and -1 if it divides
_Term = tuple[list[Basic], dict[_Variable, int]]  # the factors that stay together, and the powers


def nest_templates(code: Code) -> Code:
    """The same program, with a shorter template wherever one is found."""
    return replace(code, functions=tuple(map(_nested, code.functions)))


def _nested(function: Function) -> Function:
    if function.ops.additions == 0:
        return function
    cost, sensitive = operations(), {id(part) for part, _ in sensitive_parts(function.template)}

    def shorten(node: Basic, args: list[Basic]) -> Basic:
        is_sensitive, node = id(node) in sensitive, with_args(node, args)
        if type(node) is not Add or not is_arithmetic(node):
            return node
        terms = list(map(_term, node.args))
        if is_sensitive and any(sign < 0 for _, powers in terms for _, sign in powers):
            return node  # its quotients stay quotients
        nested = _horner(terms, _MAX_DEPTH)
        if is_sensitive and not nested.is_Add:  # its last step stays an addition
            nested = add([node.args[0], _horner(terms[1:], _MAX_DEPTH)])
        return nested if cost(nested).total < cost(node).total else node

    template = Fold(shorten)(function.template)
    return function if template is function.template else Function(template, function.parameters, cost(template))


def _term(summand: Basic) -> _Term:
    if type(summand) is Mul and not is_arithmetic(summand):
        return [summand], {}
    rest: list[Basic] = []
    powers: dict[_Variable, int] = defaultdict(int)
    for factor in summand.args if type(summand) is Mul else (summand,):
        base, exponent = (factor.base, factor.exp.p) if is_integer_power(factor) else (factor, 1)
        if factor.is_Number or not factor.is_commutative or not exponent:
            rest.append(factor)
        else:
            powers[base, 1 if exponent > 0 else -1] += abs(exponent)
    return rest, powers


def _horner(terms: list[_Term], depth: int) -> Basic:
    """Take the commonest variable out of the terms that have it, as long as two terms have one in common."""
    summands = []
    while depth:
        commonest = Counter(variable for _, powers in terms for variable in powers).most_common(1)
        if not commonest or commonest[0][1] < 2:
            break
        variable = commonest[0][0]
        having = [term for term in terms if variable in term[1]]
        terms = [term for term in terms if variable not in term[1]]
        common = {v: min(p[v] for _, p in having) for v in having[0][1] if all(v in p for _, p in having)}
        divided = [
            (rest, {v: n - common.get(v, 0) for v, n in powers.items() if n != common.get(v)})
            for rest, powers in having
        ]
        summands.append(_product(([_horner(divided, depth - 1)], common)))
    return add([*summands, *map(_product, terms)])


def _product(term: _Term) -> Basic:
    rest, powers = term
    return multiply([*rest, *(power(base, sympy.Integer(sign * n)) for (base, sign), n in powers.items())])
