"""The derivative of a function's template, from the rows of the table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy
from sympy import Basic, Expr, S
from sympy.logic.boolalg import Boolean

from .._functions.row import ROWS
from .._ir.sympy_trees import Fold, substitution, with_args


class NotDifferentiable(ValueError):
    """`args[0]` is the part of the template that is at fault."""


def tangent(template: Basic, changes: Mapping[Basic, Expr], real: frozenset[Basic]) -> Expr:
    """How the template changes when its parameters change at these rates. Those in `real` are real numbers."""
    as_real = substitution({parameter: sympy.Dummy(real=True) for parameter in real})

    def of(node: Basic, inside: list[Expr]) -> Expr:
        if node.is_Symbol:
            return changes.get(node, S.Zero)
        if not inside:
            return S.Zero if _is_flat(node) else _by_sympy(node, changes)
        if all(change is S.Zero for change in inside):
            return S.Zero
        if isinstance(node, sympy.Piecewise):
            branches = [with_args(pair, [change, pair.cond]) for pair, change in zip(node.args, inside, strict=True)]
            return with_args(node, branches)
        if isinstance(node, sympy.Sum):
            return with_args(node, [inside[0], *node.limits])
        row = ROWS[type(node)]
        if row.wirtinger and not as_real(node.args[0]).is_extended_real:
            return _along_the_real_axis(*row.wirtinger(node.args[0]), inside[0])
        try:
            return sympy.Add(*(row.derivative(i, *node.args) * t for i, t in enumerate(inside) if t is not S.Zero))
        except ValueError:
            raise NotDifferentiable(node) from None

    def values_inside(node: Basic) -> Sequence[Basic]:
        if isinstance(node, sympy.Piecewise):
            return [pair.expr for pair in node.args]
        if isinstance(node, sympy.Sum) and any(limit.has(*changes) for limit in node.limits):
            raise NotDifferentiable(node)
        if isinstance(node, sympy.Sum):
            return [node.function]
        return node.args if type(node) in ROWS and not _is_flat(node) else ()

    return Fold(of, values_inside)(template)


def _is_flat(node: Basic) -> bool:
    return not node.args or (isinstance(node, Boolean) and not isinstance(node, Expr))


def _along_the_real_axis(by_z: Expr, by_conjugate: Expr, change: Expr) -> Expr:
    if by_z != 0 and sympy.conjugate(by_z) == by_conjugate:  # the function is real
        factor, rest = sympy.sympify(2 * by_z).as_independent(sympy.Symbol, as_Add=False)
        part = sympy.im if factor.is_imaginary else sympy.re
        return (factor * sympy.I if factor.is_imaginary else factor) * part(rest * change, evaluate=False)
    return by_z * change + by_conjugate * sympy.conjugate(change)


def _by_sympy(node: Basic, changes: Mapping[Basic, Expr]) -> Expr:
    """For what has no row, such as a special function or an integral."""
    slopes = {}
    for parameter in changes:
        if node.has(parameter):
            slopes[parameter] = node.diff(parameter) if isinstance(node, Expr) and node.is_scalar else None
    if any(slope is None or slope.has(sympy.Derivative, sympy.Subs) for slope in slopes.values()):
        raise NotDifferentiable(node)
    return sympy.Add(*(slope * changes[parameter] for parameter, slope in slopes.items()))
