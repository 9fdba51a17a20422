"""Assignments optimised together, in the form that the C and Fortran printers take."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import inf, prod
from typing import Any

import sympy
from sympy import Basic
from sympy.matrices.expressions.matexpr import MatrixElement

from ..._api.optimize import optimize
from ..._ir.sympy_trees import Fold, distinct_nodes, names_in, with_args
from ..._read.from_sympy.written_out import written_out
from ..._transform.conversions import without_conversions

Assignments = list[tuple[Basic, Basic]]

_MOST_TERMS_WRITTEN_OUT = 1000


class Block(sympy.Atom):
    """Assignments that all read the values from before the block, inside loops over `indices`.

    A single assignment to None is a bare expression. The names of the temporaries avoid those in `taken`, which is
    in lower case, and are added to it. `complex_names` are the variables that are declared complex.
    """

    __slots__ = ("code", "targets", "indices", "taken", "complex_names", "reads_targets")

    def __new__(
        cls,
        assignments: Assignments,
        options: dict[str, Any],
        taken: set[str],
        indices: Sequence[sympy.Idx] = (),
        complex_names: Iterable[Basic] = (),
    ) -> Block:
        block = super().__new__(cls)
        scalars = [pair for target, value in assignments for pair in _entries(target, value)]
        values = written_out([value for _, value in scalars])
        code = optimize(list(map(Fold(_unrolled), values)), **options)._code
        block.code = code = code if any(leaf.is_integer for leaf in code.inputs) else without_conversions(code)
        for leaf in code.inputs:
            if not leaf.is_commutative:
                raise ValueError(f"cannot generate code for {leaf}: it does not commute, so it is not a number")
        block.targets = [target for target, _ in scalars if target is not None]
        block.indices, block.taken, block.complex_names = indices, taken, set(complex_names)
        read = _lower_names([*code.inputs, *(function.template for function in code.functions)])
        block.reads_targets = not read.isdisjoint(_lower_names(map(variable_of, block.targets)))
        taken |= read | _lower_names(block.targets)
        return block

    def _hashable_content(self) -> tuple[int]:
        return (id(self),)


def _lower_names(roots: Iterable[Basic]) -> set[str]:
    return {name.lower() for name in names_in(roots)}


def loop_indices(target: Basic, value: Basic) -> list[sympy.Idx] | None:
    """The indices that an assignment loops over, or None if it also sums over one, which only SymPy's loops do."""
    inside = {node for node in distinct_nodes([value]) if isinstance(node, sympy.Idx)}
    indices = list(dict.fromkeys(node for node in sympy.preorder_traversal(target) if isinstance(node, sympy.Idx)))
    return indices if inside <= set(indices) else None


def variable_of(element: Basic) -> Basic:
    """The array of an element, and anything else as it is."""
    if isinstance(element, sympy.Indexed):
        return element.base.label
    return element.parent if isinstance(element, MatrixElement) else element


def _entries(target: Basic, value: Basic) -> Assignments:
    if not isinstance(target, sympy.MatrixSymbol):
        if getattr(value, "is_Matrix", False):
            raise ValueError(f"cannot assign a matrix to {target}")
        return [(target, value)]
    if getattr(value, "shape", None) != target.shape:
        raise ValueError(f"the value for {target} is not a matrix of the shape {target.shape}")
    matrix = value if isinstance(value, sympy.MatrixBase) else value.as_explicit()
    return [(target[i, j], matrix[i, j]) for i in range(matrix.rows) for j in range(matrix.cols)]


def _unrolled(node: Basic, args: list[Basic]) -> Basic:
    """So that the optimiser sees inside a short sum or product."""
    node = with_args(node, args)
    if not isinstance(node, (sympy.Sum, sympy.Product)):
        return node
    terms = prod(abs(high - low) + 1 if low.is_Integer and high.is_Integer else inf for _, low, high in node.limits)
    return node.doit(deep=False) if terms <= _MOST_TERMS_WRITTEN_OUT else node
