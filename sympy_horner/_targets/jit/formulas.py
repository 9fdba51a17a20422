"""Formulas on vectors. Every lane computes every branch, and then selects."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

from ..._functions.formula import Formula, Line
from ..vector_math import called_function
from .assembler import Assembler, Value
from .functions import call_function

# A function is a long chain of dependent instructions. It takes this many registers side by side to fill the time.
REGISTERS_OF_CALL = 4
_HARMLESS_OPERAND = 0.5  # for lanes whose value is not wanted: it sends no function to the C library


class _Call(NamedTuple):
    name: str
    operands: tuple[str, ...]


# Yields the calls that it needs, is sent their results, and returns its value.
_Assembly = Generator[_Call, tuple[str, ...], Value]


def calls_at_once(asm: Assembler) -> int:
    return max(REGISTERS_OF_CALL // asm.target.registers, 1) if asm.target.fuses else 1


def assemble_formulas(asm: Assembler, formulas: Sequence[tuple[Formula, Sequence[Value]]]) -> list[Value]:
    """Independent formulas with their operands. They advance side by side, and share their calls."""
    assemblies = [_assemble(asm, formula, operands) for formula, operands in formulas]
    values: dict[int, Value] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(formulas)))
    while answers:
        calls = {}
        for i, answer in answers.items():
            try:
                calls[i] = assemblies[i].send(answer)
            except StopIteration as finished:
                values[i] = finished.value
        results = _call_together(asm, list(calls.values()))
        answers = {i: results[call] for i, call in calls.items()}
    return [values[i] for i in range(len(formulas))]


def _call_together(asm: Assembler, calls: list[_Call]) -> dict[_Call, tuple[str, ...]]:
    groups: dict[str, dict[tuple[str, ...], None]] = {}
    for name, operands in calls:
        groups.setdefault("sincos" if asm.target.fuses and name in ("sin", "cos") else name, {})[operands] = None
    results = {}
    for name, group in groups.items():
        waiting, width = list(group), calls_at_once(asm)
        for taken in (waiting[first : first + width] for first in range(0, len(waiting), width)):
            if len(taken) > 1:  # filled up, since each width has to be compiled
                taken = (taken * width)[:width]
            for operands, result in zip(taken, call_function(asm, name, taken), strict=True):
                results[_Call(name, operands)] = result
                if name == "sincos":
                    results[_Call("sin", operands)], results[_Call("cos", operands)] = result[:1], result[1:]
    return results


def _assemble(asm: Assembler, formula: Formula, operands: Sequence[Value]) -> _Assembly:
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
        elif call := _call_of(asm, line, values):
            # No other formula may put its instructions into a loop.
            values.append(Value(*(_call_together(asm, [call])[call] if loops else (yield call))))
        else:
            values.append(asm.primitive(line, arguments))
    return values[formula.result]


def _call_of(asm: Assembler, line: Line, values: list[Value]) -> _Call | None:
    lacks_instruction = line.op in ("floor", "ceil") and not asm.target.processor.has_multiply_add
    name = line.op if lacks_instruction else called_function(line)
    if name is None:
        return None
    operands = [part or asm.zero for i in line.operands for part in values[i][: 1 if name == line.op else 2]]
    if line.guard is not None:
        operands = [asm.choose(values[line.guard].re or "", x, asm.constant(_HARMLESS_OPERAND)) for x in operands]
    return _Call(name, tuple(operands))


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
        any_running = asm.put(f"icmp ne i64 {asm.lane_bits(self._is_running)}, 0")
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
