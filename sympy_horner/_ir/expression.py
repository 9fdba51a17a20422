"""What the readers produce: the input as it was written, as a DAG in flat arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import Generic, TypeAlias, TypeVar

import numpy as np
import sympy
from numpy.typing import NDArray

from .._support.walks import spread_to_users
from .counts import OpCounts
from .layout import Layout

# A Fraction is never whole. A Float is finite and not zero. While the optimiser runs, an Inexact stands for one.
Number: TypeAlias = int | Fraction | sympy.Float
Factor: TypeAlias = tuple[int, int]  # a node and its exponent
Term: TypeAlias = tuple[Number, Sequence[Factor]]

MAX_EXPONENT = 2**31 - 1


@dataclass(frozen=True)
class Function:
    """Whatever is not a sum, a product or an integer power: `template`, with operands in place of `parameters`.

    Examples are sin(p0), p0**(1/3), a whole Piecewise and, without parameters, pi or I. Apart from its parameters
    the template has no free symbol. `ops` is the cost of one evaluation.
    """

    template: sympy.Basic
    parameters: tuple[sympy.Basic, ...]
    ops: OpCounts = OpCounts(calls=1)


def varying(
    start: NDArray[np.int64],
    operand: NDArray[np.int32],
    is_input: NDArray[np.bool_],
    function_of: NDArray[np.int32],
    functions: Sequence[Function],
) -> NDArray[np.bool_]:
    """Which nodes or instructions have a variable in them. `function_of` is -1 for those that are no calls."""
    label = is_input.astype(np.int32)
    spread_to_users(start, operand, label)
    doubtful = set(function_of[label == 0].tolist()) - {-1}
    # `cse` leaves the symbols that it is told to ignore inside the templates.
    if hiding := [i for i in doubtful if functions[i].template.free_symbols.difference(functions[i].parameters)]:
        label[np.isin(function_of, hiding)] = 1
        spread_to_users(start, operand, label)
    return label > 0


class NodeKind(IntEnum):
    INPUT = 0
    CALL = 1
    SUM = 2


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """Nodes with operands before users, and the nodes that are outputs.

    Node n owns the terms `term_start[n]:term_start[n + 1]`, and term t the factors
    `factor_start[t]:factor_start[t + 1]`.

    - An INPUT is `inputs[detail[n]]` and has no terms. No input has two nodes.
    - A SUM adds its terms, each `numbers[coefficient[t]]` times its factors `factor_node ** factor_exponent`.
      Exponents may be negative. Factors and terms come in any order and may repeat. A product, a number and zero
      are sums of one term or none.
    - A CALL applies `functions[detail[n]]`. It has one term, whose factors are the operands; the coefficient and the
      exponents are 1.
    """

    kind: NDArray[np.uint8]
    detail: NDArray[np.int32]
    term_start: NDArray[np.int64]
    coefficient: NDArray[np.int32]
    factor_start: NDArray[np.int64]
    factor_node: NDArray[np.int32]
    factor_exponent: NDArray[np.int32]
    outputs: NDArray[np.int32]
    inputs: tuple[sympy.Basic, ...]
    numbers: tuple[Number, ...]
    functions: tuple[Function, ...]
    layout: Layout

    def __repr__(self) -> str:
        return f"<expression: {len(self.coefficient)} terms, {len(self.inputs)} inputs, {len(self.outputs)} outputs>"

    def _varying(self) -> NDArray[np.bool_]:
        start, function_of = self.factor_start[self.term_start], np.where(self.kind == NodeKind.CALL, self.detail, -1)
        return varying(start, self.factor_node, self.kind == NodeKind.INPUT, function_of, self.functions)

    def _terms(self, node: int) -> Iterator[Term]:
        first, last = self.term_start[node : node + 2]
        starts = self.factor_start[first : last + 1].tolist()
        span = slice(starts[0], starts[-1])
        factors = list(zip(self.factor_node[span].tolist(), self.factor_exponent[span].tolist(), strict=True))
        for t, index in enumerate(self.coefficient[first:last].tolist()):
            yield self.numbers[index], factors[starts[t] - starts[0] : starts[t + 1] - starts[0]]


Item = TypeVar("Item", bound=Hashable)


class Table(Generic[Item]):
    """Numbers distinct items in the order in which they first appear."""

    def __init__(self) -> None:
        self._indices: dict[tuple[type, Item], int] = {}

    def index(self, item: Item) -> int:
        return self._indices.setdefault((type(item), item), len(self._indices))

    def items(self) -> tuple[Item, ...]:
        return tuple(item for _, item in self._indices)


class ExpressionBuilder:
    """Builds an Expression node by node. Equal inputs and equal calls get one node."""

    def __init__(self) -> None:
        self._kind: list[int] = []
        self._detail: list[int] = []
        self._term_start = [0]
        self._coefficient: list[int] = []
        self._factor_start = [0]
        self._factors: list[Factor] = []
        self._inputs: Table[sympy.Basic] = Table()
        self._numbers: Table[Number] = Table()
        self._functions: Table[Function] = Table()
        self._known: dict[tuple[int, ...], int] = {}

    def input(self, leaf: sympy.Basic) -> int:
        key = (NodeKind.INPUT, self._inputs.index(leaf))
        if key not in self._known:
            self._known[key] = self._node(*key, ())
        return self._known[key]

    def call(self, function: Function, operands: Sequence[int]) -> int:
        key = (NodeKind.CALL, self._functions.index(function), *operands)
        if key not in self._known:
            self._known[key] = self._node(key[0], key[1], [(1, [(operand, 1) for operand in operands])])
        return self._known[key]

    def sum(self, terms: Iterable[Term]) -> int:
        """A new node. Producing `terms` must not add nodes."""
        return self._node(NodeKind.SUM, 0, terms)

    def finish(self, outputs: Sequence[int], layout: Layout) -> Expression:
        factors = np.array(self._factors, np.int32).reshape(-1, 2)
        return Expression(
            np.array(self._kind, np.uint8),
            np.array(self._detail, np.int32),
            np.array(self._term_start, np.int64),
            np.array(self._coefficient, np.int32),
            np.array(self._factor_start, np.int64),
            factors[:, 0].copy(),
            factors[:, 1].copy(),
            np.array(outputs, np.int32),
            self._inputs.items(),
            self._numbers.items(),
            self._functions.items(),
            layout,
        )

    def _node(self, kind: int, detail: int, terms: Iterable[Term]) -> int:
        for coefficient, factors in terms:
            self._coefficient.append(self._numbers.index(coefficient))
            self._factors.extend(factors)
            self._factor_start.append(len(self._factors))
        self._kind.append(kind)
        self._detail.append(detail)
        self._term_start.append(len(self._coefficient))
        return len(self._kind) - 1
