"""How C and CUDA write real and complex numbers of each type."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..._functions.formula import Type
from ..._functions.routine import ROUTINES
from ..._ir.rounding import Real
from ..number_types import NumberType
from .spelling import OPERATORS, Spelling

FORMATS = {
    **OPERATORS,
    "true": "1",
    "false": "0",
    "not": "!{0}",
    "and": "{0} && {1}",
    "or": "{0} || {1}",
    "select": "{0} ? {1} : {2}",
}
STATEMENTS = {
    "define": "const {type} {name} = {value};",
    "guarded": "const {type} {name} = {guard} ? {value} : {zero};",
    "loop": "{type} {total} = {zero};\nfor ({real} {counter} = {first}; {counter} <= {last}; {counter} += {unit}) {{",
    "total": "{total} += {term};\n}}",
}


@dataclass(frozen=True)
class Dialect:
    """`widen` makes a real literal a value of `type`, and `qualifier` leads every function."""

    spelling: Spelling
    type: str
    bytes: int
    widen: str = "{}"
    qualifier: str = ""


def c_spelling(number: NumberType, one: str, formats: Mapping[str, str], is_cuda: bool = False) -> Spelling:
    """`formats` must say how to make a complex number."""
    suffix, real = number.c_function_suffix, number.c
    types = {Type.TRUTH: "int", Type.REAL: real, Type.COMPLEX: f"{real} _Complex"}
    parts = {"re": f"creal{suffix}({{0}})", "im": f"cimag{suffix}({{0}})"}
    if is_cuda:
        types[Type.COMPLEX], parts = f"cuda::std::complex<{real}>", {"re": "{0}.real()", "im": "{0}.imag()"}
    with_order = {op: f"{_with_order(op, number)}((int){{0}}, {{1}})" for op in ROUTINES if ROUTINES[op].has_order}

    def literal(value: Real) -> str:
        text, infinity = number.decimal(value), "HUGE_VALF" if number.bits == 24 else "HUGE_VAL"
        return {"inf": infinity, "-inf": f"-{infinity}", "nan": "NAN"}.get(text, text + number.c_literal_suffix)

    def function(op: str, type: Type) -> str:
        return op + suffix if type is not Type.COMPLEX else f"cuda::std::{op}" if is_cuda else f"c{op}{suffix}"

    return Spelling(literal, {**FORMATS, **parts, **with_order, **formats}, function, types, STATEMENTS, one)


def _with_order(op: str, number: NumberType) -> str:
    """Not every library has these for floats."""
    return op if number.bits == 24 else op + number.c_function_suffix


def prototypes(ops: set[str], number: NumberType) -> list[str]:
    """For the routines that math.h hides from standard C."""
    real = "double" if number.bits == 24 else number.c
    return [
        f"{real} {_with_order(op, number)}(int, {real});" for op in ROUTINES if op in ops and ROUTINES[op].has_order
    ]
