"""The LLVM module of a program: one function for each chunk, and a loop over blocks of points that calls them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..._functions.formula import Formula
from ..._ir.code import Code
from ..._lower.schedule.places import Schedule
from ..._lower.schedule.steps import Step
from ..vector_math import call_kinds
from .assembler import Assembler, Target, Value, hexadecimal
from .formulas import assemble_formulas, calls_at_once

_LINE_BYTES = 64

# AVX-512 reaches 256 vectors around a pointer with an offset of one byte instead of four, and the processor
# decodes the shorter instructions faster. So the workspace is addressed through several pointers.
_WINDOW, _WINDOWS = 256, 4
_PARAMETERS = ", ".join(
    ["ptr %columns", "i64 %offset", "ptr %constants", *(f"ptr %window{i}" for i in range(_WINDOWS)), "ptr %uniform"]
)

_KERNEL = """
@constants = private constant [{count} x {element}] [{constants}]
declare void @llvm.prefetch.p0(ptr, i32, i32, i32)
define void @entry(i64 %blocks, ptr %columns, ptr %cells) #0 {{
start:
  {windows}
  %constants = getelementptr {element}, ptr @constants, i64 {middle}
  %last = getelementptr ptr, ptr %columns, i64 {columns}
  %uniform = {uniform}
  %end = mul i64 %blocks, {size}
  br label %block
block:
  %offset = phi i64 [0, %start], [%next, %block]
  {parts}
  %next = add i64 %offset, {size}
  %more = icmp ult i64 %next, %end
  br i1 %more, label %block, label %done
done:
  ret void
}}
"""


@dataclass(frozen=True)
class Interface:
    """What `void entry(int64 blocks, char **columns, char *work)` is given. `work` is aligned to 64 bytes.

    There is a column for each of the `inputs`, and then for each output. It holds `blocks` vectors in a row, and a
    complex number takes two. No output shares memory with an input. If there are `uniform` inputs, which are the
    same at all points, the next entry of `columns` points to their values.
    """

    inputs: list[int]
    uniform: range
    input_parts: int
    outputs: int
    output_parts: int

    @property
    def input_columns(self) -> int:
        return len(self.inputs) * self.input_parts

    @property
    def output_columns(self) -> int:
        return self.outputs * self.output_parts


class ModuleWriter:
    """Whatever is not in a register is kept in the workspace, in a cell for each of its parts.

    An input is read when it is first needed and an output is written when it is known, so that the traffic with
    memory is spread over the arithmetic.
    """

    def __init__(
        self, code: Code, plan: Schedule, formulas: Mapping[int, Formula], target: Target, interface: Interface
    ) -> None:
        self._code, self._plan, self._formulas, self._target, self._interface = code, plan, formulas, target, interface
        self._kinds = call_kinds(formulas)
        self._unread_columns = {place: k * interface.input_parts for k, place in enumerate(interface.inputs)}
        self._readers = plan.readers()
        self._declarations: dict[str, None] = {}
        self._constants: dict[float, int] = {}
        self._cells: dict[tuple[int, int], int] = {}
        self._stored_parts: dict[int, tuple[bool, ...]] = {}
        self._place_numbers = np.arange(plan.slots.stop)

    def write(self) -> tuple[str, int]:
        """The text, and the bytes of the workspace."""
        functions = [self._part(number, chunk) for number, chunk in enumerate(self._plan.chunks)]
        return "\n".join([*functions, self._kernel(), *self._declarations]), len(self._cells) * self._target.bytes

    def _cell(self, asm: Assembler, place: int, part: int) -> tuple[str, int]:
        """The address and its alignment."""
        cell, size = self._cells.setdefault((place, part), len(self._cells)), self._target.bytes
        window = min(cell // _WINDOW, _WINDOWS - 1)
        return asm.offset(f"%window{window}", (cell - window * _WINDOW - _WINDOW // 2) * size), min(size, _LINE_BYTES)

    def _column(self, asm: Assembler, column: int) -> tuple[str, int]:
        """The address of the block's points and its alignment. Those of the next block start on their way."""
        address = asm.offset(asm.load(asm.offset("%columns", 8 * column), 8, "ptr"), "%offset")
        if self._target.lanes > 1:
            is_output = int(column >= self._interface.input_columns)
            for line in range(0, self._target.bytes, _LINE_BYTES):
                ahead = asm.offset(address, max(_LINE_BYTES, self._target.bytes) + line)
                asm.lines.append(f"call void @llvm.prefetch.p0(ptr {ahead}, i32 {is_output}, i32 3, i32 1)")
        return address, 1

    def _load(self, asm: Assembler, place: int) -> Value:
        item_bytes, parts = self._target.item_bytes, range(self._interface.input_parts)
        if place in self._plan.numbers:
            number = self._target.rounded(self._code.numbers[place - self._plan.numbers.start])
            index = self._constants.setdefault(number, len(self._constants)) - _WINDOW // 2
            return Value(asm.load_everywhere(asm.offset("%constants", index * item_bytes)))
        if place in self._interface.uniform:
            first = self._interface.uniform.index(place) * len(parts)
            return Value(*(asm.load_everywhere(asm.offset("%uniform", (first + k) * item_bytes)) for k in parts))
        if place in self._unread_columns:
            first = self._unread_columns.pop(place)
            value = Value(*(asm.load(*self._column(asm, first + k)) for k in parts))
            if self._readers[place] > 1:
                self._keep(asm, place, value)
            return value
        stored = enumerate(self._stored_parts[place])
        return Value(*(asm.load(*self._cell(asm, place, part)) if is_stored else None for part, is_stored in stored))

    def _keep(self, asm: Assembler, place: int, value: Value) -> None:
        self._stored_parts[place] = tuple(map(bool, value))
        for part, x in enumerate(value):
            if x:
                asm.store(x, *self._cell(asm, place, part))

    def _store(self, asm: Assembler, place: int, value: Value) -> None:
        if self._readers[place]:
            self._keep(asm, place, value)
        if place in self._plan.outputs:
            parts = self._interface.output_parts
            first = self._interface.input_columns + self._plan.outputs.index(place) * parts
            for k in range(parts):
                asm.store(value[k], *self._column(asm, first + k))

    def _groups(self, chunk: slice, width: int) -> Iterator[list[tuple[int, ...]]]:
        """The steps one by one, but for independent calls of one kind, of which `width` can run as one."""
        group: list[tuple[int, ...]] = []
        calls: set[int] = set()  # sin and cos of one place are one call
        kind: str | None = None
        for step in self._plan.steps(chunk, self._place_numbers):
            function, places = self._plan.calls.get(step[0], (-1, []))
            last_kind, kind = kind, self._kinds.get(function)
            call = places[0] if kind == "sincos" and len(places) == 1 else -1 - step[0]
            joins = kind and kind == last_kind and len(calls | {call}) <= width
            if group and (not joins or any(target in places for _, _, target, *_ in group)):
                yield group
                group, calls = [], set()
            group.append(step)
            calls.add(call)
        yield group

    def _part(self, number: int, chunk: slice) -> str:
        plan, asm = self._plan, Assembler(self._target, self._declarations)
        held: dict[int, Value] = {}

        def read(*places: int) -> dict[int, Value]:
            return {x: held[x] if x in plan.temporaries else self._load(asm, x) for x in dict.fromkeys(places)}

        for group in self._groups(chunk, calls_at_once(asm)):
            _, kind, _, a, b, c = group[0]
            if kind == Step.CALL:
                calls = [plan.calls[step[0]] for step in group]
                known = read(*(place for _, places in calls for place in places))
                values = assemble_formulas(asm, [(self._formulas[f], [known[x] for x in xs]) for f, xs in calls])
            else:
                known = read(a, b, c)
                values = [_arithmetic(asm, kind, known[a], known[b], known[c])]
            for (_, _, target, *_), value in zip(group, values, strict=True):
                if target in plan.temporaries:
                    held[target] = value
                else:
                    self._store(asm, target, value)
        head = f"define internal void @part{number}({_PARAMETERS}) #0 {{\nstart:"
        return "\n".join([head, *asm.lines, "ret void\n}"])

    def _kernel(self) -> str:
        target, interface = self._target, self._interface
        return _KERNEL.format(
            size=target.bytes,
            windows="\n".join(
                f"%window{i} = getelementptr i8, ptr %cells, i64 {(i * _WINDOW + _WINDOW // 2) * target.bytes}"
                for i in range(_WINDOWS)
            ),
            columns=interface.input_columns + interface.output_columns,
            uniform="load ptr, ptr %last" if interface.uniform else "inttoptr i64 0 to ptr",
            element=target.element,
            middle=_WINDOW // 2,
            count=len(self._constants),
            constants=", ".join(f"{target.element} {hexadecimal(number)}" for number in self._constants),
            parts="\n".join(f"call void @part{i}({_PARAMETERS})" for i in range(len(self._plan.chunks))),
        )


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
