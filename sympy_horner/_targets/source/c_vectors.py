"""The batch function on the vector types of gcc and clang, with a point in each lane."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from ..._functions.formula import Formula
from ..._lower.schedule.places import Schedule
from ..._lower.schedule.steps import FEW_REGISTERS, MANY_REGISTERS, USABLE_REGISTERS, Step
from ..number_types import NumberType
from ..vector_math import call_kinds, called_function
from .c_functions import Functions, each, function, helper, parameters
from .c_vector_math import HAS_FMA, VectorMath, arithmetic, joined, parts, without_guards
from .entries import Source
from .spelling import Spelling, Workspace, computed_lines, statements

_LARGEST_CHUNK = 800
_SHORT_OFFSETS = 128  # AVX-512 has shorter instructions for this many vectors on either side of a pointer
_WIDEST_VECTOR_BYTES = 64
_MOST_INLINED_CALLS = 8

# In all source here, @ stands for the prefix of the file's names.
_INLINE = "__attribute__((always_inline, unused)) static inline"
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
/* Lanes past the last point repeat the first, so that they raise no floating-point exception of their own. */
{inline} @_vector @_load(const {real} *in, size_t count, size_t n)
{{
    @_vector result = @_splat(in[0]);
    if (n > 4 * @_LANES) __builtin_prefetch(in + 4 * @_LANES);
    if (count == @_LANES) memcpy(&result, in, sizeof result);
    else for (size_t j = 0; j < count; j++) result[j] = in[j];
    return result;
}}

{inline} void @_store({real} *out, size_t count, @_vector result)
{{
    if (count == @_LANES) memcpy(out, &result, sizeof result);
    else for (size_t j = 0; j < count; j++) out[j] = result[j];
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

/* Lanes past the last point repeat the first, so that they raise no floating-point exception of their own. */
{inline} @_pair @_load(const {real} _Complex *in, size_t count, size_t n)
{{
    @_pair result = @_spread(in[0]);
    if (n > 4 * @_LANES) __builtin_prefetch(in + 4 * @_LANES);
    if (count == @_LANES) for (size_t j = 0; j < @_LANES; j++) @_set_lane(&result, j, in[j]);
    else for (size_t j = 0; j < count; j++) @_set_lane(&result, j, in[j]);
    return result;
}}

{inline} void @_store({real} _Complex *out, size_t count, @_pair result)
{{
    if (count == @_LANES) for (size_t j = 0; j < @_LANES; j++) out[j] = @_lane(result, j);
    else for (size_t j = 0; j < count; j++) out[j] = @_lane(result, j);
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


class Vectors:
    """The steps are printed again for a vector of points. With multiply-add, so are the functions."""

    def __init__(self, source: Source, number: NumberType, scalar: Spelling) -> None:
        self._source, self._number = source, number
        self._math = VectorMath(number, scalar)
        self._type = "@_pair" if source.is_complex else "@_vector"
        self._pairs_sin_and_cos = False

    def lines(self, batches: Sequence[Functions]) -> list[str]:
        number = self._number
        fields = {"real": number.c, "bytes": number.bytes, "width": 8 * number.bytes, "inline": _INLINE}
        lanes = [size // number.bytes for size in (64, 32, 16)]
        text = _TYPES + "\n" + (_COMPLEX if self._source.is_complex else _REAL)
        steps = [line for functions in batches for line in self._orders(functions)]
        lines = [text.format(lanes=lanes, suffix=number.c_function_suffix, **fields), *self._calls(batches), *steps]
        return [line.replace("@", self._source.name) for line in lines]

    def _is_covered(self, formula: Formula) -> bool:
        return not self._source.strict and self._math.covers(formula)

    def _calls(self, batches: Sequence[Functions]) -> Iterator[str]:
        on_vectors, by_lanes, names = [], [], {"sincos": 1} if self._pairs_sin_and_cos else {}
        for functions in batches:
            for index, formula in functions.entry.formulas.items():
                head = f"@_WIDE {self._type} {functions.entry.name}_vector_call{index}"
                lanewise = self._lane_by_lane(functions, index, f"__attribute__((unused)) static {head}")
                if not self._is_covered(formula):
                    yield lanewise
                    continue
                by_lanes.append(lanewise)
                qualifiers = _INLINE if len(computed_lines(formula)) < 20 else "static"
                on_vectors.append(
                    helper(f"{qualifiers} {head}", self._type, without_guards(formula), self._math.spelling)
                )
                uses = sum(function == index for function, _ in functions.steps.calls.values())
                for name in filter(None, map(called_function, formula.lines)):
                    names[name] = names.get(name, 0) + uses
        if not on_vectors:
            return
        qualifiers = _INLINE if sum(names.values()) <= _MOST_INLINED_CALLS else "__attribute__((unused)) static"
        yield HAS_FMA + self._math.instructions()
        yield from (text for name in names for text in self._math.define(name, f"{qualifiers} @_WIDE"))
        yield from (*on_vectors, "#else\n", *by_lanes)
        if self._pairs_sin_and_cos:
            suffix = self._number.c_function_suffix
            loop = f"result.re[j] = sin{suffix}(v0[j]), result.im[j] = cos{suffix}(v0[j]);"
            body = ["@_pair result = @_join(v0, v0);", f"for (int j = 0; j < @_LANES; j++) {loop}", "return result;"]
            yield function("__attribute__((unused)) static @_pair @_sincos(@_vector v0)", body)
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

        def call(index: int, operands: Sequence[str]) -> str:
            return f"{entry.name}_vector_call{index}({', '.join(operands)})"

        for number, chunk in enumerate(plan.chunks):
            qualifiers = "static @_WIDE @_NOINLINE" if is_long else f"{_INLINE} @_WIDE"
            yield f"{qualifiers} void {entry.name}_vector_part{number}({type} *w, const {type} *r)\n{{"
            yield from functions.temporaries(type, plan, chunk)
            if self._source.is_complex:
                given = _complex_steps(plan, chunk, names)
            elif given := self._sin_and_cos(functions, plan, chunk, names):
                yield "    @_pair both;"
            yield statements(plan, chunk, names, "    {} = {};", call, self._widen, targets, given=given)
            yield "    (void)r;\n}\n"

        allocate, release = functions.allocate(type, _WIDEST_VECTOR_BYTES * width, workspace.size, "n*")
        yield f"@_WIDE {functions.signature(True)}\n{{\n{allocate}"
        if is_long:
            yield "    /* Not knowing that r is w, the compiler keeps to the given choice of values in registers. */"
        yield f"    const {type} *{'volatile ' * is_long}r = w;"
        yield from functions.for_fixed(self._widen.format)
        yield "    for (size_t i = 0; i < n; i += @_LANES) {"
        yield "        const size_t count = n - i < @_LANES ? n - i : @_LANES;"
        yield each(entry.inputs, "in", "        ", "w[k] = @_load(in + k*n + i, count, n - i);")
        pointers = f"w + {middle}, r + {middle}" if middle else "w, r"
        yield from (f"        {entry.name}_vector_part{number}({pointers});" for number in range(len(plan.chunks)))
        yield each(entry.outputs, "out", "        ", f"@_store(out + k*n + i, count, w[{workspace.first_output} + k]);")
        yield from ("    }", *release, "}\n")

    def _sin_and_cos(self, functions: Functions, plan: Schedule, chunk: slice, names: Any) -> dict[int, str]:
        """The values of successive calls that take the sine and the cosine of one angle."""
        part_of = {
            index: {"sin": "re", "cos": "im"}.get(formula.lines[-1].op)
            for index, formula in functions.entry.formulas.items()
            if len(formula.lines) == 2 and formula.arity == 1 and self._is_covered(formula)
        }
        given: dict[int, str] = {}
        for s, t in pairwise(s for s in range(chunk.start, chunk.stop) if s in plan.calls):
            (first, places), (second, others) = plan.calls[s], plan.calls[t]
            if {part_of.get(first), part_of.get(second)} != {"re", "im"} or places != others or s in given:
                continue
            if places[0] not in plan.target[s:t] and places[0] not in plan.numbers:
                given[s] = f"(both = @_sincos({names[places[0]]})).{part_of[first]}"
                given[t] = f"both.{part_of[second]}"
                self._pairs_sin_and_cos = True
        return given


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
