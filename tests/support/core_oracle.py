"""Random inputs for the core, and exact evaluation in plain Python to judge it by."""

import math
from fractions import Fraction

import sympy

from sympy_horner._ir.code import Op
from sympy_horner._ir.expression import ExpressionBuilder, Function, NodeKind
from sympy_horner._ir.layout import SCALAR, Layout

FINGERPRINT_PRIME = 0x3B9D5C41E27A8F77
P, Q = sympy.symbols("_p0 _p1")
FUNCTIONS = (Function(sympy.sin(P), (P,)), Function(sympy.atan2(P, Q), (P, Q)))
COEFFICIENTS = {
    "signs": [1],
    "small": [1, 1, 1, 2, 2, 3, 4, 6, 12],
    "fractions": [1, 2, Fraction(1, 2), Fraction(2, 3), Fraction(1, 6), Fraction(5, 2**31 + 11)],
    "word sized": [1, 2, 2**29, 2**30, 2**31, 2**58, 2**59 - 1, 2**59, 2**61 - 1, 2**62, 2**63, 2**64],
    "huge": [1, 3, 10**40, 3 * 10**40, 7**90, Fraction(1, 10**40), Fraction(7**90, 3)],
    "prime": [1, 2, FINGERPRINT_PRIME, 2 * FINGERPRINT_PRIME, FINGERPRINT_PRIME + 1, Fraction(1, FINGERPRINT_PRIME)],
    "floats": [1, 2, Fraction(1, 3), *map(sympy.Float, [0.1, 0.2, 1.0, 2.0, 1e300]), sympy.Float("0.1", 40)],
}


def finish(builder, outputs):
    return builder.finish(outputs, Layout("list", (SCALAR,) * len(outputs)))


def polynomials(variables, outputs):
    """From lists of (coefficient, exponents)."""
    builder = ExpressionBuilder()
    nodes = [builder.input(sympy.Symbol(f"x{i}")) for i in range(variables)]
    sums = [[(c, [(n, e) for n, e in zip(nodes, es, strict=True) if e]) for c, es in terms] for terms in outputs]
    return finish(builder, [builder.sum(terms) for terms in sums])


def random_polynomials(rng, kind, variables=4, terms=12, exponents=(0, 0, 1, 1, 2, 3)):
    """A few expanded products, which have structure to find, and noise."""

    def factor():
        pool = COEFFICIENTS["small" if kind == "floats" else kind]
        return [(rng.choice(pool) * rng.choice([1, -1]), rng.choices(exponents, k=variables)) for _ in range(3)]

    shared = factor()
    outputs = []
    for _ in range(rng.randint(1, 3)):
        chosen = {}
        while len(chosen) < terms:
            size = len(chosen)
            for (c, first), (d, second) in ((a, b) for other in [factor()] for a in shared for b in other):
                chosen[tuple(map(sum, zip(first, second, strict=True)))] = _plain(c * d)
            chosen[tuple(rng.choices(exponents, k=variables))] = rng.choice(COEFFICIENTS[kind])
            if len(chosen) == size:
                break
        outputs.append([(c, es) for es, c in chosen.items()])
    return polynomials(variables, outputs)


def random_dag(rng, kind, size=12):
    """Nested sums and products with repeated terms and factors, inverses and calls."""
    builder = ExpressionBuilder()
    nodes = [builder.input(sympy.Symbol(name)) for name in "xyz"]
    for _ in range(size):
        if rng.random() < 0.15:
            function = rng.choice(FUNCTIONS)
            nodes.append(builder.call(function, rng.choices(nodes, k=len(function.parameters))))
            continue
        terms = []
        for _ in range(rng.choice([1, 2, 2, 3, 5])):
            factors = [
                (rng.choice(nodes[:3] + nodes[-2:] + [rng.choice(nodes)]), rng.choice([1, 1, 1, 1, 2, -1, -2]))
                for _ in range(rng.choice([0, 1, 1, 2, 3]))
            ]
            terms.append((rng.choice([1, -1]) * rng.choice(COEFFICIENTS[kind]), factors))
        nodes.append(builder.sum(terms))
    return finish(builder, [nodes[-1], *rng.choices(nodes, k=2)])


def random_nest(rng, kind, depth):
    """Each term has at most one bracket, and brackets are shared. Written out, it doubles with each level."""
    builder = ExpressionBuilder()
    inputs = [builder.input(sympy.Symbol(name)) for name in "xyz"]
    nodes = inputs[:2]
    for _ in range(depth):
        terms = [[(rng.choice(inputs), rng.randint(1, 2)), (node, 1)] for node in nodes[-2:]] + [[]]
        nodes.append(builder.sum([(rng.choice([1, -1]) * rng.choice(COEFFICIENTS[kind]), term) for term in terms]))
    return finish(builder, nodes[-1:])


def _plain(number):
    return number.numerator if number.denominator == 1 else number


def exact(number):
    if isinstance(number, sympy.Float):
        number = sympy.Rational(number)
        return Fraction(number.p, number.q)
    return Fraction(number.numerator, number.denominator)


class Residues:
    """Arithmetic modulo a Mersenne prime far larger than those of the package."""

    prime = 2**127 - 1

    def input(self, leaf):
        return pow(3, int.from_bytes(str(leaf).encode(), "big") * 1000003, self.prime)

    def number(self, number):
        number = exact(number)
        return number.numerator * self.power(number.denominator, -1)

    def power(self, base, exponent):
        if exponent < 0 and base % self.prime == 0:
            raise ZeroDivisionError
        return pow(base, exponent, self.prime)

    def call(self, function, operands):
        return pow(
            5,
            self.input(function.template) + sum(pow(7 + i, x, self.prime) for i, x in enumerate(operands)),
            self.prime,
        )

    def negate(self, value):
        return -value

    def reduce(self, value):
        return value % self.prime


class Bounds(Residues):
    """The same with every sign positive. Two polynomials that agree here have the same bound at every point."""

    def number(self, number):
        return super().number(abs(number))

    def negate(self, value):
        return value


def of_expression(expression, ring):
    values = []
    for node, (kind, detail) in enumerate(zip(expression.kind, expression.detail, strict=True)):
        if kind == NodeKind.INPUT:
            value = ring.input(expression.inputs[detail])
        elif kind == NodeKind.CALL:
            ((_, factors),) = expression._terms(node)
            value = ring.call(expression.functions[detail], [values[operand] for operand, _ in factors])
        else:
            value = sum(
                ring.number(c) * math.prod(ring.power(values[f], e) for f, e in factors)
                for c, factors in expression._terms(node)
            )
        values.append(ring.reduce(value))
    return [values[output] for output in expression.outputs]


def of_code(code, ring):
    """Reading an operand that is not yet computed fails, so this also shows that there is no cycle."""
    values = []
    for op, left, right in zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True):
        if op == Op.INPUT:
            value = ring.input(code.inputs[left])
        elif op == Op.CONSTANT:
            value = ring.number(code.numbers[left])
        elif op == Op.CALL:
            function = code.functions[left]
            operands = code.call_operands[right : right + len(function.parameters)]
            value = ring.call(function, [values[operand] for operand in operands])
        elif op == Op.NEG:
            value = ring.negate(values[left])
        elif op in (Op.ADD, Op.SUB):
            value = values[left] + (values[right] if op == Op.ADD else ring.negate(values[right]))
        else:
            value = values[left] * ring.power(values[right], 1 if op == Op.MUL else -1)
        values.append(ring.reduce(value))
    return [values[output] for output in code.outputs]
