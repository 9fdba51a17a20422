"""The SymPy classes that a saved program may name, and how each is rebuilt from its arguments unevaluated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Expr, S
from sympy.codegen import cfunctions, numpy_nodes, scipy_nodes
from sympy.core.function import Application
from sympy.core.symbol import Str
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.functions.special.hyper import TupleArg
from sympy.logic.boolalg import Boolean, BooleanAtom, BooleanFunction
from sympy.matrices.expressions.matexpr import MatrixElement

from .._ir.sympy_trees import power
from .fields import require

Builder = Callable[[Any, Sequence[Basic]], Basic]

CONSTANTS: dict[str, Basic] = {
    type(constant).__name__: constant
    for constant in (
        *(S.Pi, S.Exp1, S.ImaginaryUnit, S.EulerGamma, S.Catalan, S.GoldenRatio, S.TribonacciConstant),
        *(S.Infinity, S.NegativeInfinity, S.ComplexInfinity, S.NaN, S.true, S.false),
        *(S.EmptySet, S.Naturals, S.Naturals0, S.Integers, S.Rationals, S.Reals, S.Complexes),
    )
}

_MATRICES = (sympy.Matrix, sympy.ImmutableDenseMatrix, sympy.SparseMatrix, sympy.ImmutableSparseMatrix)
_ARRAYS = (
    *(sympy.MutableDenseNDimArray, sympy.ImmutableDenseNDimArray),
    *(sympy.MutableSparseNDimArray, sympy.ImmutableSparseNDimArray),
    np.ndarray,
)
# For each kind of Layout, the classes that can hold its items.
CONTAINERS: dict[str, dict[str, type]] = {
    kind: {container.__name__: container for container in containers}
    for kind, containers in (
        ("matrix", _MATRICES),
        ("sparse", _MATRICES[2:]),
        ("array", _ARRAYS),
        ("tuple", [sympy.Tuple]),
        ("set", [frozenset]),
    )
}


def _all(args: Sequence[Basic], *kinds: type) -> bool:
    return all(isinstance(arg, kinds) for arg in args)


def _check(condition: object) -> None:
    require(condition, "its arguments are not of the right kind")


def _chain(cls: Any, args: Sequence[Basic]) -> Basic:
    _check(len(args) > 1 and _all(args, Expr))
    return cls._from_args(args, all(arg.is_commutative for arg in args))


def _power(cls: Any, args: Sequence[Basic]) -> Basic:
    _check(len(args) == 2 and _all(args, Expr))
    return cls(*args, evaluate=False) if args[1] is S.One else power(*args)


def _plain(*kinds: Any, fewest: int | None = None) -> Builder:
    """For a class that holds nothing but its arguments. With `fewest`, their number is open and the last kind repeats.

    Its own constructor would ask questions of the arguments, and the answer can take for ever.
    """

    def build(cls: Any, args: Sequence[Basic]) -> Basic:
        _check(len(args) == len(kinds) if fewest is None else len(args) >= fewest)
        _check(all(isinstance(arg, kinds[min(i, len(kinds) - 1)]) for i, arg in enumerate(args)))
        return Basic.__new__(cls, *args)

    return build


def _with_limits(cls: Any, args: Sequence[Basic]) -> Basic:
    """An expression, then a Tuple for each variable."""
    sizes = {sympy.Derivative: (2,), sympy.Integral: (1, 2, 3), sympy.Order: (2,)}.get(cls, (3,))
    _check(len(args) > 1 and isinstance(args[0], Expr) and _all(args[1:], sympy.Tuple))
    _check(all(len(limit) in sizes and _all(limit, Expr) and limit[0]._diff_wrt for limit in args[1:]))
    result = Expr.__new__(cls, *args)
    if cls in (sympy.Sum, sympy.Product, sympy.Integral):
        result.is_commutative = args[0].is_commutative
    return result


def _matrix(cls: Any, args: Sequence[Basic]) -> Basic:
    _check(len(args) == 3 and _all(args[:2], sympy.Integer) and isinstance(args[2], sympy.Tuple))
    _check(_all(args[2], Expr) and 0 < args[0] <= args[0] * args[1] == len(args[2]))
    return cls(*args)


def _function(cls: Any, args: Sequence[Basic]) -> Basic:
    if issubclass(cls, BooleanFunction):
        _check(_all(args, Boolean))
    else:
        _check(_all(args, Expr, TupleArg) if cls in (sympy.hyper, sympy.meijerg) else _all(args, Expr))
    return cls(*args, evaluate=False)


def _finite_set(cls: Any, args: Sequence[Basic]) -> Basic:
    _check(all(arg.is_Atom for arg in args))
    return cls(*args)


def _constructed(cls: Any, args: Sequence[Basic]) -> Basic:
    _check(_all(args, Expr, Boolean, sympy.Tuple))
    return cls(*args)


_VALUE = (Expr, Boolean)
_BUILDERS: tuple[tuple[Builder, tuple[type, ...]], ...] = (
    (_chain, (sympy.Add, sympy.Mul)),
    (_power, (sympy.Pow,)),
    (_with_limits, (sympy.Sum, sympy.Product, sympy.Integral, sympy.Derivative, sympy.Order)),
    (_matrix, (sympy.ImmutableDenseMatrix,)),
    (_constructed, (sympy.Lambda, sympy.Subs, sympy.Indexed, sympy.IndexedBase)),
    (_plain(Basic, fewest=0), (sympy.Tuple, TupleArg)),
    (_plain(Expr), (sympy.UnevaluatedExpr, sympy.Identity)),
    (_plain(Expr, Expr), (sympy.ZeroMatrix,)),
    (_plain(_VALUE, _VALUE), (sympy.Eq, sympy.Ne, sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)),
    (_plain(_VALUE, Boolean), (ExprCondPair,)),
    (_plain(ExprCondPair, fewest=1), (sympy.Piecewise,)),
    (_plain(Expr, sympy.Set), (sympy.Contains,)),
    (_plain(Expr, Expr, BooleanAtom, BooleanAtom), (sympy.Interval,)),
    (_plain(Expr, sympy.Symbol, Expr, sympy.Symbol), (sympy.Limit,)),
    (_plain(Expr, sympy.Tuple, fewest=1), (sympy.Idx,)),
    (_plain(Str, Expr, Expr), (sympy.MatrixSymbol,)),
    (_plain(Expr, Expr, Expr), (MatrixElement,)),
    (_plain(Expr, fewest=1), (sympy.MatAdd, sympy.MatMul, sympy.HadamardProduct, sympy.KroneckerProduct)),
    (_plain(sympy.MatrixExpr, Expr, fewest=1), (sympy.MatPow, sympy.Inverse)),
    (_plain(sympy.MatrixExpr), (sympy.Transpose, sympy.Adjoint, sympy.Trace, sympy.Determinant)),
    (_finite_set, (sympy.FiniteSet,)),
)


@cache
def compound_classes() -> dict[str, tuple[type, Builder]]:
    """By name. The functions are all that SymPy exports."""
    functions = (
        item
        for module in (cfunctions, numpy_nodes, scipy_nodes, sympy)
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Application) and item not in (sympy.Function, sympy.WildFunction)
    )
    classes: dict[str, tuple[type, Builder]] = {cls.__name__: (cls, _function) for cls in functions}
    return classes | {cls.__name__: (cls, builder) for builder, group in _BUILDERS for cls in group}


@cache
def units() -> dict[str, Basic]:
    from sympy.physics import units

    return {str(unit.name): unit for unit in vars(units).values() if isinstance(unit, units.Quantity)}
