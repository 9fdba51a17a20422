"""A program as a JSON description and arrays."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any

import numpy as np

from .._ir.code import Op
from .._ir.counts import OpCounts
from .._ir.layout import Layout
from .._ir.parts import Parts
from .._ir.report import Report
from .classes import CONTAINERS
from .container import Arrays
from .objects import ObjectTable


def encode(program: Parts) -> tuple[dict[str, Any], Arrays]:
    code = program.code
    table = ObjectTable()
    description = {
        "inputs": [table.index(leaf) for leaf in code.inputs],
        "numbers": [table.index(number) for number in code.numbers],
        "functions": [
            {
                "template": table.index(function.template),
                "parameters": [table.index(parameter) for parameter in function.parameters],
                "ops": _counts(function.ops),
            }
            for function in code.functions
        ],
        "parameters": [table.index(leaf) for leaf in code.parameters],
        "layout": _layout(program.layout, table),
        "report": _report(program.report, table),
        "objects": table.rows,
    }
    right = np.where(code.op > Op.NEG, code.right, 0)
    arrays: Arrays = {"op": code.op, "left": code.left, "right": right}
    return description, arrays | {"call_operands": code.call_operands, "outputs": code.outputs}


def _counts(counts: OpCounts) -> list[str]:
    return [hex(count) for count in astuple(counts)]


def _layout(layout: Layout, table: ObjectTable) -> Any:
    if layout.kind == "scalar":
        return None
    container = layout.container and layout.container.__name__
    if layout.container and CONTAINERS.get(layout.kind, {}).get(str(container)) is not layout.container:
        raise ValueError(f"cannot save outputs in a {container}: the file format has no way to describe it")
    return {
        "kind": layout.kind,
        "class": container,
        "shape": list(layout.shape),
        "keys": [list(key) if layout.kind == "sparse" else table.index(key) for key in layout.keys],
        "children": [_layout(child, table) for child in layout.children],
    }


def _report(report: Report, table: ObjectTable) -> dict[str, Any]:
    return {
        "original_ops": _counts(report.original_ops),
        "ops": _counts(report.ops),
        "scheme": [table.index(variable) for variable in report.scheme],
        "orders_scored": int(report.orders_scored),
        "history": [[int(scored), int(best)] for scored, best in report.history],
        "seconds": [[phase, repr(float(seconds))] for phase, seconds in report.seconds.items()],
        "stop_reason": report.stop_reason,
        "bound_growth": repr(float(report.bound_growth)),
        "annealed": report.annealed,
        "timeline": [[phase, int(work), int(best)] for phase, work, best in report.timeline],
        "point_ops": report.point_ops and _counts(report.point_ops),
    }
