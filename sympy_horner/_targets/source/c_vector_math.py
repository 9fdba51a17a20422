"""Formulas and the elementary functions on the vector types of gcc and clang."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..._functions.formula import Formula, Line, Type
from ..._functions.routine import ROUTINES
from ..number_types import NumberType
from ..vector_math import Approximation, approximation, called_function
from .c_dialects import STATEMENTS
from .c_functions import function, parameters
from .formulas import function_body
from .spelling import OPERATORS, Spelling

Parts = tuple[str, str | None]  # of a complex number; a real one has no second

# In all source here, @ stands for the prefix of the file's names.
INLINE = "__attribute__((always_inline, unused)) static inline"
HAS_FMA = (
    "#if ((defined(__AVX2__) && defined(__FMA__)) || defined(__AVX512F__) || defined(__aarch64__))"
    " && !defined(__FAST_MATH__)"
)
_INSTRUCTIONS = """\
#if defined(__aarch64__)
#include <arm_neon.h>
#define @_DO(x86, arm, ...) (@_vector)v##arm##q_f{width}(__VA_ARGS__)
#define @_FMA(a, b, c) @_DO(, fma, c, a, b)
#define @_ANY(mask) vmaxvq_u32((uint32x4_t)mask)
#else
#include <immintrin.h>
#define @_FMA(a, b, c) @_DO(fmadd, , a, b, c)
#if defined(__AVX512F__)
#define @_DO(x86, arm, ...) _mm512_##x86##_{x86}(__VA_ARGS__)
#define @_ANY(mask) _mm512_test_epi{width}_mask((__m512i)mask, (__m512i)mask)
#else
#define @_DO(x86, arm, ...) _mm256_##x86##_{x86}(__VA_ARGS__)
#define @_ANY(mask) _mm256_movemask_{x86}((@_vector)mask)
#endif
#endif
"""


def _on_bits(operator: str) -> str:
    return f"(@_vector)((@_bits){{0}} {operator} (@_bits){{1}})"


_SIGN = "(@_bits)-@_splat(0)"
_FORMATS = {
    **OPERATORS,
    **{op: f"(@_bits)({OPERATORS[op]})" for op in ("lt", "le", "eq", "ne")},
    **dict(zip(("bit_and", "bit_or", "bit_xor", "bits_add", "bits_sub"), map(_on_bits, "&|^+-"), strict=True)),
    "shift_left": _on_bits("<<"),
    "shift_right": _on_bits(">>"),
    "bits_lt": "(@_bits)((@_bits){0} < (@_bits){1})",
    "true": "~(@_bits)@_splat(0)",
    "false": "",
    "not": "~{0}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "select": "@_select({0}, {1}, {2})",
    "fabs": f"(@_vector)((@_bits){{0}} & ~{_SIGN})",
    "copysign": f"@_select({_SIGN}, {{1}}, {{0}})",
    "fma": "@_FMA({0}, {1}, {2})",
    "sqrt": "@_DO(sqrt, sqrt, {0})",
    "floor": "@_DO(floor, rndm, {0})",
    "ceil": "@_DO(ceil, rndp, {0})",
    "re": "{0}.re",
    "im": "{0}.im",
    "complex": "@_join({0}, {1})",
}


def parts(name: str, is_complex: bool) -> Parts:
    return (f"{name}.re", f"{name}.im") if is_complex else (name, None)


def joined(value: Parts) -> str:
    return f"@_join({value[0]}, {value[1] or '@_splat(0)'})"


def arithmetic(op: str, x: Parts, y: Parts) -> Parts:
    """The parts of a product are in brackets, so that they can be terms."""
    (a, b), (c, d) = x, y
    if op == "neg":
        return f"-{a}", b and f"-{b}"
    if op in ("add", "sub"):
        sign = "+" if op == "add" else "-"
        return f"{a} {sign} {c}", f"{b} {sign} {d}" if b and d else b or (d and f"{sign}{d}")
    if op == "mul" and b and d:
        return f"({a}*{c} - {b}*{d})", f"({a}*{d} + {b}*{c})"
    if op == "mul":
        return f"{a}*{c}", f"{b}*{c}" if b else d and f"{a}*{d}"
    assert d is None, "a complex divisor needs @_divide"
    return f"{a}/{c}", b and f"{b}/{c}"


@dataclass(frozen=True)
class _VectorSpelling(Spelling):
    def times_one(self, factor: str, type: Type) -> str:
        product = arithmetic("mul", parts(factor, type is Type.COMPLEX), parts(self.one, False))
        return joined(product) if type is Type.COMPLEX else product[0]

    def format(self, line: Line, lines: Sequence[Line] = ()) -> str:
        op = line.op
        if op == "bits":
            return f"(@_vector)((@_bits)@_splat(0) + {line.number:#x}u)"
        if op == "select" and line.type is not Type.REAL:
            both = "@_select({0}, {1}.re, {2}.re)", "@_select({0}, {1}.im, {2}.im)"
            return joined(both) if line.type is Type.COMPLEX else "({0} & {1}) | (~{0} & {2})"
        if line.type is not Type.COMPLEX or op == "complex":
            return super().format(line)
        operands = [parts(f"{{{k}}}", lines[i].type is Type.COMPLEX) for k, i in enumerate(line.operands)]
        if op in ROUTINES:
            return f"@_c{op}({', '.join(str(part) for operand in operands for part in operand)})"
        if op == "div" and operands[1][1]:
            return f"@_divide({joined(operands[0])}, {{1}})"
        return joined(arithmetic(op, operands[0], operands[-1]))


class VectorMath:
    def __init__(self, number: NumberType, scalar: Spelling) -> None:
        self._number, self._scalar = number, scalar
        types = {Type.TRUTH: "@_bits", Type.REAL: "@_vector", Type.COMPLEX: "@_pair"}
        self.spelling = _VectorSpelling(
            lambda value: f"@_splat({scalar.literal(value)})",
            _FORMATS,
            lambda op, _: f"@_{op}",
            types,
            STATEMENTS,
            scalar.one,
        )

    def approximation(self, name: str) -> Approximation | None:
        return approximation(name, self._number.bits == 24)

    def covers(self, formula: Formula) -> bool:
        """Otherwise it is better to go lane by lane, and through one branch only."""
        names = filter(None, map(called_function, formula.lines))
        return all(map(self.approximation, names)) and all(line.op != "loop" for line in formula.lines)

    def instructions(self) -> str:
        return _INSTRUCTIONS.format(width=8 * self._number.bytes, x86="pd" if self._number.bytes == 8 else "ps")

    def define(self, name: str) -> Iterator[str]:
        """The function @_name, which hands the rare lanes to the C library. @_two_NAME makes two calls at once."""
        found = self.approximation(name.removeprefix("two_"))
        assert found
        if name.startswith("two_"):
            yield self._twice(name.removeprefix("two_"), found)
            return
        body = function_body(self.spelling, found.lines, [*found.results, *filter(None, [found.is_rare])], fuse=True)
        is_pair = len(found.results) == 2
        type, declared = "@_pair" if is_pair else "@_vector", parameters("@_vector", found.arity)
        result = joined((body.results[0], body.results[1])) if is_pair else body.results[0]
        if found.is_rare is not None:
            head = f"__attribute__((noinline, cold)) static {type} @_rare_{name}({type} result, @_bits v, {declared})"
            loop = ["for (int j = 0; j < @_LANES; j++) if (v[j]) {", *self._by_library(found), "}", "return result;"]
            yield function(head, loop)
            operands = ", ".join(f"v{i}" for i in range(found.arity))
            checked = f"return __builtin_expect(@_ANY(v) != 0, 0) ? @_rare_{name}(result, v, {operands}) : result;"
            yield function(f"{INLINE} {type} @_checked_{name}({type} result, @_bits v, {declared})", [checked])
            result = f"@_checked_{name}({result}, {body.results[-1]}, {operands})"
        yield function(
            f"__attribute__((unused)) static @_WIDE {type} @_{name}({declared})",
            [*body.statements, f"return {result};"],
        )

    def _twice(self, name: str, found: Approximation) -> str:
        lines, result = list(found.lines), found.results[0]
        if found.is_rare is not None:
            lines.append(Line(f"checked_{name}", Type.REAL, (result, found.is_rare, *range(found.arity))))
            result = len(lines) - 1
        body = function_body(self.spelling, doubled(lines), [2 * result, 2 * result + 1], fuse=True)
        head = f"static @_WIDE @_pair @_two_{name}({parameters('@_vector', 2 * found.arity)})"
        return function(
            f"__attribute__((unused)) {head}", [*body.statements, f"return @_join({', '.join(body.results)});"]
        )

    def pair_by_lanes(self, name: str) -> str:
        """@_sincos or @_two_NAME, from the C library."""
        single = name.removeprefix("two_")
        arity = 1 if name == "sincos" else 2 * ROUTINES[single].arity
        lanes, suffix = [f"v{i}[j]" for i in range(arity)], self._number.c_function_suffix
        calls = [("sin", lanes), ("cos", lanes)] if name == "sincos" else [(single, lanes[::2]), (single, lanes[1::2])]
        re, im = (f"{routine}{suffix}({', '.join(operands)})" for routine, operands in calls)
        loop = f"for (int j = 0; j < @_LANES; j++) result.re[j] = {re}, result.im[j] = {im};"
        head = f"__attribute__((unused)) static @_pair @_{name}({parameters('@_vector', arity)})"
        return function(head, ["@_pair result = @_join(v0, v0);", loop, "return result;"])

    def _by_library(self, found: Approximation) -> list[str]:
        lanes, suffix = [f"v{i}[j]" for i in range(found.arity)], self._number.c_function_suffix
        if len(found.library) == len(found.results):
            targets = ["result"] if len(found.results) == 1 else ["result.re", "result.im"]
            return [
                f"{x}[j] = {name}{suffix}({', '.join(lanes)});" for x, name in zip(targets, found.library, strict=True)
            ]
        operands = (f"@_complex({re}, {im})" for re, im in zip(lanes[::2], lanes[1::2], strict=True))
        return [f"@_set_lane(&result, j, {found.library[0]}{suffix}({', '.join(operands)}));"]


def doubled(lines: Sequence[Line]) -> list[Line]:
    """Two copies side by side: line i is there as 2*i and as 2*i + 1. So is the number of a parameter or a leaf.

    A vector function is one long chain of dependent instructions, and C compilers do not interleave two of them.
    """
    return [
        replace(line, number=2 * i + half)
        if line.op in ("parameter", "leaf")
        else replace(line, operands=tuple(2 * operand + half for operand in line.operands))
        for i, line in enumerate(lines)
        for half in (0, 1)
    ]


def without_guards(formula: Formula) -> Formula:
    """Every lane computes every branch. In one that it does not choose, it gets operands that are quick and safe."""
    lines: list[Line] = []
    moved: list[int] = []

    def put(line: Line) -> int:
        lines.append(line)
        return len(lines) - 1

    def safe(operand: int, guard: int) -> int:
        if lines[operand].op == "number":
            return operand
        type, half = lines[operand].type, put(Line("number", Type.REAL, (), 0.5))
        other = put(Line("complex", type, (half, half))) if type is Type.COMPLEX else half
        return put(Line("select", type, (moved[guard], operand, other)))

    for line in formula.lines:
        operands = tuple(moved[i] for i in line.operands)
        if line.guard is not None and line.type is not Type.TRUTH:
            operands = tuple(safe(i, line.guard) for i in operands)
        moved.append(put(replace(line, operands=operands, guard=None)))
    return Formula.pruned(lines, moved[formula.result])
