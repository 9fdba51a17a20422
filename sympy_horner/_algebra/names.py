"""Finds the inputs that an option names, by symbol or by name."""

from __future__ import annotations

from collections.abc import Iterable, Set
from typing import Any

import numpy as np
import sympy

from .._ir.expression import Expression, NodeKind


def find_inputs(expression: Expression, variables: Any, option: str) -> list[int]:
    """Indices into `expression.inputs` for one variable or several. `option` is for the error messages."""
    by_leaf = {leaf: index for index, leaf in enumerate(expression.inputs)}
    by_name: dict[str, list[int]] = {}
    found: dict[int, None] = {}
    for variable in _listed(variables):
        if isinstance(variable, str):
            if not by_name:
                for index, leaf in enumerate(expression.inputs):
                    by_name.setdefault(_name(leaf), []).append(index)
            matches = by_name.get(variable, [])
        elif isinstance(variable, sympy.Basic):
            matches = [by_leaf[variable]] if variable in by_leaf else []
        else:
            raise TypeError(f"{option} takes symbols or their names, not {variable!r}")
        if not matches:
            raise ValueError(f"{option} names {variable}, {_why_unknown(expression, variable)}")
        if len(matches) > 1:
            raise ValueError(f"{option} names {variable}, but several variables have that name: pass the symbol")
        if matches[0] in found:
            raise ValueError(f"{option} names {variable} more than once")
        found[matches[0]] = None
    return list(found)


def find_shift_groups(expression: Expression, groups: Any) -> list[list[int]] | None:
    """The groups as indices into `expression.inputs`. Raises an error for unknown or repeated variables."""
    if groups is None:
        return None
    if not _is_collection(groups) or not all(map(_is_collection, groups := list(groups))):
        raise TypeError("shift_groups must be a list of groups of variables, such as [[x1, x2], [s, t]]")
    listed = [_listed(group) for group in groups]
    found = iter(find_inputs(expression, [variable for group in listed for variable in group], "shift_groups"))
    return [[next(found) for _ in group] for group in listed]


def input_nodes(expression: Expression) -> dict[int, int]:
    """The node of each input that has one."""
    nodes = np.flatnonzero(expression.kind == NodeKind.INPUT)
    return dict(zip(expression.detail[nodes].tolist(), nodes.tolist(), strict=True))


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _listed(variables: Any) -> list[Any]:
    if isinstance(variables, Set):
        return sorted(variables, key=_name)  # the order of a set depends on the hash seed
    return list(variables) if _is_collection(variables) else [variables]


def _name(variable: Any) -> str:
    return variable.name if isinstance(variable, sympy.Symbol) else str(variable)


def _why_unknown(expression: Expression, variable: sympy.Basic | str) -> str:
    name = _name(variable)
    for leaf in expression.inputs:
        if _name(leaf) == name:
            return "but the input's variable of that name is a different symbol: check its assumptions"
    for leaf in expression.inputs:
        if any(_name(symbol) == name for symbol in leaf.free_symbols):
            return f"which occurs only inside {leaf}"
    return "which is not a variable of the input"
