import random

import pytest
import sympy
from sympy import Float, Rational, sin

from sympy_horner._algebra import bracket as bracket_module
from sympy_horner._algebra.bracket import bracket
from sympy_horner._ir.expression import ExpressionBuilder
from sympy_horner._ir.layout import SCALAR, Layout
from sympy_horner._read.from_sympy.reader import read_sympy
from tests.support.algebra_oracle import PRIME, as_sympy, bounds, noise, random_polynomial, values

a, b, c, x, y, z = sympy.symbols("a b c x y z")


def bracketed(exprs, variables):
    return as_sympy(bracket(read_sympy(exprs), variables))


def nested(rng, depth):
    if not depth:
        return random_polynomial(rng, [a, b, x, y, sin(c)], 3, 2, (1, -1, 3, Rational(2, 7), 10**30))
    return nested(rng, depth - 1) ** rng.randint(1, 2) * nested(rng, 0) + nested(rng, depth - 1)


@pytest.mark.parametrize("seed", range(15))
def test_coefficients_are_those_of_poly(seed):
    expr = nested(random.Random(seed), seed % 3) + x * y
    found = {key: sympy.expand(value) for key, value in bracketed(expr, [x, y]).items()}
    expected = {x**i * y**j: value for (i, j), value in sympy.Poly(expr, x, y).as_dict().items()}
    assert {key: value for key, value in found.items() if value != 0} == expected


@pytest.mark.parametrize("seed", range(6))
def test_no_new_cancellation(seed):
    source = read_sympy(nested(random.Random(seed), 2) + x)
    result = bracket(source, [x])
    size = 2 + source.inputs.index(x) % 5
    keys = result.layout.keys
    assert sum(key.subs(x, size) * part for key, part in zip(keys, bounds(result), strict=True)) <= bounds(source)[0]


def test_keys_rise_in_degree_and_follow_the_given_order():
    expr = a * y**2 + b * x * y + x**2 + c * y + x + 7
    assert list(bracketed(expr, [x, y])) == [1, x, y, x**2, x * y, y**2]
    assert list(bracketed(expr, ["y", "x"])) == [1, y, x, y**2, x * y, x**2]
    assert list(bracketed(expr, {y, x})) == [1, x, y, x**2, x * y, y**2]


def test_what_is_free_of_the_variables_is_not_expanded():
    free = (a + b + c) ** 1000 / (a - b)
    assert bracketed((x + 1) ** 2 * free, x) == {1: free, x: 2 * free, x**2: free}


def test_floats_are_never_multiplied_or_added():
    first, second = Float("0.1"), Float("0.3", 40)
    source = read_sympy((first * x + a) ** 3 * (3 * x - second) + second * x)
    result = bracket(source, "x")
    assert {abs(n) for n in result.numbers if isinstance(n, Float)} == {first, second}
    keys = result.layout.keys
    total = sum(int(key.subs(x, noise("x"))) * value for key, value in zip(keys, values(result), strict=True))
    assert total % PRIME == values(source)[0]


def test_layouts_and_trivial_outputs():
    exprs = {"m": sympy.Matrix([[x, 0], [a, a * x + 2]]), "t": (sympy.Integer(3), [])}
    assert bracketed(exprs, [x]) == {"m": [[{x: 1}, {}], [{1: a}, {1: 2, x: a}]], "t": ({1: 3}, [])}
    assert bracketed(a + x, []) == {1: a + x}
    assert bracketed((x + 1) * (x - 1), x) == {1: -1, x**2: 1}


def test_negative_and_very_high_powers():
    assert bracketed(a / x + b * x ** (10**9) + c / x, x) == {1 / x: a + c, x ** (10**9): b}
    assert bracketed((x + y) / (a * x + b * x), x) == {1 / x: y / (a + b), 1: 1 / (a + b)}
    high = bracket(read_sympy(sympy.Pow(2 * x + 3 * sympy.Mul(x, a), 10**9)), x)
    assert high.layout.keys == (x ** (10**9),)
    assert values(high) == [pow(2 + 3 * noise("a"), 10**9, PRIME)]


def test_repeated_factors_and_many_outputs():
    builder = ExpressionBuilder()
    first, second = builder.input(x), builder.input(a)
    outputs = [
        builder.sum([(n + 1, [(first, 1), (second, 1), (first, n % 3)]), (1, [(first, 1), (first, -1)])])
        for n in range(1000)
    ]
    result = as_sympy(bracket(builder.finish(outputs, Layout("list", (SCALAR,) * len(outputs))), x))
    assert result == [{1: 1, x ** (1 + n % 3): (n + 1) * a} for n in range(1000)]


@pytest.mark.parametrize(
    ("expr", "variables", "message"),
    [
        (x + y, [z], "z, which is not a variable of the input"),
        (x + y, ["x", x], "x more than once"),
        (x + y, [sympy.Symbol("x", real=True)], "assumptions"),
        (x + sympy.Symbol("x", real=True), ["x"], "several variables have that name"),
        (a * sin(x + 1) + y, [y, x], "polynomial in x, but it occurs inside a call of sin"),
        (a / (x + 1), [x], "polynomial in x, but it occurs in a sum that is a denominator"),
        (x * sympy.Function("q")(x), [x], "polynomial in x, but it occurs inside"),
    ],
)
def test_errors_name_the_cause(expr, variables, message):
    with pytest.raises(ValueError, match=message):
        bracketed(expr, variables)


def test_a_variable_of_the_wrong_type_is_refused():
    with pytest.raises(TypeError, match="symbols or their names"):
        bracketed(x + y, [3])


def test_an_endless_expansion_is_refused(monkeypatch):
    monkeypatch.setattr(bracket_module, "MAX_PRODUCTS", 10_000)
    with pytest.raises(ValueError, match="too large to multiply out"):
        bracketed((x + a) ** (10**9), x)
