"""Formulas on vectors. Every lane computes every branch, and then selects."""

from __future__ import annotations

from collections.abc import Sequence

from ..._functions.formula import Formula, Line, Type
from . import library
from .assembler import Assembler, Value

# Library routines take their operands in this many rows of doubles at the start of the workspace.
SCRATCH_ROWS = 4

_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_INTRINSICS = ("sqrt", "fabs", "copysign")


def assemble_formula(asm: Assembler, formula: Formula, operands: Sequence[Value]) -> Value:
    values = list(operands)
    loops: list[_Loop] = []
    for line in formula.lines[len(operands) :]:
        arguments = [values[i] for i in line.operands]
        if line.op == "loop":
            loops.append(_Loop(asm, *arguments))
            values.append(Value(loops[-1].counter))
        elif line.op == "total":
            values.append(loops.pop().finish(arguments[1]))
        elif line.op == "complex":
            is_zero = [formula.lines[i].op == "number" and formula.lines[i].number == 0 for i in line.operands]
            values.append(Value(*(None if zero else x.re for x, zero in zip(arguments, is_zero, strict=True))))
        else:
            values.append(_primitive(asm, line, arguments))
    return values[formula.result]


def _primitive(asm: Assembler, line: Line, arguments: list[Value]) -> Value:
    op, reals = line.op, [x.re or asm.zero for x in arguments]
    if op == "number":
        return Value(asm.constant(line.number))
    if op in ("neg", "add", "sub", "mul", "div"):
        return getattr(asm, op)(*arguments)
    if op in ("re", "im"):
        return Value(getattr(arguments[0], op) or asm.zero)
    if op in _PREDICATES:
        return Value(asm.compare(_PREDICATES[op], *reals))
    if op == "true":
        return Value(asm.splat("i1", "true"))
    if op == "not":
        return Value(asm.put(f"xor {asm.mask} {reals[0]}, {asm.splat('i1', 'true')}"))
    if op in ("and", "or"):
        return Value(asm.put(f"{op} {asm.mask} {reals[0]}, {reals[1]}"))
    if op == "select":
        _, x, y = arguments
        real = asm.choose(reals[0], x.re, y.re, asm.mask if line.type is Type.TRUTH else asm.type)
        return Value(real, asm.choose(reals[0], x.im, y.im) if x.im or y.im else None)
    if line.type is Type.COMPLEX:
        return Value(*_call_library(asm, "c" + op, [part or asm.zero for x in arguments for part in x], 2))
    return Value(asm.intrinsic(op, *reals)) if op in _INTRINSICS else Value(*_call_library(asm, op, reals, 1))


def _call_library(asm: Assembler, name: str, operands: list[str], results: int) -> list[str]:
    vector, doubles = asm.vector, asm.vector.of("double")
    rows = [asm.offset("%scratch", 8 * vector.lanes * row) for row in range(len(operands))]
    for x, row in zip(operands, rows, strict=True):
        asm.store(asm.put(f"fpext {asm.type} {x} to {doubles}") if vector.is_single else x, row, 8, doubles)
    asm.lines.append(f"call void inttoptr (i64 {library.address(name)} to ptr)(ptr %scratch, i32 {vector.lanes})")
    values = [asm.load(row, 8, doubles) for row in rows[:results]]
    return [asm.put(f"fptrunc {doubles} {x} to {asm.type}") if vector.is_single else x for x in values]


class _Loop:
    """Runs until the last lane has finished. Lanes that finish earlier add zero."""

    def __init__(self, asm: Assembler, first: Value, last: Value) -> None:
        self._asm = asm
        self._label = asm.fresh()[1:]
        # The counter and the two parts of the total, at the top of the loop and at its end.
        self.counter, *self._total = before = [asm.fresh() for _ in range(3)]
        self._after = [asm.fresh() for _ in range(3)]
        entry = asm.block
        asm.lines.append(f"br label %{self._label}.test")
        asm.start_block(f"{self._label}.test")
        for name, start, after in zip(before, (first.re or asm.zero, asm.zero, asm.zero), self._after, strict=True):
            asm.lines.append(f"{name} = phi {asm.type} [{start}, %{entry}], [{after}, %{self._label}.next]")
        self._is_running = asm.compare("ole", self.counter, last.re or asm.zero)
        bits = asm.put(f"bitcast {asm.mask} {self._is_running} to i{asm.vector.lanes}")
        any_running = asm.put(f"icmp ne i{asm.vector.lanes} {bits}, 0")
        asm.lines.append(f"br i1 {any_running}, label %{self._label}.body, label %{self._label}.end")
        asm.start_block(f"{self._label}.body")

    def finish(self, term: Value) -> Value:
        asm = self._asm
        asm.lines.append(f"br label %{self._label}.next")
        asm.start_block(f"{self._label}.next")
        increments = [asm.constant(1.0), *(asm.choose(self._is_running, part, None) for part in term)]
        for after, before, increment in zip(self._after, (self.counter, *self._total), increments, strict=True):
            asm.lines.append(f"{after} = fadd {asm.type} {before}, {increment}")
        asm.lines.append(f"br label %{self._label}.test")
        asm.start_block(f"{self._label}.end")
        return Value(self._total[0], term.im and self._total[1])
