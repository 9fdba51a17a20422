"""What the source-code targets share: statements for steps and formulas, and the header comment."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..._functions.formula import Formula, Line, Type
from ..._ir.code import Code
from ..._ir.rounding import Real
from ..._lower.arguments import Arguments
from ..._lower.schedule.places import Schedule, place_names
from ..._lower.schedule.steps import Step
from .identifiers import comment_text
from .printing import print_steps

STEP_FORMATS = {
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
    **{step.name.lower(): STEP_FORMATS[step] for step in (Step.NEG, Step.ADD, Step.SUB, Step.MUL, Step.DIV)},
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "eq": "{0} == {1}",
    "ne": "{0} != {1}",
}


class _One(int):
    pass


ONE = _One(1)  # among the numbers of a program, the one whose value the compiler cannot see


@dataclass(frozen=True)
class Spelling:
    """How a language writes numbers and primitives. A function that `formats` lacks is `function(name, type)`."""

    literal: Callable[[Real], str]
    formats: Mapping[str, str]
    function: Callable[[str, Type], str]
    types: Mapping[Type, str] = field(default_factory=dict)
    statements: Mapping[str, str] = field(default_factory=dict)  # formats for define, guarded, loop and total
    one: str = ""  # how to write ONE
    checks_constants: bool = False  # an operation on literals that faults is an error of the compiler

    def operand(self, number: Real) -> str:
        text = self.one if number is ONE else self.literal(number)
        return f"({text})" if text.startswith("-") else text

    def times_one(self, factor: str, type: Type) -> str:
        return f"{factor}*{self.one}"

    def numbers(self, code: Code, plan: Schedule) -> list[str]:
        used = set(plan.places(plan.numbers))
        return [self.operand(number) if i in used else "" for i, number in enumerate(code.numbers)]

    def values(self, formula: Formula, parameters: Sequence[str] = ()) -> list[str]:
        """What each line of a formula is called in later ones."""
        names = [self.operand(x.number) if x.op == "number" else f"v{i}" for i, x in enumerate(formula.lines)]
        return [*parameters, *names[len(parameters) :]]

    def format(self, line: Line, lines: Sequence[Line] = ()) -> str:
        """For the operands of one of `lines`."""
        if line.op in self.formats:
            return self.formats[line.op]
        return f"{self.function(line.op, line.type)}({', '.join(f'{{{k}}}' for k in range(len(line.operands)))})"

    def expression(self, line: Line, values: Sequence[str]) -> str:
        return self.format(line).format(*(values[i] for i in line.operands))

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
    lines = [line for _, line in computed_lines(formula)]
    is_plain = formula.arity and not unread_parameters(formula) and all(x.op not in ("add", "sub") for x in lines)
    return len(lines) > 1 or not (is_plain or (not lines and not formula.arity))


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
    hide: str = "{}",
    given: Mapping[int, str] | None = None,
) -> str:
    """A chunk's steps, each in the format `statement`, from a target and a value.

    `widen` turns a real literal into the type of the variables, where no other operand does so.
    `targets` has other names for the places, for writing them. `hide` keeps the compiler from computing with a
    literal. `given` has the values of some steps.
    """
    targets = names if targets is None else targets
    kinds, written, operands = plan.kind[chunk], plan.target[chunk], plan.operands[chunk]
    is_special = (operands.min(axis=1) >= plan.numbers.start) & (operands.max(axis=1) < plan.numbers.stop)
    values = {s - chunk.start: value for s, value in (given or {}).items()}
    for s in set(np.flatnonzero(is_special | (kinds == Step.CALL)).tolist()) - set(values):
        if kinds[s] == Step.CALL:
            function, places = plan.calls[chunk.start + s]
            shown = [widen.format(hide.format(names[i])) if i in plan.numbers else names[i] for i in places]
            values[s] = call(function, shown)
        else:
            first, *others = names[operands[s]]
            first = first if kinds[s] <= Step.NEG else hide.format(first)
            values[s] = widen.format(STEP_FORMATS[kinds[s]].format(first, *others))
    special = {s: statement.format(targets[written[s]], value) for s, value in values.items()}
    return print_steps(kinds, written, operands, targets, names, _patterns(statement), special)


@cache
def _patterns(statement: str) -> list[bytes]:
    values = {int(kind): value.format(*"\0\1\2") for kind, value in STEP_FORMATS.items()}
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
    yield from (line for paragraph in usage.split("\n") for line in textwrap.wrap(paragraph, 100))
