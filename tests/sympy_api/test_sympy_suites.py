"""The installed SymPy's own tests, as a source of inputs for cse and as a specification of lambdify."""

import contextlib
import inspect
from collections.abc import Iterator

import pytest
import sympy as sp
from sympy.core.random import seed
from sympy.simplify.tests import test_cse as sympy_cse_tests
from sympy.testing.pytest import Skipped, XFail, XPass
from sympy.utilities.tests import test_lambdify as sympy_lambdify_tests

import sympy_horner as sh
from tests.support.sympy_oracle import assert_same, count

# These compare the text of the generated function.
TEXT = {
    "test_lambdify_docstring_size_limit_matrix",
    "test_lambdify_docstring_size_limit_nested_expr",
    "test_lambdify_inspect",
    "test_lambdify_linecache",
}


def functions_of(module):
    return {name: item for name, item in vars(module).items() if name.startswith("test_") and inspect.isfunction(item)}


def shape(structure):
    if isinstance(structure, dict):
        return {key: shape(value) for key, value in structure.items()}
    if isinstance(structure, (list, tuple, sp.Tuple)):
        return type(structure), [shape(item) for item in structure]
    if isinstance(structure, sp.MatrixBase):
        return type(structure), structure.shape
    return type(structure) if isinstance(structure, (set, str)) else getattr(structure, "shape", None)


@pytest.fixture(scope="module")
def cse_calls():
    calls = []

    def record(exprs, *args, **keywords):
        exprs = list(exprs) if isinstance(exprs, Iterator) else exprs
        result = sp.cse(exprs, *args, **keywords)
        calls.append((exprs, args, keywords, result))
        return result

    seed(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sympy_cse_tests, "cse", record)
        for test in functions_of(sympy_cse_tests).values():
            with contextlib.suppress(AssertionError, XFail, XPass):  # SymPy expects some of them to fail
                test()
    assert len(calls) > 150
    return calls


def test_cse_has_the_values_and_shapes_of_sympy(cse_calls):
    for exprs, args, keywords, theirs in cse_calls:
        ours = sh.cse(exprs, *args, **keywords)
        assert shape(ours[1]) == shape(theirs[1]), exprs
        if "postprocess" in keywords:  # the result is no longer a program for the same outputs
            ours = sh.cse(exprs)
        is_wrapped_matrix = isinstance(exprs, sp.MatrixExpr) and isinstance(theirs[1][0], sp.MatrixBase)
        assert_same(exprs.doit() if is_wrapped_matrix else exprs, *ours)


def test_cse_is_never_longer_than_sympy(cse_calls):
    longer = [
        exprs
        for exprs, args, keywords, theirs in cse_calls
        if "postprocess" not in keywords and count(*sh.cse(exprs, *args, **keywords)) > count(*theirs)
    ]
    assert not longer


@pytest.mark.parametrize("name", sorted(functions_of(sympy_lambdify_tests).keys() - TEXT))
def test_lambdify_in_the_place_of_sympys(name, monkeypatch):
    monkeypatch.setattr(sympy_lambdify_tests, "lambdify", sh.lambdify)
    try:
        getattr(sympy_lambdify_tests, name)()
    except (Skipped, XFail) as reason:
        pytest.skip(str(reason))
