"""Inputs and programs without matrix algebra, sums over arrays or implemented functions."""

from __future__ import annotations

from typing import Any

import sympy

from .._ir.expression import Expression
from .._ir.layout import Layout, take_apart
from .._ir.parts import Parts
from .._ir.sympy_trees import substitution
from .._optimize.ends import prepared
from .._optimize.options import Options
from .._optimize.parameters import new_run
from .._read.from_sympy.reader import read_outputs
from .._read.from_sympy.written_out import needs_writing_out, written_out
from .._support.watch import Watch
from .._targets.to_sympy import to_sympy


def read_scalars(structure: Any, sparse: bool = False) -> Expression:
    outputs, layout = take_apart(structure, sparse=sparse)
    if needs_writing_out(outputs):
        outputs, layout = take_apart(layout.rebuild(written_out(outputs)), sparse=sparse)
    return read_outputs(outputs, layout)


def scalar_parts(parts: Parts) -> Parts | None:
    """The program written out and optimised again, or None if it needs no writing out."""
    code = parts.code
    if not needs_writing_out([*code.inputs, *(function.template for function in code.functions)]):
        return None
    replacements, outputs = to_sympy(code, Layout.flat(len(code.outputs)))
    values: dict[sympy.Basic, sympy.Basic] = {}
    inline = substitution(values, kinds={sympy.Symbol, sympy.MatrixSymbol})
    for symbol, value in replacements:
        values[symbol] = inline(value)
    expression = read_scalars(parts.layout.rebuild(map(inline, outputs)), sparse=_has_sparse(parts.layout))
    run = new_run(
        prepared(expression), None, Options(level=2 if parts.report.annealed else 1), Watch(), code.parameters
    )
    run.work()
    return run.result(None)


def _has_sparse(layout: Layout) -> bool:
    return layout.kind == "sparse" or any(map(_has_sparse, layout.children))
