"""A C++11 header whose functions are templates over the type of the numbers."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

import sympy

from ..._functions.formula import Formula, Type
from ..._functions.routine import ROUTINES
from ..._ir.rounding import Real, ratio, too_large
from ..._lower.calls import lower_functions
from .c_dialects import FORMATS, STATEMENTS, Dialect
from .c_functions import NOINLINE, OWN_NAMES, Functions, comment, constants, helper
from .entries import Source
from .identifiers import check_function_name
from .spelling import Spelling

_DIGIT_BITS = 30
_SMALL = 2**24  # up to here every type holds whole numbers exactly
_OWN_NAMES = r"|T|R|constant"

_PRELUDE = """\
#include <cmath>
#include <complex>
#include <initializer_list>
#include <limits>
#include <stddef.h>
#include <type_traits>
#include <utility>
#include <vector>

{noinline}
namespace {name}_detail {{

{using}
using std::abs;

namespace constant {{

/* Whether T rounds. If T{{1.0f}} is an error, it is taken to be exact. */
template <class T, class = void> struct rounds : std::false_type {{}};
template <class T> struct rounds<T, decltype(void(T{{std::declval<float>()}}))>
    : std::integral_constant<bool, !std::numeric_limits<T>::is_exact> {{}};

template <class T> T whole(std::initializer_list<int> digits)
{{
    T result(0);
    for (int digit : digits) result = result*T(1 << {digit_bits}) + T(digit);
    return result;
}}

template <class T> T quotient(const T &above, const T &below)
{{
    static_assert(!std::is_integral<T>::value, "the program has a constant that is not a whole number");
    return above/below;
}}

template <class T> T real(double high, double middle, double low)
{{
    static_assert(rounds<T>::value, "the program has a constant that is not rational");
    return T(high) + (T(middle) + T(low));
}}

template <class T, class Exact> T either(std::true_type, double high, double middle, double low, Exact)
{{
    return real<T>(high, middle, low);
}}

template <class T, class Exact> T either(std::false_type, double, double, double, Exact exact)
{{
    return exact();
}}

/* A product times this is rounded before it is added, whatever the compiler fuses. */
template <class T> T one()
{{
    static const volatile int value = 1;
    return T(int(value));
}}

}}
"""


def to_cpp(source: Source) -> str:
    name = source.name
    check_function_name(name, "c", OWN_NAMES + _OWN_NAMES)
    dialect = Dialect(_spelling("T"), "T", 0, qualifier="template <class T> ")
    using = "\n".join(f"using std::{op};" for op in ROUTINES if not ROUTINES[op].has_order)
    lines = [*comment(source), f"#ifndef {name}_INCLUDED\n#define {name}_INCLUDED\n"]
    lines.append(_PRELUDE.format(name=name, noinline=NOINLINE.format(name=name), using=using, digit_bits=_DIGIT_BITS))
    public = []
    for entry in source.entries:
        functions = _Templates(entry, dialect, name)
        lines += [
            *functions.formulas(source.is_complex),
            *functions.point(),
            *(functions.batch() if entry.has_batch else ()),
        ]
        public += [entry.name, f"{entry.name}_batch"][: 1 + entry.has_batch]
    lines += ["}\n", *(f"using {name}_detail::{function};" for function in public)]
    return "\n".join([*lines, *constants(source, with_values=True), "\n#endif\n"])


def _whole(type: str, value: int) -> str:
    if value < _SMALL:
        return f"{type}({value})"
    digits = [value >> shift & 2**_DIGIT_BITS - 1 for shift in range(0, value.bit_length(), _DIGIT_BITS)]
    return f"constant::whole<{type}>({{{', '.join(map(str, reversed(digits)))}}})"


def _literal(type: str, number: Real) -> str:
    """Exact for a type that is; otherwise the sum of three doubles, which is enough for quadruple precision."""
    if isinstance(number, float) and not math.isfinite(number):
        return f"{'-' * (number < 0)}{type}({'NAN' if math.isnan(number) else 'HUGE_VAL'})"
    value = Fraction(*ratio(number))
    sign, value = "-" * (value < 0), abs(value)
    is_float, is_in_range = isinstance(number, float | sympy.Float), value < sys.float_info.max
    if is_float and not is_in_range:
        raise too_large(number, "double")
    exact = _whole(type, value.numerator)
    if value.denominator > 1:
        exact = f"constant::quotient<{type}>({exact}, {_whole(type, value.denominator)})"
    if max(value.numerator, value.denominator) < _SMALL or not is_in_range:
        return sign + exact
    terms: list[float] = []
    for _ in range(3):
        terms.append(float(value - sum(map(Fraction, terms))))
    doubles = ", ".join(map(repr, terms))
    if is_float:
        return f"{sign}constant::real<{type}>({doubles})"
    return f"{sign}constant::either<{type}>(constant::rounds<{type}>(), {doubles}, [] {{ return {exact}; }})"


def _spelling(real: str) -> Spelling:
    """Functions are found by their arguments, so that a type can bring its own."""
    formats = {
        **FORMATS,
        **{op: f"{op}(int({{0}}), {{1}})" for op in ROUTINES if ROUTINES[op].has_order},
        "fabs": "abs({0})",
        "re": "{0}.real()",
        "im": "{0}.imag()",
        "complex": "T({0}, {1})",
    }
    types = {Type.TRUTH: "bool", Type.REAL: real, Type.COMPLEX: "T"}
    return Spelling(partial(_literal, real), formats, lambda op, _: op, types, STATEMENTS, f"constant::one<{real}>()")


class _Templates(Functions):
    initial = "(0)"
    internal = ""
    reserved = _OWN_NAMES + r"|\w+_calls"

    def formulas(self, is_complex: bool) -> Iterator[str]:
        """Once for types that behave like real numbers, and once for std::complex."""
        if not self.entry.formulas:
            return
        struct = f"struct {self.entry.name}_calls"
        yield f"template <class T> {struct} {{\n"
        if is_complex:
            yield 'static_assert(sizeof(T) == 0, "the program has a complex constant, and needs std::complex");\n'
        else:
            yield from self._members(self.entry.formulas, "T")
        yield f"}};\n\ntemplate <class R> {struct}<std::complex<R>> {{\n\ntypedef std::complex<R> T;\n"
        yield from self._members(lower_functions(self.entry.code, True, None)[0], "R")
        yield "};\n"

    def _members(self, formulas: dict[int, Formula], real: str) -> Iterator[str]:
        return (helper(f"static T call{index}", "T", formula, _spelling(real)) for index, formula in formulas.items())

    def call(self, index: int, operands: Sequence[str]) -> str:
        return f"{self.entry.name}_calls<T>::call{index}({', '.join(operands)})"

    def allocate(self, type: str, item_bytes: int, size: int, points: str) -> tuple[str, list[str]]:
        return f"    std::vector<T> memory({max(size, 1)}, T(0));\n    T *w = memory.data();", []
