"""Takes nodes out of an Expression."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._ir.expression import Expression, NodeKind


def needed(expression: Expression) -> NDArray[np.bool_]:
    """For each node, whether an output depends on it."""
    keep = np.zeros(len(expression.kind), bool)
    keep[expression.outputs] = True
    starts = expression.factor_start[expression.term_start].tolist()
    for node in reversed(range(len(keep))):
        if keep[node]:
            keep[expression.factor_node[starts[node] : starts[node + 1]]] = True
    return keep


def only(expression: Expression, keep: NDArray[np.bool_]) -> Expression:
    """With these nodes, which must include their operands, and only their inputs and functions."""
    kind, detail = expression.kind[keep], expression.detail[keep]
    inputs, detail[kind == NodeKind.INPUT] = np.unique(detail[kind == NodeKind.INPUT], return_inverse=True)
    functions, detail[kind == NodeKind.CALL] = np.unique(detail[kind == NodeKind.CALL], return_inverse=True)
    renumbered = (np.cumsum(keep) - 1).astype(np.int32)
    term_counts, factor_counts = np.diff(expression.term_start), np.diff(expression.factor_start)
    terms = np.repeat(keep, term_counts)
    factors = np.repeat(terms, factor_counts) if factor_counts[~terms].any() else slice(None)
    return replace(
        expression,
        kind=kind,
        detail=detail,
        term_start=np.concatenate([[0], np.cumsum(term_counts[keep])]),
        coefficient=expression.coefficient[terms],
        factor_start=np.concatenate([[0], np.cumsum(factor_counts[terms])]),
        factor_node=renumbered[expression.factor_node[factors]],
        factor_exponent=expression.factor_exponent[factors],
        outputs=renumbered[expression.outputs],
        inputs=tuple(expression.inputs[i] for i in inputs),
        functions=tuple(expression.functions[i] for i in functions),
    )
