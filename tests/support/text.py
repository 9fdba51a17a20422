"""Reads text from a string, and evaluates what was read without the optimiser."""

import io
import math
import zlib
from fractions import Fraction

import sympy

from sympy_horner._ir.expression import NodeKind
from sympy_horner._read.text.reader import read


def read_text(text, **options):
    return read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def point(name):
    """A value for each name, between 1 and 2."""
    return 1 + Fraction(zlib.crc32(str(name).encode()) % 1008 + 1, 1009)


def evaluate(expression, leaf):
    values = []
    for node, (kind, detail) in enumerate(zip(expression.kind.tolist(), expression.detail.tolist(), strict=True)):
        terms = list(expression._terms(node))
        if kind == NodeKind.INPUT:
            values.append(leaf(expression.inputs[detail]))
        elif kind == NodeKind.CALL:
            function = expression.functions[detail]
            operands = (sympy.sympify(values[operand]) for operand, _ in terms[0][1])
            values.append(function.template.xreplace(dict(zip(function.parameters, operands, strict=True))).doit())
        else:
            values.append(sum((math.prod((values[f] ** e for f, e in fs), start=c) for c, fs in terms), Fraction()))
    return expression.layout.rebuild(values[output] for output in expression.outputs)


def as_sympy(text, **options):
    result = evaluate(read_text(text, **options), lambda leaf: leaf)
    return result if isinstance(result, (dict, list)) else sympy.sympify(result)


def at_point(text):
    return evaluate(read_text(text), point)
