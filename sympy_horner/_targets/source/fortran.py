"""A free-form Fortran 2008 module."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from ..._functions.formula import Formula, Type
from ..._functions.routine import ROUTINES
from ..._ir.code import Code
from ..._ir.layout import Layout
from ..._ir.rounding import fortran_literal
from ..._lower.arguments import bind_arguments
from ..._lower.calls import lower_functions
from ..._lower.schedule.places import schedule
from ..._lower.schedule.steps import Steps
from .identifiers import check_function_name
from .spelling import (
    OPERATORS,
    Spelling,
    Workspace,
    computed_lines,
    header,
    needs_helper,
    output_lines,
    statements,
    total_of,
    unread_parameters,
)

_LARGEST_CHUNK = 250
_STACK_VALUES = 2000  # gfortran makes a larger local array static, which is not safe on threads
_LINE_LENGTH = 132
_OWN_NAMES = r"[inwxy]|dp|[tv]\d+"
_TYPES = {Type.TRUTH: "logical", Type.REAL: "real(dp)", Type.COMPLEX: "complex(dp)"}

_SPELLING = Spelling(
    fortran_literal,
    {
        **OPERATORS,
        "ne": "{0} /= {1}",
        "true": ".true.",
        "not": ".not. {0}",
        "and": "{0} .and. {1}",
        "or": "{0} .or. {1}",
        "select": "merge({1}, {2}, {0})",
        "re": "real({0}, dp)",
        "complex": "cmplx({0}, {1}, dp)",
        "im": "aimag({0})",
        **{name: routine.fortran for name, routine in ROUTINES.items()},
    },
    lambda op, _: op,
)


def to_fortran(code: Code, steps: Steps, layout: Layout, name: str, args: Any, is_complex: bool | None) -> str:
    check_function_name(name, "fortran", _OWN_NAMES)
    return "\n".join(_Module(code, steps, layout, name, args, is_complex).lines())


def _continued(line: str) -> str:
    if len(line) <= _LINE_LENGTH:
        return line
    return " &\n".join(textwrap.wrap(line, _LINE_LENGTH - 2, subsequent_indent=" " * 8, break_on_hyphens=False))


class _Module:
    """The steps run in parts, which share a workspace `w`."""

    def __init__(self, code: Code, steps: Steps, layout: Layout, name: str, args: Any, is_complex: bool | None) -> None:
        self._code, self._layout, self._name = code, layout, name
        self._formulas, is_complex = lower_functions(code, is_complex)
        self._arguments = bind_arguments(code, args)
        self._type = _TYPES[Type.COMPLEX if is_complex else Type.REAL]
        self._widen = "cmplx({}, 0d0, dp)" if is_complex else "{}"
        self._plan = schedule(code, steps, _LARGEST_CHUNK)
        self._workspace = Workspace(self._plan, self._arguments)

    def lines(self) -> Iterator[str]:
        name = self._name
        usage = (
            f"call {name}(x, y) evaluates one point. call {name}_batch(n, x, y) evaluates n points: argument k of "
            "point i is x(i, k), and output k is y(i, k)."
        )
        outputs = output_lines(self._layout, lambda i: f"y({i + 1})")
        yield from (
            f"! {line}".rstrip()
            for line in header(self._code, self._arguments, lambda i: f"x({i + 1})", outputs, usage)
        )
        yield f"module {name}_module\n  implicit none\n  private"
        yield f"  public :: {name}\n  public :: {name}_batch\n  integer, parameter :: dp = kind(1d0)\n\ncontains\n"
        for index, formula in self._formulas.items():
            if needs_helper(formula):
                yield from map(_continued, self._helper(index, formula))
        yield from self._parts()
        yield from self._entry_points()
        yield f"end module {name}_module\n"

    def _declare(self, type: str, names: Sequence[str]) -> Iterator[str]:
        return (f"    {type} :: {', '.join(names[i : i + 10])}" for i in range(0, len(names), 10))

    def _helper(self, index: int, formula: Formula) -> Iterator[str]:
        values = _SPELLING.values(formula)
        parameters, computed = values[: formula.arity], computed_lines(formula)
        yield f"  pure function {self._name}_call{index}({', '.join(parameters)}) result(y)"
        yield from self._declare(f"{self._type}, intent(in)", parameters)
        yield f"    {self._type} :: y"
        for type, spelled in _TYPES.items():
            yield from self._declare(spelled, [f"v{i}" for i, line in computed if line.type is type])
        yield from (f"    y = {parameters[i]}" for i in unread_parameters(formula))
        for i, line in computed:
            operands = [values[operand] for operand in line.operands]
            if line.op == "loop":
                yield from (f"    v{total_of(formula, i)} = 0d0", f"    v{i} = {operands[0]}")
                yield f"    do while (v{i} <= {operands[1]})"
            elif line.op == "total":
                yield from (
                    f"    v{i} = v{i} + {operands[1]}",
                    f"    {operands[0]} = {operands[0]} + 1d0",
                    "    end do",
                )
            elif line.guard is None:
                yield f"    v{i} = {_SPELLING.expression(line, values)}"
            else:
                yield f"    v{i} = {'.false.' if line.type is Type.TRUTH else '0d0'}"
                yield f"    if (v{line.guard}) v{i} = {_SPELLING.expression(line, values)}"
        yield from (f"    y = {values[formula.result]}", "  end function\n")

    def _call(self, index: int, operands: Sequence[str]) -> str:
        return _SPELLING.call(self._formulas[index], f"{self._name}_call{index}", operands)

    def _parts(self) -> Iterator[str]:
        plan = self._plan
        names = self._workspace.names(_SPELLING.numbers(self._code, plan), lambda i: f"w({i + 1})")
        for number, chunk in enumerate(plan.chunks):
            yield f"  pure subroutine {self._name}_part{number}(w)"
            yield f"    {self._type}, intent(inout) :: w({self._workspace.size})"
            yield from self._declare(self._type, [f"t{i}" for i in plan.places(plan.temporaries, chunk)])
            lines = statements(plan, chunk, names, "    {} = {}", self._call, self._widen).split("\n")
            yield "\n".join(map(_continued, lines))
            yield "  end subroutine\n"

    def _entry_points(self) -> Iterator[str]:
        name, size = self._name, self._workspace.size
        inputs, outputs = len(self._arguments.leaves), len(self._code.outputs)
        for title, rows, row in (f"{name}(x, y)", "", ":"), (f"{name}_batch(n, x, y)", "n, ", "i, :"):
            yield f"  pure subroutine {title}"
            yield from ["    integer, intent(in) :: n", "    integer :: i"] if rows else []
            yield f"    {self._type}, intent(in) :: x({rows}{inputs})"
            yield f"    {self._type}, intent(out) :: y({rows}{outputs})"
            if size <= _STACK_VALUES:
                yield f"    {self._type} :: w({size})"
            else:
                yield f"    {self._type}, allocatable :: w(:)\n    allocate(w({size}))"
            body = [
                f"w(1:{inputs}) = x({row})",
                *(f"call {name}_part{number}(w)" for number in range(len(self._plan.chunks))),
                f"y({row}) = w({inputs + 1}:{inputs + outputs})",
            ]
            if rows:
                body = ["do i = 1, n", *(f"  {line}" for line in body), "end do"]
            yield from (*(f"    {line}" for line in body), "  end subroutine\n")
