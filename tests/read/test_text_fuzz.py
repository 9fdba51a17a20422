"""Seeded random texts. Set SYMPY_HORNER_FUZZ to multiply their number."""

import os
import random
import re
import textwrap
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy

from tests.support.text import at_point, evaluate, point, read_text

SCALE = int(os.environ.get("SYMPY_HORNER_FUZZ", "1"))
NAMES = ["x", "y", "a1", "b12", "lambda_", "a_rather_long_name"]


def random_text(rng, depth):
    """Valid Python, whose parser is the oracle."""
    if depth == 0 or rng.random() < 0.15:
        return rng.choice([*NAMES, *NAMES, "0", "1", "2", str(rng.getrandbits(rng.choice([8, 59, 60, 64, 200])))])
    left, right = random_text(rng, depth - 1), random_text(rng, depth - 1)
    exponent = rng.choice(["0", "1", "2", "-1", "-2", "(-3)", "(1+1)", "2**-(-1)", "-1**2", "(4/2)"])
    forms = [
        "{0}+{1}",
        "{0} - {1}",
        "{0}*{1}",
        "{0}/{1}",
        "({0})*({1})",
        "{0}/({1})",
        "-{0}",
        "({0})",
        "({0})**{2}*{1}",
    ]
    return rng.choice([*forms, "x**{2}*{0}", "{0}/3**{2}*{1}"]).format(left, right, exponent)


def python_value(text):
    code = re.sub(r"\b\d+", lambda digits: f"Fraction({digits[0]})", text)
    return eval(code, {"Fraction": Fraction} | {name: point(name) for name in NAMES})


def valid_texts(seed, count, depth):
    rng = random.Random(seed)
    for _ in range(count * SCALE):
        text = random_text(rng, depth)
        try:
            yield rng, text, python_value(text)
        except ZeroDivisionError:
            continue


def test_arithmetic_agrees_with_python():
    for _, text, value in valid_texts(1, 600, 5):
        assert at_point(text) == value, text
        assert at_point(re.sub(r"\*(?=[a-z(])", " ", text.replace("**", "^"))) == value, text


@pytest.mark.filterwarnings("ignore:.*read as a fraction")
def test_lines_can_be_broken_anywhere():
    for rng, text, value in valid_texts(2, 200, 5):
        width = rng.randrange(8, 60)
        lines = [text[i : i + width] for i in range(0, len(text), width)]
        for gap in ("\\\n", "\\\r\n      ", "&\n  &", "\n      "):
            assert at_point(f"   F =\n      {gap.join(lines)};") == value, (gap, lines)


def test_what_sympy_prints():
    rng = random.Random(3)
    x, y = sympy.symbols("x y")
    unary = [sympy.sin, sympy.exp, sympy.sqrt, sympy.log, sympy.atan, sympy.cosh, sympy.Abs, sympy.erf, lambda u: 1 / u]
    binary = [sympy.Add, sympy.Mul, sympy.Pow, lambda u, v: u - v, lambda u, v: u / v]

    def tree(depth):
        if depth == 0:
            return rng.choice([x, y, x + 2, y / 3, -x * sympy.pi, y + sympy.I, 0.25 * x])
        return (
            rng.choice(unary)(tree(depth - 1)) if rng.random() < 0.4 else rng.choice(binary)(tree(depth - 1), tree(0))
        )

    for _ in range(25 * SCALE):
        expr = tree(2)
        if expr.has(sympy.E, sympy.zoo, sympy.nan):
            continue
        expected = complex(expr.subs({x: point(x), y: point(y)}))
        for text in (str(expr), sympy.mathematica_code(expr), textwrap.fill(str(expr), 20, break_long_words=False)):
            assert complex(at_point(text)) == pytest.approx(expected), text


PIECES = [
    *"+-*/^()[]{},;:=.\\&#!%`_ \n\r\t\0eEdI09xf",
    *["**", ":=", "*^", "(*", "*)", "/*", "*/", "\\\n", "\n   ", "\n*", "1.5", "1e9", "9^9", "0.", "F =\n ", "Z1_"],
    *[
        "sin(",
        "Sqrt[",
        "Matrix(",
        "Max(",
        "Log[",
        "pow(",
        "Rational(",
        "f(",
        "w[1]",
        "E^",
        "\\[Alpha]",
        "[a]",
        "²",
        "\u2212",
        "α",
    ],
    *["\udcff", "\ufeff", "9" * 19, " sec out of 0", "1 sec    Generated term"],
    *["\n     -", "\nc ", "%pi", "$", ".^", "//", "2i", "mod(", "double ", "end"],
]
SEEDS = [
    "F =\n   3*x^2*y - 12\\\n  34/5*f(x,1 + y)\n   + [1-x]*i_;\nG = F^2;",
    "{Sqrt[x] y + 1.5*^-3 E^x, {Max[x, 2], w[1]}} (* note *)",
    "w(1) := 1.0d0*x**(-1/2); m := Matrix([[w(1), q(t)], [0, 2.5/x]]):",
    "      real*8 x\nC note\n      F = (0,1)*SIGN(x, 1.5d0) +\n     -  x**2\n      end",
    "double f(double x) {\n const double k = M_PI; // note\n return k*std::pow(x, 2);\n}",
    "F = [x.^2 -y; sinc(x) 1i]; % note",
    "f: %e^x*y! + 1$",
    "-math.sin(x) % y**2",
    "",
]


def check_structure(expression):
    nodes = len(expression.kind)
    owner = np.repeat(np.repeat(np.arange(nodes), np.diff(expression.term_start)), np.diff(expression.factor_start))
    assert np.all((expression.factor_node >= 0) & (expression.factor_node < owner))
    assert np.all((expression.outputs >= 0) & (expression.outputs < nodes))
    assert np.all(expression.coefficient < len(expression.numbers))
    assert sorted(expression.detail[expression.kind == 0]) == list(range(len(expression.inputs)))
    assert len(expression.factor_exponent) == len(owner) and expression.factor_exponent.all()
    places = iter(range(len(expression.outputs)))
    expression.layout.rebuild(places)
    assert next(places, None) is None


def test_damaged_text_is_read_or_refused_with_a_place():
    rng = random.Random(4)
    accepted = 0
    for _ in range(4000 * SCALE):
        text = rng.choice(SEEDS)
        for _ in range(rng.randint(1, 3 if text else 8)):
            at = rng.randint(0, len(text))
            text = text[:at] + rng.choice([*PIECES, *[""] * 20]) + text[at + rng.choice([0, 0, 1, 3]) :]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                check_structure(read_text(text.encode(errors="surrogateescape")))
            accepted += 1
        except ValueError as error:
            assert re.fullmatch(r"<text>, line \d+, column \d+: .+", str(error)), (text, error)
    assert accepted > 200 * SCALE


def test_damaged_arithmetic_never_gets_another_value_than_in_python():
    compared = 0
    for rng, text, _ in valid_texts(5, 1500, 3):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(["", "-", "+", "*", "/", " ", "(", ")", "1"]) + text[at + rng.randrange(2) :]
        if re.search(r"\*\*[-+( ]*([a-z]|\d\d\d)", text) or ("//" in text and "**" not in text):  # that is Julia
            continue
        try:
            expression, value = read_text(text), python_value(text)
        except (ValueError, SyntaxError, NameError, TypeError, ZeroDivisionError):
            continue
        if not expression.functions:
            assert evaluate(expression, point) == value, text
            compared += 1
    assert compared > 200 * SCALE
