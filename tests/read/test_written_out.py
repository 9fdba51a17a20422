"""Machine code and source files take matrix algebra, sums over arrays and implemented functions."""

import numpy as np
import pytest
import sympy
from sympy import Sum
from sympy.abc import x, z
from sympy.utilities.lambdify import implemented_function

import sympy_horner as sh
from tests.support.targets import TARGETS, assert_values, python_function

i, j = sympy.symbols("i j", integer=True)
A, B, V = sympy.MatrixSymbol("A", 2, 2), sympy.MatrixSymbol("B", 2, 2), sympy.MatrixSymbol("V", 2, 1)
C = sympy.IndexedBase("C", shape=(3,))
g = implemented_function("g", sympy.Lambda(z, z**2 + 1))
a, b, v, c = np.array([[1.0, 2], [0, -3]]), np.array([[0.5, 4], [7, 2]]), np.array([[2.0], [-1]]), np.array([2.0, 3, 5])

CASES = [
    (A * B + A, a @ b + a),
    (x * (A * B).T * V, 2 * (a @ b).T @ v),
    (A**3 - sympy.Identity(2), a @ a @ a - np.eye(2)),
    (sympy.HadamardProduct(A, B), a * b),
    (sympy.Trace(A * B) * x, 2 * np.trace(a @ b)),
    ((V.T * A * V)[0, 0], v.T @ a @ v),
    (A[:1, :] * V, a[:1] @ v),
    (Sum(C[i] * x**i, (i, 0, 2)), np.polyval(c[::-1], 2)),
    (Sum(C[i + 1] * C[j], (j, 0, i), (i, 0, 1)), 3 * 2 + 5 * 5),
    (Sum(C[i], (i, 2, 0)), -3),
    (sympy.Product(C[i] + x, (i, 0, 2)), 4 * 5 * 7),
    (Sum(A[i, i] * g(V[i, 0]), (i, 0, 1)), 5 - 3 * 2),
    (g(g(x)) + g(x), 31),
]


@pytest.mark.parametrize("target", TARGETS)
def test_values(target, tmp_path):
    program = sh.optimize([expr for expr, _ in CASES])
    args = [*A, *B, *V, *(C[n] for n in range(3)), x]
    point = np.concatenate([a.ravel(), b.ravel(), v.ravel(), c, [2]])[:, None]
    wanted = np.concatenate([np.ravel(value) for _, value in CASES])[:, None]
    if target in ("python", "jit"):
        f = program.compile(args) if target == "jit" else python_function(program.to_python("f", args))
        np.testing.assert_allclose(np.concatenate([np.ravel(value) for value in f(*point)]), wanted.ravel())
    else:
        assert_values(target, program._scalar, args, point, wanted, tmp_path)
        assert program.to_c("f", args) == program._scalar.to_c("f", args)


def test_a_matrix_expression_gives_a_matrix():
    np.testing.assert_allclose(sh.optimize({"m": A * B * V}).compile([A, B, V])(a, b, v)["m"], a @ b @ v)


@pytest.mark.parametrize(
    "expr, name", [(A.inv() * V, "Inverse"), (Sum(C[i], (i, 0, j)), "C"), (implemented_function("h", abs)(x), "h")]
)
def test_what_cannot_be_written_out_is_named(expr, name):
    with pytest.raises(ValueError, match=name):
        sh.optimize(expr).to_c("f", [A, V, C, j, x])
