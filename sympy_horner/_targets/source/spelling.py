"""What the source-code targets share: statements for steps and formulas, and the header comment."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..._functions.formula import Formula, Line, Type
from ..._ir.code import Code
from ..._ir.layout import Layout
from ..._ir.rounding import Real
from ..._lower.arguments import Arguments
from ..._lower.schedule.places import Schedule, place_names
from ..._lower.schedule.steps import Step
from .identifiers import comment_text
from .printing import print_steps

_STEP_FORMATS = {
    Step.COPY: "{0}",
    Step.NEG: "-{0}",
    Step.ADD: "{0} + {1}",
    Step.SUB: "{0} - {1}",
    Step.MUL: "{0}*{1}",
    Step.DIV: "{0}/{1}",
    Step.MUL_ADD: "{0}*{1} + {2}",
    Step.MUL_SUB: "{0}*{1} - {2}",
    Step.SUB_MUL: "{2} - {0}*{1}",
}
OPERATORS = {
    **{step.name.lower(): _STEP_FORMATS[step] for step in (Step.NEG, Step.ADD, Step.SUB, Step.MUL, Step.DIV)},
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "eq": "{0} == {1}",
    "ne": "{0} != {1}",
}


@dataclass(frozen=True)
class Spelling:
    """How a language writes numbers and primitives. A function that `formats` lacks is `function(name, type)`."""

    literal: Callable[[Real], str]
    formats: Mapping[str, str]
    function: Callable[[str, Type], str]

    def operand(self, number: Real) -> str:
        text = self.literal(number)
        return f"({text})" if text.startswith("-") else text

    def numbers(self, code: Code, plan: Schedule) -> list[str]:
        used = set(plan.places(plan.numbers))
        return [self.operand(number) if i in used else "" for i, number in enumerate(code.numbers)]

    def values(self, formula: Formula, parameters: Sequence[str] = ()) -> list[str]:
        """What each line of a formula is called in later ones."""
        names = [self.operand(x.number) if x.op == "number" else f"v{i}" for i, x in enumerate(formula.lines)]
        return [*parameters, *names[len(parameters) :]]

    def expression(self, line: Line, values: Sequence[str]) -> str:
        operands = [values[i] for i in line.operands]
        if line.op in self.formats:
            return self.formats[line.op].format(*operands)
        return f"{self.function(line.op, line.type)}({', '.join(operands)})"

    def call(self, formula: Formula, helper: str, operands: Sequence[str]) -> str:
        if needs_helper(formula):
            return f"{helper}({', '.join(operands)})"
        values = self.values(formula, operands)
        line = formula.lines[formula.result]
        return values[formula.result] if line.op in ("parameter", "number") else self.expression(line, values)


class Workspace:
    """The array through which the chunks communicate: the arguments, the outputs, and then the slots."""

    def __init__(self, plan: Schedule, arguments: Arguments) -> None:
        self._plan, self._position = plan, arguments.position
        self.first_output = len(arguments.leaves)
        self.size = self.first_output + len(plan.outputs) + len(plan.slots)

    def names(self, numbers: Sequence[str], element: Callable[[int], str]) -> NDArray[np.object_]:
        plan, first_slot = self._plan, self.size - len(self._plan.slots)
        return place_names(
            [element(self._position[i]) if i in self._position else "" for i in plan.inputs],
            numbers,
            [element(i) for i in range(self.first_output, first_slot)],
            [f"t{i}" for i in range(len(plan.temporaries))],
            [element(i) for i in range(first_slot, self.size)],
        )


def computed_lines(formula: Formula) -> list[tuple[int, Line]]:
    return [(i, line) for i, line in enumerate(formula.lines) if line.op not in ("parameter", "number")]


def needs_helper(formula: Formula) -> bool:
    """Whether the formula gets a function of its own. A single primitive is written where it is used."""
    return len(computed_lines(formula)) > 1 or bool(unread_parameters(formula))


def unread_parameters(formula: Formula) -> list[int]:
    """Such as that of im(x) for a real x. Compilers warn about them."""
    read = {formula.result, *(i for line in formula.lines for i in line.operands)}
    return [i for i in range(formula.arity) if i not in read]


def total_of(formula: Formula, loop: int) -> int:
    """The line that ends a loop."""
    return next(i for i, line in enumerate(formula.lines) if line.op == "total" and line.operands[0] == loop)


def statements(
    plan: Schedule,
    chunk: slice,
    names: NDArray[np.object_],
    statement: str,
    call: Callable[[int, list[str]], str],
    widen: str,
    targets: NDArray[np.object_] | None = None,
) -> str:
    """A chunk's steps, each in the format `statement`, from a target and a value.

    `widen` turns a real literal into the type of the variables, where no other operand does so.
    `targets` has other names for the places, for writing them.
    """
    targets = names if targets is None else targets
    kinds, written, operands = plan.kind[chunk], plan.target[chunk], plan.operands[chunk]
    is_special = (operands.min(axis=1) >= plan.numbers.start) & (operands.max(axis=1) < plan.numbers.stop)
    special = {}
    for s in np.flatnonzero(is_special | (kinds == Step.CALL)).tolist():
        if kinds[s] == Step.CALL:
            function, places = plan.calls[chunk.start + s]
            value = call(function, [widen.format(names[i]) if i in plan.numbers else names[i] for i in places])
        else:
            value = widen.format(_STEP_FORMATS[kinds[s]].format(*names[operands[s]]))
        special[s] = statement.format(targets[written[s]], value)
    return print_steps(kinds, written, operands, targets, names, _patterns(statement), special)


@cache
def _patterns(statement: str) -> list[bytes]:
    values = {int(kind): value.format(*"\0\1\2") for kind, value in _STEP_FORMATS.items()}
    return [statement.format("\3", values.get(kind)).encode() for kind in range(max(Step) + 1)]


def header(
    code: Code, arguments: Arguments, label: Callable[[int], str], outputs: Iterable[str], usage: str
) -> Iterator[str]:
    """The lines of the comment at the top of a file. `label` names the place of an argument."""
    ops = code.count()
    kinds = ("additions", "multiplications", "divisions", "calls")
    counts = ", ".join(f"{kind} {getattr(ops, kind)}" for kind in kinds if getattr(ops, kind))
    yield "Generated by sympy_horner."
    yield f"Operations: {ops.total}" + (f" ({counts})" if counts else "")
    yield f"Arguments: {len(arguments.leaves)}"
    for i, leaf in enumerate(arguments.leaves):
        yield f"  {label(i)} = {comment_text(str(leaf))}"
    yield f"Outputs: {len(code.outputs)}"
    yield from outputs
    yield ""
    yield from textwrap.wrap(usage, 100)


def output_lines(layout: Layout, label: Callable[[int], str]) -> list[str]:
    """Header lines that tell the outputs apart, unless their order says it all."""
    if layout.kind in ("scalar", "list", "tuple") and all(child.kind == "scalar" for child in layout.children):
        return []
    start = "{}" if layout.kind == "dict" else "result[{}]"
    paths = (start.format(first) + "".join(f"[{key}]" for key in rest) for first, *rest in _paths(layout))
    return [f"  {label(i)} = {comment_text(path)}" for i, path in enumerate(paths)]


def _paths(layout: Layout) -> Iterator[tuple[object, ...]]:
    if layout.kind == "scalar":
        yield ()
    keys: Iterable[object] = layout.keys if layout.kind == "dict" else range(len(layout.children))
    if layout.kind in ("matrix", "array"):
        keys = (", ".join(map(str, index)) for index in np.ndindex(layout.shape))
    for key, child in zip(keys, layout.children, strict=True):
        yield from ((key, *path) for path in _paths(child))
