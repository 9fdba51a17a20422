"""Assignments optimised together, in the form that the C and Fortran printers take."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf, prod
from typing import Any

import sympy
from sympy import Basic

from ..._api.optimize import optimize
from ..._ir.code import Code
from ..._ir.sympy_trees import Fold, distinct_nodes, names_in, with_args
from ..._targets.to_sympy import to_statements

Assignments = list[tuple[Basic, Basic]]

_MOST_TERMS_WRITTEN_OUT = 1000
_REAL_VALUED = (sympy.Abs, sympy.re, sympy.im, sympy.arg)


class AsReal(sympy.Function):
    """An integer variable in floating-point arithmetic, where it can neither overflow nor truncate a quotient."""

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.args[0])


class Block(sympy.Atom):
    """Temporaries, then assignments that all read the values from before the block, inside loops over `indices`.

    A block with a single assignment to None is a bare expression.
    """

    __slots__ = ("temporaries", "assignments", "indices", "complex_names", "is_complex")

    def __new__(
        cls,
        temporaries: Assignments,
        assignments: Assignments,
        indices: Sequence[sympy.Idx] = (),
        complex_inputs: Iterable[Basic] = (),
    ) -> Block:
        block = super().__new__(cls)
        block.temporaries, block.assignments, block.indices = temporaries, assignments, indices
        block.complex_names = {sympy.I, *complex_inputs}
        block.is_complex = Fold(block._complex)
        for symbol, value in temporaries:
            if block.is_complex(value):
                block.complex_names.add(symbol)
        return block

    def _hashable_content(self) -> tuple[int]:
        return (id(self),)

    def _complex(self, node: Basic, inside: list[bool]) -> bool:
        if isinstance(node, _REAL_VALUED) or is_condition(node):
            return False
        return any(inside) or ((node.is_Atom or node.is_symbol) and node in self.complex_names)


def is_condition(node: Basic) -> bool:
    return isinstance(node, sympy.logic.boolalg.Boolean) and not isinstance(node, sympy.Expr)


def loop_indices(target: Basic, value: Basic) -> list[sympy.Idx] | None:
    """The indices that an assignment loops over, or None if it also sums over one, which only SymPy's loops do."""
    inside = {node for node in distinct_nodes([value]) if isinstance(node, sympy.Idx)}
    indices = list(dict.fromkeys(node for node in sympy.preorder_traversal(target) if isinstance(node, sympy.Idx)))
    return indices if inside <= set(indices) else None


def optimized_block(
    assignments: Assignments,
    options: dict[str, Any],
    taken: set[str],
    indices: Sequence[sympy.Idx] = (),
    complex_inputs: Iterable[Basic] = (),
) -> Block:
    """The names of the temporaries avoid those in `taken`, which is in lower case, and are added to it."""
    scalars = [pair for target, value in assignments for pair in _entries(target, value)]
    targets = [target for target, _ in scalars]
    code = real_code([value for _, value in scalars], options)
    written = {name.lower() for name in names_in(_variable(target) for target in targets)}
    read = {name.lower() for name in names_in([*code.inputs, *(function.template for function in code.functions)])}
    taken |= read | {name.lower() for name in names_in(targets)}
    temporaries, values = to_statements(code, taken)
    taken |= {symbol.name for symbol, _ in temporaries}
    if len(targets) > 1 and written & read:
        fresh = (symbol for symbol in sympy.numbered_symbols() if symbol.name not in taken)
        copies = list(zip(fresh, values, strict=False))
        temporaries, values = temporaries + copies, [symbol for symbol, _ in copies]
        taken |= {symbol.name for symbol in values}
    return Block(temporaries, list(zip(targets, values, strict=True)), indices, complex_inputs)


def real_code(values: Sequence[Basic], options: dict[str, Any]) -> Code:
    code = optimize(list(map(Fold(_written_out), values)), **options)._code
    for leaf in code.inputs:
        if not leaf.is_commutative:
            raise ValueError(f"cannot generate code for {leaf}: it does not commute, so it is not a number")
    return replace(code, inputs=tuple(map(as_real, code.inputs)))


def as_real(leaf: Basic) -> Basic:
    return AsReal(leaf) if leaf.is_integer else leaf


def _variable(target: Basic) -> Basic:
    return target.args[0] if len(target.args) > 1 else target


def _entries(target: Basic, value: Basic) -> Assignments:
    if not isinstance(target, sympy.MatrixSymbol):
        if getattr(value, "is_Matrix", False):
            raise ValueError(f"cannot assign a matrix to {target}")
        return [(target, value)]
    if getattr(value, "shape", None) != target.shape:
        raise ValueError(f"the value for {target} is not a matrix of the shape {target.shape}")
    matrix = value if isinstance(value, sympy.MatrixBase) else value.as_explicit()
    return [(target[i, j], matrix[i, j]) for i in range(matrix.rows) for j in range(matrix.cols)]


def _written_out(node: Basic, args: list[Basic]) -> Basic:
    """Neither language has an expression for a sum over a range, or for a function that SymPy defines."""
    node = with_args(node, args)
    if isinstance(getattr(type(node), "_imp_", None), sympy.Lambda):
        return type(node)._imp_(*args)
    if not isinstance(node, (sympy.Sum, sympy.Product)):
        return node
    terms = prod(abs(high - low) + 1 if low.is_Integer and high.is_Integer else inf for _, low, high in node.limits)
    return node.doit(deep=False) if terms <= _MOST_TERMS_WRITTEN_OUT else node
