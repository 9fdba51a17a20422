"""Library functions on vectors. Each is compiled once in a process, and all programs call it by its address."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from ..._functions.routine import ROUTINES
from ..vector_math import Approximation, approximation
from . import engine, library
from .assembler import Assembler, Target, Value

_OPERAND_ROWS, _RESULT_ROWS = 4, 2  # as library.pyx has them
_owners: list[object] = []  # not in the cache, where one of two threads would overwrite what the other has got


def call_function(asm: Assembler, name: str, calls: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """The results for each list of operands. Their number is a power of two: they make one wider call together."""
    wide = asm.widened(len(calls))
    address, results = _compiled(name, wide.target)
    operands = ", ".join(f"{wide.type} {asm.joined(parts)}" for parts in zip(*calls, strict=True))
    type = _result_type(wide, results)
    returned = asm.put(f"call {type} inttoptr (i64 {address} to ptr)({operands})")
    parts = (asm.parted(asm.put(f"extractvalue {type} {returned}, {k}"), len(calls)) for k in range(results))
    return list(zip(*parts, strict=True))


def _result_type(asm: Assembler, count: int) -> str:
    return f"{{{', '.join([asm.type] * count)}}}"


@cache
def _compiled(name: str, target: Target) -> tuple[int, int]:
    """The address, and the number of results."""
    asm = Assembler(target, {})
    formula = approximation(name, target.is_single) if target.fuses else None
    parts = 1 if name in ROUTINES else 2
    arity = formula.arity if formula else parts * ROUTINES[name[parts - 1 :]].arity
    operands = [asm.fresh() for _ in range(arity)]
    rows = asm.put(f"alloca i8, i32 {(_OPERAND_ROWS + _RESULT_ROWS) * target.bytes}, align 8")
    if formula:
        results = _approximate(asm, formula, operands, rows)
    else:
        results = _from_library(asm, name, operands, [asm.zero] * parts, str(2**target.lanes - 1), rows)
    _return(asm, results)
    parameters = ", ".join(f"{asm.type} {x}" for x in operands)
    head = f"define {_result_type(asm, len(results))} @entry({parameters}) #0 {{\nstart:"
    address, owner = engine.load("\n".join([head, *asm.lines, "}", *asm.declarations]), target.processor)
    _owners.append(owner)
    return address, len(results)


def _approximate(asm: Assembler, formula: Approximation, operands: list[str], rows: str) -> list[str]:
    """Returns at once unless a lane is rare, and leaves the results for that case."""
    values = [Value(x) for x in operands]
    for line in formula.lines[formula.arity :]:
        values.append(asm.primitive(line, [values[i] for i in line.operands]))
    results = [values[i].re or asm.zero for i in formula.results]
    if formula.is_rare is None:
        return results
    lanes = asm.lane_bits(values[formula.is_rare].re or "")
    is_any = asm.put(f"icmp ne i64 {lanes}, 0")
    asm.lines.append(f'br i1 {is_any}, label %rare, label %usual, !prof !{{!"branch_weights", i32 1, i32 9999}}')
    asm.start_block("usual")
    _return(asm, results)
    asm.start_block("rare")
    each = len(results) // len(formula.library)
    return [
        result
        for k, name in enumerate(formula.library)
        for result in _from_library(asm, name, operands, results[k * each : (k + 1) * each], lanes, rows)
    ]


def _from_library(
    asm: Assembler, name: str, operands: list[str], results: list[str], lanes: str, rows: str
) -> list[str]:
    """`results`, with the C library's values in the lanes whose bits are set."""
    target = asm.target
    places = [asm.offset(rows, row * target.bytes) for row in range(_OPERAND_ROWS + len(results))]
    for x, place in zip([*operands, *[None] * (_OPERAND_ROWS - len(operands)), *results], places, strict=True):
        asm.store(x, place, target.item_bytes)
    function, signature = library.function(name)
    arguments = f"i64 {function}, i32 {signature}, i64 {lanes}, i32 {target.lanes}, ptr {rows}"
    asm.lines.append(f"call void inttoptr (i64 {library.loop_address(target.is_single)} to ptr)({arguments})")
    return [asm.load(place, target.item_bytes) for place in places[_OPERAND_ROWS:]]


def _return(asm: Assembler, results: list[str]) -> None:
    type, whole = _result_type(asm, len(results)), "poison"
    for k, x in enumerate(results):
        whole = asm.put(f"insertvalue {type} {whole}, {asm.type} {x}, {k}")
    asm.lines.append(f"ret {type} {whole}")
