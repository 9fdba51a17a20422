"""C99, which for real numbers is also C++."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..._functions.formula import Formula, Type
from ..._ir.code import Code
from ..._ir.layout import Layout
from ..._lower.arguments import bind_arguments
from ..._lower.calls import lower_functions
from ..._lower.schedule.places import Schedule, place_names, schedule
from ..._lower.schedule.steps import FEW_REGISTERS, MANY_REGISTERS, USABLE_REGISTERS, StepOrder, Steps
from .c_dialects import COMPLEX, CUDA_COMPLEX, HEAP_WORKSPACE, NOINLINE, REAL, VECTOR_TYPE
from .identifiers import Namer, check_function_name
from .spelling import (
    Workspace,
    computed_lines,
    header,
    needs_helper,
    output_lines,
    statements,
    total_of,
    unread_parameters,
)

# A compiler's time grows faster than the length of a function.
_LARGEST_CHUNK, _LARGEST_VECTOR_CHUNK = 250, 800
# A huge program waits for memory anyway, so that short functions cost it little.
_HUGE_STEPS, _CHUNK_OF_HUGE = 10_000, 100
_SHORT_OFFSETS = 128  # AVX-512 has shorter instructions for this many vectors on either side of a pointer
_STACK_BYTES = 128 * 1024
_WIDEST_VECTOR_BYTES = 64
_OWN_NAMES = r"in|out|w|r|n|i|j|k|count|memory|result|[tv]\d+"


def to_c(
    code: Code, order: StepOrder, layout: Layout, name: str, args: Any, is_complex: bool | None, cuda: bool
) -> str:
    check_function_name(name, "c", _OWN_NAMES)
    return "\n".join(_File(code, order, layout, name, args, is_complex, cuda).lines())


@dataclass(frozen=True)
class _Variant:
    """The steps are printed for one point, and again for a vector of points."""

    type: str
    widen: str
    plan: Schedule
    workspace: Workspace


class _File:
    """A long program is cut into parts, which share a workspace `w`."""

    def __init__(
        self, code: Code, order: StepOrder, layout: Layout, name: str, args: Any, is_complex: bool | None, cuda: bool
    ) -> None:
        self._code, self._layout, self._name = code, layout, name
        self._formulas, self._is_complex = lower_functions(code, is_complex)
        self._arguments = bind_arguments(code, args)
        self._dialect = (CUDA_COMPLEX if cuda else COMPLEX) if self._is_complex else REAL
        self._spelling = self._dialect.spelling(name)
        self._device = "__host__ __device__ " * cuda
        self._is_vectorised = not cuda and not self._is_complex
        self._order, self._steps = order, order.steps()
        self._is_huge = len(self._steps.kind) > _HUGE_STEPS
        self._scalar = self._variant(self._steps, self._dialect.type, self._dialect.widen, _LARGEST_CHUNK, None)
        self._is_long = len(self._scalar.plan.chunks) > 1
        self._numbers = self._spelling.numbers(code, self._scalar.plan)

    def _variant(self, steps: Steps, type: str, widen: str, largest_chunk: int, registers: int | None) -> _Variant:
        plan = schedule(self._code, steps, _CHUNK_OF_HUGE if self._is_huge else largest_chunk, registers)
        return _Variant(type, widen, plan, Workspace(plan, self._arguments))

    def lines(self) -> Iterator[str]:
        yield from self._preamble()
        for index, formula in self._formulas.items():
            if needs_helper(formula):
                yield from self._helper(index, formula)
        yield from self._long_point() if self._is_long else self._short_point()
        if self._is_vectorised and self._code.outputs.size:
            yield "#if defined(__GNUC__) && !defined(__CUDACC__)\n"
            yield from self._vector_batch()
            yield "#else\n"
            yield from self._plain_batch()
            yield "#endif\n"
        else:
            yield from self._plain_batch()

    def _signature(self, is_batch: bool) -> str:
        name, scalar = self._name, self._scalar.type
        start = f"{name}_batch(size_t n, " if is_batch else f"{name}("
        return f"{self._device}void {start}const {scalar} *in, {scalar} *out)"

    def _preamble(self) -> Iterator[str]:
        usage = (
            f"{self._name} evaluates one point. {self._name}_batch evaluates n points: argument k of point i is "
            "in[k*n + i], and output k is out[k*n + i]."
        )
        outputs = output_lines(self._layout, "out[{}]".format)
        yield "/*"
        yield from (
            f" * {line}".rstrip() for line in header(self._code, self._arguments, "in[{}]".format, outputs, usage)
        )
        yield " */\n"
        yield from (f"#include <{file}>" for file in (*self._dialect.headers, "math.h", "stdlib.h", "string.h"))
        declarations = f"{self._signature(False)};\n{self._signature(True)};"
        yield f'\n#ifdef __cplusplus\nextern "C" {{\n#endif\n{declarations}\n#ifdef __cplusplus\n}}\n#endif\n'
        if any(line.op == "complex" for formula in self._formulas.values() for line in formula.lines):
            yield self._dialect.constructor.format(name=self._name)

    def _helper(self, index: int, formula: Formula) -> Iterator[str]:
        types = {Type.TRUTH: "int", Type.REAL: "double", Type.COMPLEX: self._scalar.type}
        values = self._spelling.values(formula)
        parameters = ", ".join(f"{self._scalar.type} {value}" for value in values[: formula.arity]) or "void"
        yield f"{self._device}static {self._scalar.type} {self._name}_call{index}({parameters})\n{{"
        yield from (f"    (void){values[i]};" for i in unread_parameters(formula))
        indent = "    "
        for i, line in computed_lines(formula):
            operands = [values[operand] for operand in line.operands]
            if line.op == "loop":
                total = total_of(formula, i)
                yield f"{indent}{types[formula.lines[total].type]} v{total} = 0.0;"
                yield f"{indent}for (double v{i} = {operands[0]}; v{i} <= {operands[1]}; v{i} += 1.0) {{"
                indent += "    "
            elif line.op == "total":
                yield f"{indent}v{i} += {operands[1]};"
                indent = indent[4:]
                yield f"{indent}}}"
            else:
                value = self._spelling.expression(line, values)
                value = value if line.guard is None else f"v{line.guard} ? {value} : 0"
                yield f"{indent}const {types[line.type]} v{i} = {value};"
        yield f"    return {values[formula.result]};\n}}\n"

    def _call(self, index: int, operands: Sequence[str]) -> str:
        return self._spelling.call(self._formulas[index], f"{self._name}_call{index}", operands)

    def _vector_call(self, index: int, operands: Sequence[str]) -> str:
        return f"{self._name}_vector_call{index}({', '.join(operands)})"

    def _body(self, variant: _Variant, chunk: slice, targets: Any, names: Any) -> Iterator[str]:
        used = [f"t{i}" for i in variant.plan.places(variant.plan.temporaries, chunk)]
        yield from (f"    {variant.type} {', '.join(used[i : i + 16])};" for i in range(0, len(used), 16))
        call = self._call if variant is self._scalar else self._vector_call
        yield statements(variant.plan, chunk, names, "    {} = {};", call, variant.widen, targets)

    def _short_point(self) -> Iterator[str]:
        plan, arguments = self._scalar.plan, self._arguments
        namer = Namer("c", temporaries=rf"{_OWN_NAMES}|{self._name}_(call\d+|complex)")
        inputs = [""] * len(plan.inputs)
        yield f"{self._signature(False)}\n{{"
        for i, position in sorted(arguments.position.items(), key=lambda item: item[1]):
            inputs[i] = namer.fresh(str(arguments.leaves[position]))
            yield f"    const {self._scalar.type} {inputs[i]} = in[{position}];"
        yield from ["    (void)in;"] * (not arguments.position) + ["    (void)out;"] * (not plan.outputs)
        outputs = [f"out[{i}]" for i in range(len(plan.outputs))]
        names = place_names(inputs, self._numbers, outputs, [f"t{i}" for i in range(len(plan.temporaries))])
        for chunk in plan.chunks:
            yield from self._body(self._scalar, chunk, names, names)
        yield "}\n"

    def _long_point(self) -> Iterator[str]:
        name, scalar = self._name, self._scalar
        yield NOINLINE.format(name=name)
        names = scalar.workspace.names(self._numbers, "w[{}]".format)
        for number, chunk in enumerate(scalar.plan.chunks):
            yield f"{self._device}static {name}_NOINLINE void {name}_part{number}({scalar.type} *w)\n{{"
            yield from (*self._body(scalar, chunk, names, names), "}\n")

        allocate, release = self._allocate(scalar, scalar.workspace.size, "")
        yield f"{self._signature(False)}\n{{\n{allocate}"
        yield self._for_arguments("    ", "w[k] = in[k];")
        yield from (f"    {name}_part{number}(w);" for number in range(len(scalar.plan.chunks)))
        yield self._for_outputs("    ", f"out[k] = w[{len(self._arguments.leaves)} + k];")
        yield from (*release, "}\n")

    def _plain_batch(self) -> Iterator[str]:
        first = len(self._arguments.leaves)
        allocate, release = self._allocate(self._scalar, first + len(self._code.outputs), "n*")
        yield f"{self._signature(True)}\n{{\n{allocate}"
        yield "    for (size_t i = 0; i < n; i++) {"
        yield self._for_arguments("        ", "w[k] = in[k*n + i];")
        yield f"        {self._name}({'w' if first else 'in'}, w + {first});"
        yield self._for_outputs("        ", f"out[k*n + i] = w[{first} + k];")
        yield from ("    }", *release, "}\n")

    def _vector_batch(self) -> Iterator[str]:
        name, lanes, type = self._name, f"{self._name}_LANES", f"{self._name}_vector"
        yield VECTOR_TYPE.format(name=name)
        for index, formula in self._formulas.items():
            parameters = [f"v{i}" for i in range(formula.arity)]
            declared = ", ".join(f"{type} {parameter}" for parameter in parameters) or "void"
            yield f"static {type} {name}_vector_call{index}({declared})\n{{"
            yield f"    {type} result = {name}_splat(0.0);"
            value = self._call(index, [f"{parameter}[j]" for parameter in parameters])
            yield f"    for (int j = 0; j < {lanes}; j++) result[j] = {value};\n    return result;\n}}\n"
        if self._is_long and not self._is_huge:
            yield "#if defined(__SSE2__) && !defined(__AVX512F__)\n/* The steps in an order for 16 registers. */\n"
            yield from self._vector_steps(self._order.steps(FEW_REGISTERS), FEW_REGISTERS)
            yield "#else\n/* The same steps in an order for 32 registers. */\n"
            yield from self._vector_steps(self._steps, MANY_REGISTERS)
            yield "#endif\n"
        else:
            yield from self._vector_steps(self._steps, MANY_REGISTERS)

    def _vector_steps(self, steps: Steps, registers: int) -> Iterator[str]:
        name, lanes, first = self._name, f"{self._name}_LANES", len(self._arguments.leaves)
        usable = USABLE_REGISTERS[registers]
        vector = self._variant(steps, f"{name}_vector", f"{name}_splat({{}})", _LARGEST_VECTOR_CHUNK, usable)
        middle = min(_SHORT_OFFSETS, vector.workspace.size // 2) * self._is_long
        targets = vector.workspace.names(self._numbers, lambda i: f"w[{i - middle}]")
        names = vector.workspace.names(self._numbers, lambda i: f"r[{i - middle}]")
        qualifiers = f"static {name}_WIDE " + f"{name}_NOINLINE " * self._is_long
        for number, chunk in enumerate(vector.plan.chunks):
            yield f"{qualifiers}void {name}_vector_part{number}({vector.type} *w, const {vector.type} *r)\n{{"
            yield from (*self._body(vector, chunk, targets, names), "    (void)r;\n}\n")

        allocate, release = self._allocate(vector, vector.workspace.size, "n*")
        yield f"{name}_WIDE {self._signature(True)}\n{{\n{allocate}"
        if self._is_long:
            yield "    /* Not knowing that r is w, the compiler keeps to the given choice of values in registers. */"
        yield f"    const {vector.type} *{'volatile ' * self._is_long}r = w;"
        yield f"    for (size_t i = 0; i < n; i += {lanes}) {{"
        yield f"        const size_t count = n - i < {lanes} ? n - i : {lanes};"
        yield self._for_arguments("        ", f"w[k] = {name}_load(in + k*n + i, count, n - i);")
        pointers = f"w + {middle}, r + {middle}" if middle else "w, r"
        yield from (f"        {name}_vector_part{number}({pointers});" for number in range(len(vector.plan.chunks)))
        yield self._for_outputs("        ", f"{name}_store(out + k*n + i, count, w[{first} + k]);")
        yield from ("    }", *release, "}\n")

    def _allocate(self, variant: _Variant, size: int, points: str) -> tuple[str, list[str]]:
        """The statements that make an array `w`, and those that release it."""
        item_bytes = _WIDEST_VECTOR_BYTES if variant is not self._scalar else 16 if self._is_complex else 8
        if size * item_bytes <= _STACK_BYTES:
            return f"    {variant.type} w[{max(size, 1)}];", []
        outputs = f"{points}{len(self._code.outputs)}"
        return HEAP_WORKSPACE.format(type=variant.type, size=size, outputs=outputs), ["    free(memory);"]

    def _for_arguments(self, indent: str, statement: str) -> str:
        count = len(self._arguments.leaves)
        return f"{indent}for (size_t k = 0; k < {count}; k++) {statement}" if count else f"{indent}(void)in;"

    def _for_outputs(self, indent: str, statement: str) -> str:
        count = len(self._code.outputs)
        return f"{indent}for (size_t k = 0; k < {count}; k++) {statement}" if count else f"{indent}(void)out;"
