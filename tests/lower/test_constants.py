"""What depends on no input is computed at build time, where that is safe."""

import numpy as np
import pytest
import sympy
from sympy import I, Rational, pi, sqrt

import sympy_horner as sh
from sympy_horner._ir.code import Op
from sympy_horner._lower.constants import folded

x = sympy.Symbol("x")


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize(
    "constant",
    [5 * sqrt(3 / pi), (1 - sympy.log(2)) / pi**2, sympy.sin(pi / 7) ** Rational(1, 3), sympy.exp(sqrt(163) * pi)],
    ids=str,
)
def test_a_constant_is_one_number(constant, level):
    program = sh.optimize([constant, x], level=level)
    assert folded(program._code).op.tolist() in ([Op.INPUT, Op.CONSTANT], [Op.CONSTANT, Op.INPUT])
    assert program.compile([x])(np.ones(2))[0][0] == float(constant.evalf(40))


def test_what_is_no_ordinary_real_number_is_left_to_run_time():
    huge = sympy.exp(sympy.exp(10))
    exprs = [x * sqrt(pi - 4), x * (pi + I), x / huge, x * sympy.gamma(sympy.exp(pi))]
    wanted = [2j * (4 - np.pi) ** 0.5, 2 * (np.pi + 1j), 0, 2 * float(sympy.gamma(sympy.exp(pi)))]
    for expr, value in zip(exprs, wanted, strict=True):
        np.testing.assert_allclose(sh.optimize(expr, level=0).compile([x])(2 + 0j), value, rtol=1e-14)
