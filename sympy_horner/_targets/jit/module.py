"""The LLVM module of a program: one function for each chunk, and a loop over blocks of points that calls them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._functions.formula import Formula
from ..._ir.code import Code, Op
from ..._lower.schedule.places import Schedule
from ..._lower.schedule.steps import Step
from .assembler import Assembler, Value, Vector, hexadecimal
from .formulas import SCRATCH_ROWS, assemble_formula

_PREFETCHED_BYTES = 256

# AVX-512 reaches 256 vectors around a pointer with an offset of one byte instead of four, and the processor
# decodes the shorter instructions faster. So the workspace is addressed through several pointers.
_WINDOW, _WINDOWS = 256, 4
_PARAMETERS = ", ".join(["ptr %scratch", "ptr %constants", *(f"ptr %window{i}" for i in range(_WINDOWS))])

_KERNEL = """
@constants = private constant [{count} x {element}] [{constants}]
declare void @llvm.prefetch.p0(ptr, i32, i32, i32)
define void @kernel(i64 %blocks, ptr %columns, ptr %scratch) #0 {{
entry:
  %cells = getelementptr i8, ptr %scratch, i64 {scratch_bytes}
  {windows}
  %constants = getelementptr {element}, ptr @constants, i64 {middle}
  %end = mul i64 %blocks, {size}
  br label %block
block:
  %offset = phi i64 [0, %entry], [%next, %advance]
  {load}
  {parts}
  {store}
  br label %advance
advance:
  %next = add i64 %offset, {size}
  %more = icmp ult i64 %next, %end
  br i1 %more, label %block, label %done
done:
  ret void
}}
"""
_FOR_COLUMNS = """
  br label %{at}.before
{at}.before:
  br label %{at}
{at}:
  %{at}.k = phi i64 [{first}, %{at}.before], [%{at}.next, %{at}]
  %{at}.entry = getelementptr ptr, ptr %columns, i64 %{at}.k
  %{at}.column = load ptr, ptr %{at}.entry
  %{at}.point = getelementptr i8, ptr %{at}.column, i64 %offset
  %{at}.cell = getelementptr {type}, ptr %cells, i64 %{at}.k
  {body}
  %{at}.next = add i64 %{at}.k, 1
  %{at}.more = icmp ult i64 %{at}.next, {stop}
  br i1 %{at}.more, label %{at}, label %{at}.after
{at}.after:
"""


@dataclass(frozen=True)
class Module:
    """`text` defines `void kernel(int64 blocks, char **columns, char *work)`.

    There is a column for each input that is read, and then for each output; a complex number takes two. A column
    holds `blocks` vectors in a row. `work` has `work_bytes`, and is aligned like a vector.
    """

    text: str
    work_bytes: int


class ModuleWriter:
    """Whatever outlives a chunk is kept in the workspace, in a cell for each of its parts."""

    def __init__(
        self,
        code: Code,
        plan: Schedule,
        formulas: Mapping[int, Formula],
        vector: Vector,
        complex_inputs: bool,
        complex_outputs: bool,
    ) -> None:
        self._code, self._plan, self._formulas, self._vector = code, plan, formulas, vector
        self._input_parts, self._output_parts = 1 + complex_inputs, 1 + complex_outputs
        self._declarations: dict[str, None] = {}
        self._scratch_bytes = SCRATCH_ROWS * 8 * vector.lanes
        self._constants: dict[float, int] = {}
        self._cells: dict[tuple[int, int], int] = {}
        self._stored_parts: dict[int, tuple[bool, ...]] = {}
        self._place_numbers = np.arange(plan.slots.stop)

    def write(self, attributes: str) -> Module:
        inputs = np.unique(self._code.left[self._code.op == Op.INPUT]).tolist()
        self._stored_parts.update(dict.fromkeys(inputs, (True, self._input_parts == 2)))
        input_columns = [(place, part) for place in inputs for part in range(self._input_parts)]
        output_columns = [(place, part) for place in self._plan.outputs for part in range(self._output_parts)]
        self._cells.update((column, cell) for cell, column in enumerate(input_columns + output_columns))
        functions = [self._part(number, chunk) for number, chunk in enumerate(self._plan.chunks)]
        functions.append(self._kernel(len(input_columns), len(output_columns)))
        text = "\n".join([*functions, *self._declarations, f"attributes #0 = {{ noinline nounwind {attributes} }}"])
        return Module(text, self._scratch_bytes + len(self._cells) * self._vector.bytes)

    def _address(self, asm: Assembler, place: int, part: int) -> str:
        cell = self._cells.setdefault((place, part), len(self._cells))
        window = min(cell // _WINDOW, _WINDOWS - 1)
        return asm.offset(f"%window{window}", (cell - window * _WINDOW - _WINDOW // 2) * self._vector.bytes)

    def _load(self, asm: Assembler, place: int) -> Value:
        if place in self._plan.numbers:
            number = self._vector.rounded(self._code.numbers[place - self._plan.numbers.start])
            index = self._constants.setdefault(number, len(self._constants)) - _WINDOW // 2
            return Value(asm.load_everywhere(asm.offset("%constants", index * self._vector.item_bytes)))
        return Value(
            *(
                asm.load(self._address(asm, place, part), self._vector.bytes) if is_stored else None
                for part, is_stored in enumerate(self._stored_parts[place])
            )
        )

    def _store(self, asm: Assembler, place: int, value: Value) -> None:
        self._stored_parts[place] = tuple(map(bool, value))
        for part, x in enumerate(value):
            if x or (place in self._plan.outputs and part < self._output_parts):
                asm.store(x, self._address(asm, place, part), self._vector.bytes)

    def _part(self, number: int, chunk: slice) -> str:
        plan, asm = self._plan, Assembler(self._vector, self._declarations)
        held: dict[int, Value] = {}

        def read(place: int) -> Value:
            return held[place] if place in plan.temporaries else self._load(asm, place)

        for s, kind, target, a, b, c in plan.steps(chunk, self._place_numbers):
            if kind == Step.CALL:
                function, places = plan.calls[s]
                held[target] = assemble_formula(asm, self._formulas[function], [read(place) for place in places])
            else:
                operands = {place: read(place) for place in dict.fromkeys((a, b, c))}
                held[target] = _arithmetic(asm, kind, operands[a], operands[b], operands[c])
            if target not in plan.temporaries:
                self._store(asm, target, held[target])
        head = f"define internal void @part{number}({_PARAMETERS}) #0 {{\nentry:"
        return "\n".join([head, *asm.lines, "ret void\n}"])

    def _kernel(self, input_columns: int, output_columns: int) -> str:
        """The columns are the first cells, in the same order."""
        vector = self._vector
        type, size = vector.of(vector.element), vector.bytes
        load = f"%x = load {type}, ptr %load.point, align 1\nstore {type} %x, ptr %load.cell, align {size}"
        if vector.lanes > 1:
            load += f"\n%ahead = getelementptr i8, ptr %load.point, i64 {_PREFETCHED_BYTES}"
            load += "\ncall void @llvm.prefetch.p0(ptr %ahead, i32 0, i32 3, i32 1)"
        store = f"%y = load {type}, ptr %store.cell, align {size}\nstore {type} %y, ptr %store.point, align 1"
        return _KERNEL.format(
            scratch_bytes=self._scratch_bytes,
            size=size,
            windows="\n".join(
                f"%window{i} = getelementptr {type}, ptr %cells, i64 {i * _WINDOW + _WINDOW // 2}"
                for i in range(_WINDOWS)
            ),
            element=vector.element,
            middle=_WINDOW // 2,
            count=len(self._constants),
            constants=", ".join(f"{vector.element} {hexadecimal(number)}" for number in self._constants),
            load=_for_columns("load", range(input_columns), type, load),
            parts="\n".join(f"call void @part{i}({_PARAMETERS})" for i in range(len(self._plan.chunks))),
            store=_for_columns("store", range(input_columns, input_columns + output_columns), type, store),
        )


def _for_columns(label: str, columns: range, type: str, body: str) -> str:
    return _FOR_COLUMNS.format(at=label, first=columns.start, stop=columns.stop, type=type, body=body) * bool(columns)


def _arithmetic(asm: Assembler, kind: int, a: Value, b: Value, c: Value) -> Value:
    match kind:
        case Step.MUL_ADD:
            return asm.mul_add(a, b, c)
        case Step.MUL_SUB:
            return asm.mul_add(a, b, asm.neg(c))
        case Step.SUB_MUL:
            return asm.mul_add(a, asm.neg(b), c)
        case Step.MUL:
            return asm.mul(a, b)
        case Step.ADD:
            return asm.add(a, b)
        case Step.SUB:
            return asm.sub(a, b)
        case Step.DIV:
            return asm.div(a, b)
        case Step.NEG:
            return asm.neg(a)
    return a
