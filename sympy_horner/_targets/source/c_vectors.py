"""The batch function on the vector types of gcc and clang, with a point in each lane."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..._functions.formula import Formula
from ..._lower.schedule.places import Schedule
from ..._lower.schedule.steps import FEW_REGISTERS, MANY_REGISTERS, USABLE_REGISTERS, Step
from ..number_types import NumberType
from ..vector_math import call_kinds, called_function
from .c_functions import Functions, function, helper, parameters
from .c_interleaving import interleaved
from .c_vector_math import HAS_FMA, INLINE, VectorMath, arithmetic, joined, parts, without_guards
from .entries import Entry, Source
from .spelling import Spelling, Workspace, computed_lines, statements

_LARGEST_CHUNK = 800
_SHORT_OFFSETS = 128  # AVX-512 has shorter instructions for this many vectors on either side of a pointer
_WIDEST_VECTOR_BYTES = 64
_MOST_INTERLEAVED_CALLS = 4

# In all source here, @ stands for the prefix of the file's names.
_TYPES = """\
#if defined(__AVX512F__)
#define @_LANES {lanes[0]}
#elif defined(__AVX__)
#define @_LANES {lanes[1]}
#else
#define @_LANES {lanes[2]}
#endif

#if defined(__clang__) && defined(__AVX512F__)
#define @_WIDE __attribute__((min_vector_width(512)))
#else
#define @_WIDE
#endif

typedef {real} @_vector __attribute__((vector_size({bytes} * @_LANES)));
typedef __UINT{width}_TYPE__ @_bits __attribute__((vector_size({bytes} * @_LANES)));
typedef struct {{ @_vector re, im; }} @_pair;

{inline} @_vector @_splat({real} v0)
{{
    const @_vector result = {{0}};
    return v0 - result;
}}

{inline} @_vector @_select(@_bits v0, @_vector v1, @_vector v2)
{{
    return (@_vector)((v0 & (@_bits)v1) | (~v0 & (@_bits)v2));
}}

{inline} @_pair @_join(@_vector v0, @_vector v1)
{{
    const @_pair result = {{v0, v1}};
    return result;
}}
"""
_REAL = """\
{inline} @_vector @_load(const {real} *in)
{{
    @_vector result;
    __builtin_prefetch((const void *)((size_t)in + 64));
    memcpy(&result, in, sizeof result);
    return result;
}}

{inline} void @_store({real} *out, @_vector result)
{{
    __builtin_prefetch((const void *)((size_t)out + 64), 1);
    memcpy(out, &result, sizeof result);
}}
"""
_COMPLEX = """\
{inline} {real} _Complex @_lane(@_pair v0, size_t j)
{{
    return @_complex(v0.re[j], v0.im[j]);
}}

{inline} void @_set_lane(@_pair *result, size_t j, {real} _Complex v0)
{{
    result->re[j] = creal{suffix}(v0);
    result->im[j] = cimag{suffix}(v0);
}}

{inline} @_pair @_spread({real} _Complex v0)
{{
    return @_join(@_splat(creal{suffix}(v0)), @_splat(cimag{suffix}(v0)));
}}

{inline} @_pair @_load(const {real} _Complex *in)
{{
    @_pair result = @_spread(0);
    for (size_t j = 0; j < @_LANES; j++) @_set_lane(&result, j, in[j]);
    return result;
}}

{inline} void @_store({real} _Complex *out, @_pair result)
{{
    for (size_t j = 0; j < @_LANES; j++) out[j] = @_lane(result, j);
}}

/* Smith's method. Where it gives NaN, as for a divisor of zero, C's own division decides. */
__attribute__((unused)) static inline @_WIDE @_pair @_divide(@_pair v0, @_pair v1)
{{
    const @_bits sign = (@_bits)-@_splat(0);
    const @_bits is_flat = (@_bits)(((@_bits)v1.im & ~sign) <= ((@_bits)v1.re & ~sign));
    const @_vector ratio = @_select(is_flat, v1.im, v1.re)/@_select(is_flat, v1.re, v1.im);
    const @_vector a = @_select(is_flat, @_splat(1), ratio), b = @_select(is_flat, ratio, @_splat(1));
    const @_vector below = v1.re*a + v1.im*b;
    @_pair result = @_join((v0.re*a + v0.im*b)/below, (v0.im*a - v0.re*b)/below);
    const @_bits is_nan = (@_bits)(result.re != result.re);
    for (size_t j = 0; j < @_LANES; j++) {{
        if (__builtin_expect(is_nan[j] != 0, 0)) @_set_lane(&result, j, @_lane(v0, j)/@_lane(v1, j));
    }}
    return result;
}}
"""
_ROWS = """\
/* Lanes past the last point repeat the first, so that they raise no floating-point exception of their own. */
__attribute__((noinline))
static void @_pad({scalar} *out, const {scalar} *in, size_t rows, size_t n, size_t count, size_t block)
{{
    for (size_t k = 0; k < rows; k++)
        for (size_t j = 0; j < block; j++) memcpy(out + k*block + j, in + k*n + (j < count ? j : 0), sizeof *in);
}}

__attribute__((noinline))
static void @_cut({scalar} *out, const {scalar} *in, size_t rows, size_t n, size_t count, size_t block)
{{
    for (size_t k = 0; k < rows; k++) memcpy(out + k*n, in + k*block, count * sizeof *in);
}}
"""
_LOOP = """\
    {scalar} *const spare = ({scalar} *)(void *)(w + {size});
    const size_t block = {block};
    const int overlap = (size_t)in < (size_t)(out + {outputs}*n) && (size_t)out < (size_t)(in + {inputs}*n);
    for (size_t i = 0; i < n; i += block) {{
        const int is_direct = n - i >= block && !overlap;
        const size_t count = n - i < block ? n - i : block, j = is_direct ? n : block;
        const {scalar} *const v0 = is_direct ? in + i : spare;
        {scalar} *const v1 = is_direct ? out + i : spare + {inputs}*block;
        if (__builtin_expect(!is_direct, 0)) @_pad(spare, in + i, {inputs}, n, count, block);
{calls}
        if (__builtin_expect(!is_direct, 0)) @_cut(out + i, v1, {outputs}, n, count, block);
    }}"""


class Vectors:
    """The steps are printed again for a vector of points. With multiply-add, so are the functions."""

    def __init__(self, source: Source, number: NumberType, scalar: Spelling) -> None:
        self._source, self._number = source, number
        self._math = VectorMath(number, scalar)
        self._type = "@_pair" if source.is_complex else "@_vector"
        self._pairs: dict[str, None] = {}  # the functions with two results that the steps call

    def lines(self, batches: Sequence[Functions]) -> list[str]:
        number = self._number
        fields = {"real": number.c, "bytes": number.bytes, "width": 8 * number.bytes, "inline": INLINE}
        lanes = [size // number.bytes for size in (64, 32, 16)]
        text = _TYPES + "\n" + (_COMPLEX if self._source.is_complex else _REAL) + "\n" + _ROWS
        steps = [line for functions in batches for line in self._orders(functions)]
        lines = [
            text.format(lanes=lanes, scalar=batches[0].dialect.type, suffix=number.c_function_suffix, **fields),
            *self._calls(batches),
            *steps,
        ]
        return [line.replace("@", self._source.name) for line in lines]

    def _is_covered(self, formula: Formula) -> bool:
        return not self._source.strict and self._math.covers(formula)

    def _calls(self, batches: Sequence[Functions]) -> Iterator[str]:
        on_vectors, by_lanes, names = [], [], list[str]()
        for functions in batches:
            for index, formula in functions.entry.formulas.items():
                head = f"@_WIDE {self._type} {functions.entry.name}_vector_call{index}"
                lanewise = self._lane_by_lane(functions, index, f"__attribute__((unused)) static {head}")
                if not self._is_covered(formula):
                    yield lanewise
                    continue
                by_lanes.append(lanewise)
                qualifiers = INLINE if len(computed_lines(formula)) < 20 else "__attribute__((unused)) static"
                on_vectors.append(
                    helper(f"{qualifiers} {head}", self._type, without_guards(formula), self._math.spelling)
                )
                names += filter(None, map(called_function, formula.lines))
        if not on_vectors:
            return
        yield f"{HAS_FMA}\n{self._math.instructions()}"
        yield from (text for name in dict.fromkeys([*names, *self._pairs]) for text in self._math.define(name))
        yield from (*on_vectors, "#else\n", *by_lanes)
        yield from map(self._math.pair_by_lanes, self._pairs)
        yield "#endif\n"

    def _lane_by_lane(self, functions: Functions, index: int, head: str) -> str:
        arity, is_complex = functions.entry.formulas[index].arity, self._source.is_complex
        value = functions.call(index, [f"@_lane(v{i}, j)" if is_complex else f"v{i}[j]" for i in range(arity)])
        store = f"@_set_lane(&result, j, {value});" if is_complex else f"result[j] = {value};"
        start = f"{self._type} result = {self._widen.format(0)};"
        body = [start, f"for (int j = 0; j < @_LANES; j++) {store}", "return result;"]
        return function(f"{head}({parameters(self._type, arity)})", body)

    @property
    def _widen(self) -> str:
        return "@_spread({})" if self._source.is_complex else "@_splat({})"

    def _orders(self, functions: Functions) -> Iterator[str]:
        if functions.is_long and not functions.is_huge:
            yield "#if defined(__SSE2__) && !defined(__AVX512F__)\n/* The steps in an order for 16 registers. */\n"
            yield from self._batch(functions, FEW_REGISTERS)
            yield "#else\n/* The same steps in an order for 32 registers. */\n"
            yield from self._batch(functions, MANY_REGISTERS)
            yield "#endif\n"
        else:
            yield from self._batch(functions, MANY_REGISTERS)

    def _batch(self, functions: Functions, registers: int) -> Iterator[str]:
        entry, type, is_long = functions.entry, self._type, functions.is_long
        width = 1 + self._source.is_complex
        steps = entry.order.steps(registers, call_kinds(entry.formulas))
        plan = functions.schedule(steps, _LARGEST_CHUNK // width**2, USABLE_REGISTERS[registers] // width)
        workspace = Workspace(plan, entry.arguments)
        middle = min(_SHORT_OFFSETS // width, workspace.size // 2) * is_long
        targets = workspace.names(functions.numbers, lambda i: f"w[{i - middle}]")
        names = workspace.names(functions.numbers, lambda i: f"r[{i - middle}]")
        traffic = _traffic(entry, plan, names, targets)

        def call(index: int, operands: Sequence[str]) -> str:
            return f"{entry.name}_vector_call{index}({', '.join(operands)})"

        scalar, vectors = functions.dialect.type, 1 + self._is_interleaved(functions, plan)
        declared = f"{type} *w, const {type} *r, const {scalar} *in, {scalar} *out, size_t n"
        for number, chunk in enumerate(plan.chunks):
            qualifiers = "static @_WIDE @_NOINLINE" if is_long else f"{INLINE} @_WIDE"
            yield f"{qualifiers} void {entry.name}_vector_part{number}({declared})\n{{"
            yield from functions.temporaries(type, plan, chunk)
            yield f"    {type} result;"
            if self._source.is_complex:
                given = _complex_steps(plan, chunk, names)
            elif given := self._in_pairs(entry, plan, chunk, names):
                yield "    @_pair both;"
            text = statements(plan, chunk, names, "    {} = {};", call, self._widen, targets, given=given)
            lines = enumerate(text.split("\n"), chunk.start)
            yield "\n".join(traffic[s].format(line) if s in traffic else line for s, line in lines)
            yield "    (void)&result, (void)w, (void)r, (void)in, (void)out, (void)n;\n}\n"

        parts = [f"{entry.name}_vector_part{number}" for number in range(len(plan.chunks))]
        if vectors == 2:
            body = ["(void)w, (void)r, (void)in;", *interleaved(entry, plan, self._math, functions.numbers)]
            plain = [f"{parts[0]}(w, r, in{step}, out{step}, n);" for step in ("", " + @_LANES")]
            parts = [f"{entry.name}_two_vectors"]
            yield function(f"{INLINE} @_WIDE void {parts[0]}({declared})", [HAS_FMA, *body, "#else", *plain, "#endif"])

        # More vectors for each row hold a block that is short, or whose outputs may overwrite its arguments.
        rows = vectors * (entry.inputs + entry.outputs)
        allocate, release = functions.allocate(type, _WIDEST_VECTOR_BYTES * width, workspace.size + rows, "n*")
        yield f"@_WIDE {functions.signature(True)}\n{{\n{allocate}"
        if is_long:
            yield "    /* Not knowing that r is w, the compiler keeps to the given choice of values in registers. */"
        yield f"    const {type} *{'volatile ' * is_long}r = w;"
        yield from functions.for_fixed(self._widen.format)
        pointers = f"w + {middle}, r + {middle}" if middle else "w, r"
        calls = (f"        {part}({pointers}, v0, v1, j);" for part in parts)
        counts = {"inputs": entry.inputs, "outputs": entry.outputs, "size": workspace.size}
        yield _LOOP.format(scalar=scalar, block="2*" * (vectors - 1) + "@_LANES", calls="\n".join(calls), **counts)
        yield from (*release, "}\n")

    def _is_interleaved(self, functions: Functions, plan: Schedule) -> bool:
        formulas = [functions.entry.formulas[index] for index, _ in plan.calls.values()]
        if functions.is_long or self._source.is_complex or not all(map(self._is_covered, formulas)):
            return False
        return 0 < sum(bool(called_function(line)) for x in formulas for line in x.lines) <= _MOST_INTERLEAVED_CALLS

    def _in_pairs(self, entry: Entry, plan: Schedule, chunk: slice, names: Any) -> dict[int, str]:
        """The values of two calls at a time: the sine and the cosine of one angle, or one function twice."""

        def library_call(s: int) -> tuple[str | None, list[str]]:
            function, places = plan.calls[s]
            formula, lines = entry.formulas[function], computed_lines(entry.formulas[function])
            if len(lines) != 1 or not self._is_covered(formula) or any(x in plan.numbers for x in places):
                return None, []
            values = self._math.spelling.values(formula, names[places].tolist())
            return called_function(lines[0][1]), [values[i] for i in lines[0][1].operands]

        given: dict[int, str] = {}
        for s, t in pairwise(s for s in range(chunk.start, chunk.stop) if s in plan.calls):
            (first, operands), (second, others), places = library_call(s), library_call(t), plan.calls[t][1]
            if not first or s in given or any(place in plan.target[s:t] for place in places):
                continue
            if {first, second} == {"sin", "cos"} and operands == others:
                name, order = "sincos", ("re", "im") if first == "sin" else ("im", "re")
            elif first == second and all(x in plan.calls[s][1] for x in places if x in plan.inputs):  # are loaded
                name, order = f"two_{first}", ("re", "im")
                operands = [x for pair in zip(operands, others, strict=True) for x in pair]
            else:
                continue
            given[s], given[t] = f"(both = @_{name}({', '.join(operands)})).{order[0]}", f"both.{order[1]}"
            self._pairs[name] = None
        return given


def _traffic(entry: Entry, plan: Schedule, names: Any, targets: Any) -> dict[int, str]:
    """Formats around the statements of some steps, which spread the loads and stores over the arithmetic.

    An argument is read when it is first needed, and an output is written when it is known. One that no other step
    reads bypasses the workspace: this changes its name in `names` or `targets`.
    """
    readers, first_reader = plan.readers(), np.full(plan.slots.stop, len(plan.kind))
    steps, columns = np.nonzero(plan.operands < plan.inputs.stop)
    np.minimum.at(first_reader, plan.operands[steps, columns], steps)
    for s, (_, places) in plan.calls.items():
        np.minimum.at(first_reader, places, s)
    formats: dict[int, str] = {}
    for place, k in entry.arguments.position.items():
        if k < entry.inputs and readers[place] == 1:
            names[place] = f"@_load(in + {k}*n)"
        elif k < entry.inputs and readers[place]:
            s = int(first_reader[place])
            formats[s] = f"    {targets[place]} = @_load(in + {k}*n);\n" + formats.get(s, "{}")
    for s in np.flatnonzero((plan.target >= plan.outputs.start) & (plan.target < plan.outputs.stop)).tolist():
        place = plan.target[s]
        if not readers[place]:
            targets[place] = "result"
        formats[s] = formats.get(s, "{}") + f"\n    @_store(out + {place - plan.outputs.start}*n, {targets[place]});"
    return formats


def _complex_steps(plan: Schedule, chunk: slice, names: Any) -> dict[int, str]:
    """The values of the arithmetic steps, part by part. A number has no imaginary part to compute with."""
    given = {}
    for s, kind, places in zip(
        range(chunk.start, chunk.stop), plan.kind[chunk], plan.operands[chunk].tolist(), strict=True
    ):
        if kind in (Step.COPY, Step.CALL):
            continue
        a, b, c = (
            parts(f"@_splat({names[i]})" if i in plan.numbers else names[i], i not in plan.numbers) for i in places
        )
        if kind == Step.DIV and b[1]:
            given[s] = f"@_divide({joined(a)}, {names[places[1]]})"
        elif kind == Step.SUB_MUL:
            given[s] = joined(arithmetic("sub", c, arithmetic("mul", a, b)))
        elif kind in (Step.MUL_ADD, Step.MUL_SUB):
            given[s] = joined(arithmetic("add" if kind == Step.MUL_ADD else "sub", arithmetic("mul", a, b), c))
        else:
            given[s] = joined(arithmetic(Step(kind).name.lower(), a, b))
    return given
