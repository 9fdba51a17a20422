"""The elementary functions as formulas without branches, which machine code and batch C run on vectors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from ..._functions.formula import Formula, Line, Type
from ..._functions.routine import ROUTINES
from ..._functions.terms import Term
from . import complex_functions, real_functions
from .primitives import BitBuilder

_INSTRUCTIONS = ("sqrt", "fabs", "copysign", "floor", "ceil")  # processors have these for real numbers


@dataclass(frozen=True)
class Approximation:
    """`lines` begin with `arity` parameters. Their further primitives are listed in primitives.py.

    In a lane where the line `is_rare` is true, the `results` are void, and the C functions named in `library` give
    them. A complex function has its name in C, and two parameters or results for each number.
    """

    lines: tuple[Line, ...]
    arity: int
    results: tuple[int, ...]
    library: tuple[str, ...]
    is_rare: int | None


@cache
def approximation(name: str, is_single: bool) -> Approximation | None:
    """For the C function of doubles with this name, or for "sincos". It needs a processor with multiply-add."""
    function = real_functions.FUNCTIONS.get(name) or complex_functions.FUNCTIONS.get(name)
    if function is None:
        return None
    builder, arity = BitBuilder(24 if is_single else 53), function.__code__.co_argcount
    *results, is_rare = function(*(Term(builder, builder.parameter()) for _ in range(arity)))
    needed = [term.line for term in (*results, is_rare) if term]
    *lines, last = builder.finish(builder.put("results", *needed)).lines
    library = ("sin", "cos") if name == "sincos" else (name,)
    rare_line = last.operands[-1] if is_rare else None
    return Approximation(tuple(lines), arity, last.operands[: len(results)], library, rare_line)


def called_function(line: Line) -> str | None:
    """The name in C of the function that a line calls, unless it takes only an instruction."""
    if line.op not in ROUTINES:
        return None
    return "c" + line.op if line.type is Type.COMPLEX else None if line.op in _INSTRUCTIONS else line.op


def call_kinds(formulas: Mapping[int, Formula]) -> dict[int, str]:
    """For `StepOrder.steps`: the formulas that call functions, with a name for those that can share their calls."""
    names = {index: filter(None, map(called_function, formula.lines)) for index, formula in formulas.items()}
    kinds = {index: " ".join("sincos" if x in ("sin", "cos") else x for x in names[index]) for index in names}
    return {index: kind for index, kind in kinds.items() if kind}
