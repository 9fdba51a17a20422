"""A free-form Fortran 2008 module."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from ..._functions.formula import Formula, Type
from ..._functions.routine import ROUTINES
from ..._ir.rounding import Real, ratio
from ..._lower.schedule.places import schedule
from ..number_types import FLOAT64, LONG_DOUBLE, NumberType
from .entries import Entry, Source
from .formulas import function_body
from .identifiers import check_function_name
from .spelling import OPERATORS, Spelling, Workspace, needs_helper, statements, unread_parameters

_LARGEST_CHUNK = 250
_STACK_BYTES = 32_000  # gfortran makes a larger local array static, which is not safe on threads
_LINE_LENGTH = 132
_OWN_NAMES = r"[inwxy]|dp|[tv]\d+"
_USAGE = (
    "call {name}(x, y) evaluates one point. call {name}_batch(n, x, y) evaluates n points: argument k of "
    "point i is x(i, k), and output k is y(i, k)."
)
_STATEMENTS = {
    "define": "{name} = {value}",
    "guarded": "{name} = {zero}\nif ({guard}) then\n  {name} = {value}\nend if",
    "loop": "{total} = {zero}\n{counter} = {first}\ndo while ({counter} <= {last})",
    "total": "{total} = {total} + {term}\n{counter} = {counter} + {unit}\nend do",
}


def fortran_spelling(number: NumberType, kind: str, one: str) -> Spelling:
    """`kind` must be a name, unless the numbers are doubles."""

    def literal(value: Real) -> str:
        """There is none for infinity or NaN, and compilers warn about subnormal ones, and refuse to compute them."""
        text = number.decimal(value)
        sign = "-" * text.startswith("-")
        if not math.isfinite(float(text)) and isinstance(value, float):
            bits = f"ishft(int({0xFFE + math.isnan(value)}*{one}, selected_int_kind(18)), 51)"
            return f"{sign}real(transfer({bits}, 1d0), {kind})"
        mantissa, _, exponent = text.partition("e")
        if int(exponent or 0) < -37 and 0 < abs(Fraction(text)) < number.tiny:
            fraction = abs(number.rounded(Fraction(*ratio(value)), number.bits)) / number.tiny
            return f"{sign}({literal(fraction)}*(tiny({one})*{one}))"
        return f"{mantissa}d{int(exponent or 0)}" if number is FLOAT64 else f"{text}_{kind}"

    formats = {
        **OPERATORS,
        **{name: routine.fortran for name, routine in ROUTINES.items()},
        "ne": "{0} /= {1}",
        "true": ".true.",
        "false": ".false.",
        "not": ".not. {0}",
        "and": "{0} .and. {1}",
        "or": "{0} .or. {1}",
        "select": "merge({1}, {2}, {0})",
        "re": f"real({{0}}, {kind})",
        "im": "aimag({0})",
        "complex": f"cmplx({{0}}, {{1}}, {kind})",
    }
    types = {Type.TRUTH: "logical", Type.REAL: f"real({kind})", Type.COMPLEX: f"complex({kind})"}
    return Spelling(literal, formats, lambda op, _: op, types, _STATEMENTS, one, checks_constants=True)


def to_fortran(source: Source, number: NumberType) -> str:
    name, kind = source.name, "dp" if number is FLOAT64 else "wp"
    spelling = fortran_spelling(number, kind, f"{name}_one")
    check_function_name(name, "fortran", f"{_OWN_NAMES}|{kind}")
    procedures = (_Procedures(entry, spelling, number, source.is_complex) for entry in source.entries)
    body = "\n".join(line for each in procedures for line in each.lines())
    if re.search(rf"= .*\b{name}\(", body.replace("&\n        &", ""), re.IGNORECASE):
        raise ValueError(f"name {name!r} hides a function that the generated Fortran calls; choose another")

    comment = source.comment(lambda i: f"x({i + 1})", lambda i: f"y({i + 1})", _USAGE, 1)
    lines = [*(f"! {line}".rstrip() for line in comment), f"module {name}_module"]
    lines += ["  use, intrinsic :: iso_c_binding, only: c_long_double"] * (number is LONG_DOUBLE)
    lines.append("  implicit none\n  private")
    lines += [f"  public :: {x.name}{end}" for x in source.entries for end in ("", "_batch")[: 1 + x.has_batch]]
    lines.append(f"  integer, parameter :: {kind} = {number.fortran_kind}")
    if spelling.one in body:
        lines.append(
            "  ! A product times this is rounded before it is added. It is public so that the compiler cannot tell."
        )
        lines.append(f"  real({kind}), protected, public :: {spelling.one} = 1")
    return "\n".join([*lines, *_constants(source), "\ncontains\n", body, f"end module {name}_module\n"])


def _constants(source: Source) -> Iterator[str]:
    """An array is filled by many statements, since one has at most 255 lines."""
    for name, value in source.constants(1).items():
        if isinstance(value, int):
            yield f"  integer, parameter, public :: {name} = {value}"
            continue
        yield f"  integer, protected, public :: {name}({len(value)})"
        for i in range(0, len(value), 100):
            items = value[i : i + 100]
            yield _continued(f"  data {name}({i + 1}:{i + len(items)}) / {', '.join(map(str, items))} /")


def _continued(line: str) -> str:
    if len(line) <= _LINE_LENGTH:
        return line
    # A line that starts with & continues the last even inside a name.
    return "&\n        &".join(textwrap.wrap(line, _LINE_LENGTH - 10, drop_whitespace=False, break_on_hyphens=False))


def _procedure(kind: str, title: str, body: Iterable[str]) -> Iterator[str]:
    yield _continued(f"  pure {kind} {title}")
    yield from (_continued(f"    {line}") for line in body)
    yield f"  end {kind}\n"


def _declare(type: str, names: Sequence[str]) -> Iterator[str]:
    return (f"{type} :: {', '.join(names[i : i + 10])}" for i in range(0, len(names), 10))


class _Procedures:
    """Those of one entry point. The steps run in parts, which share a workspace `w`."""

    def __init__(self, entry: Entry, spelling: Spelling, number: NumberType, is_complex: bool) -> None:
        self._entry, self._spelling = entry, spelling
        self._type = spelling.types[Type.COMPLEX if is_complex else Type.REAL]
        self._widen = spelling.formats["complex"].format("{}", spelling.literal(0)) if is_complex else "{}"
        self._plan = schedule(entry.code, entry.order.steps(), _LARGEST_CHUNK)
        self._workspace = Workspace(self._plan, entry.arguments)
        self._fits_stack = self._workspace.size * 2 * number.bytes <= _STACK_BYTES

    def lines(self) -> Iterator[str]:
        name, fixed = self._entry.name, "fixed, " * (self._entry.fixed is not None)
        for index, formula in self._entry.formulas.items():
            if needs_helper(formula):
                parameters = [f"v{i}" for i in range(formula.arity)]
                title = f"{name}_call{index}({', '.join(parameters)}) result(y)"
                yield from _procedure("function", title, self._helper(formula, parameters))
        names = self._workspace.names(self._spelling.numbers(self._entry.code, self._plan), lambda i: f"w({i + 1})")
        for number, chunk in enumerate(self._plan.chunks):
            hide = f"({{}}*{self._spelling.one})"
            steps = statements(self._plan, chunk, names, "{} = {}", self._call, self._widen, hide=hide)
            temporaries = _declare(self._type, [f"t{i}" for i in self._plan.places(self._plan.temporaries, chunk)])
            body = [f"{self._type}, intent(inout) :: w({self._workspace.size})", *temporaries, *steps.split("\n")]
            yield from _procedure("subroutine", f"{name}_part{number}(w)", body)
        yield from _procedure("subroutine", f"{name}({fixed}x, y)", self._entry_point(False))
        if self._entry.has_batch:
            yield from _procedure("subroutine", f"{name}_batch(n, {fixed}x, y)", self._entry_point(True))

    def _helper(self, formula: Formula, parameters: list[str]) -> Iterator[str]:
        body = function_body(self._spelling, formula.lines, [formula.result])
        yield from (*_declare(f"{self._type}, intent(in)", parameters), f"{self._type} :: y")
        for type, spelled in self._spelling.types.items():
            yield from _declare(spelled, [name for name, its_type in body.variables if its_type is type])
        yield from (f"y = {parameters[i]}" for i in unread_parameters(formula))
        yield from (*body.statements, f"y = {body.results[0]}")

    def _call(self, index: int, operands: Sequence[str]) -> str:
        return self._spelling.call(self._entry.formulas[index], f"{self._entry.name}_call{index}", operands)

    def _entry_point(self, is_batch: bool) -> Iterator[str]:
        entry, type, size, first = self._entry, self._type, self._workspace.size, self._workspace.first_output
        rows, row = ("n, ", "i, :") if is_batch else ("", ":")
        yield from ["integer, intent(in) :: n", "integer :: i"] * is_batch
        yield from [f"{type}, intent(in) :: fixed({entry.fixed})"] * (entry.fixed is not None)
        yield from (
            f"{type}, intent(in) :: x({rows}{entry.inputs})",
            f"{type}, intent(out) :: y({rows}{entry.outputs})",
        )
        yield from (
            [f"{type} :: w({size})"] if self._fits_stack else [f"{type}, allocatable :: w(:)", f"allocate(w({size}))"]
        )
        yield from [f"w({entry.inputs + 1}:{first}) = fixed"] * (entry.fixed is not None)
        body = [
            f"w(1:{entry.inputs}) = x({row})",
            *(f"call {entry.name}_part{number}(w)" for number in range(len(self._plan.chunks))),
            f"y({row}) = w({first + 1}:{first + entry.outputs})",
        ]
        yield from ["do i = 1, n", *(f"  {line}" for line in body), "end do"] if is_batch else body
