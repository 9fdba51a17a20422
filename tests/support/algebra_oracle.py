"""Exact values of an Expression, computed without the package's own arithmetic."""

import random
from fractions import Fraction

import sympy

from sympy_horner._ir.expression import NodeKind

PRIME = 2**89 - 1


def rational(number):
    return Fraction(str(sympy.Rational(number))) if isinstance(number, sympy.Float) else number


def noise(*key):
    return random.Random(repr(key)).randrange(1, PRIME)


def values(expression):
    """The outputs modulo a prime, at a point that depends on the names of the inputs. Checks the order of nodes."""
    numbers = [n.numerator * pow(n.denominator, -1, PRIME) for n in map(rational, expression.numbers)]
    residue = dict(zip(expression.numbers, numbers, strict=True))
    found = []
    for node, kind in enumerate(expression.kind.tolist()):
        if kind == NodeKind.INPUT:
            found.append(noise(str(expression.inputs[expression.detail[node]])))
        elif kind == NodeKind.CALL:
            operands = [found[operand] for _, factors in expression._terms(node) for operand, _ in factors]
            found.append(noise(int(expression.detail[node]), *operands))
        else:
            total = 0
            for number, factors in expression._terms(node):
                term = residue[number]
                for operand, exponent in factors:
                    term = term * pow(found[operand], exponent, PRIME) % PRIME
                total += term
            found.append(total % PRIME)
    return [found[output] for output in expression.outputs]


def bounds(expression):
    """The outputs with every sign made positive, exactly, at a positive point. Calls count as 2."""
    found = []
    for node, kind in enumerate(expression.kind.tolist()):
        if kind == NodeKind.SUM:
            total = Fraction(0)
            for number, factors in expression._terms(node):
                term = abs(rational(number))
                for operand, exponent in factors:
                    term *= found[operand] ** exponent
                total += term
            found.append(total)
        else:
            found.append(Fraction(2 + int(expression.detail[node]) % 5 if kind == NodeKind.INPUT else 2))
    return [found[output] for output in expression.outputs]


def as_sympy(expression):
    """The outputs in their layout, with sums left unexpanded."""
    found = []
    for node, kind in enumerate(expression.kind.tolist()):
        terms = [(number, [found[f] ** e for f, e in factors]) for number, factors in expression._terms(node)]
        if kind == NodeKind.INPUT:
            found.append(expression.inputs[expression.detail[node]])
        elif kind == NodeKind.CALL:
            function = expression.functions[expression.detail[node]]
            found.append(function.template.xreplace(dict(zip(function.parameters, terms[0][1], strict=True))))
        else:
            found.append(sympy.Add(*[sympy.Mul(number, *factors) for number, factors in terms]))
    return expression.layout.rebuild(found[output] for output in expression.outputs)


def random_polynomial(rng, variables, terms, degree, coefficients=(1, -1, 2, -3, 5)):
    return sympy.Add(
        *[sympy.Mul(rng.choice(coefficients), *rng.choices(variables, k=rng.randint(0, degree))) for _ in range(terms)]
    )
