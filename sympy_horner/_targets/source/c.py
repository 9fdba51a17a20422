"""A file of C99, which for real numbers is also C++, or of CUDA."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..._functions.formula import Type
from ..number_types import FLOAT128, NumberType
from .c_dialects import Dialect, c_spelling, prototypes
from .c_functions import NOINLINE, OWN_NAMES, Functions, comment, constants
from .c_vectors import Vectors
from .entries import Source
from .identifiers import check_function_name

# re + im*I would lose the sign of a zero and spread an infinity, and CMPLX is not in C99.
_COMPLEX = """\
static inline {real} _Complex {name}_complex({real} v0, {real} v1)
{{
    const {real} w[2] = {{v0, v1}};
    {real} _Complex result;
    memcpy(&result, w, sizeof result);
    return result;
}}
"""
_WHY_ONE = "/* A product times this is rounded before it is added, whatever the compiler fuses. */\n"
_ONE = _WHY_ONE + "static const volatile {real} {name}_ONE = 1;\n"
_CUDA_ONE = (
    _WHY_ONE
    + """\
#ifdef __CUDACC__
__constant__ {real} {name}_one = 1;
#endif
#ifdef __CUDA_ARCH__
#define {name}_ONE {name}_one
#else
static const volatile {real} {name}_ONE = 1;
#endif
"""
)


def to_c(source: Source, number: NumberType, cuda: bool) -> str:
    name = source.name
    check_function_name(name, "c", OWN_NAMES)
    if cuda and number.bytes > 8:
        raise ValueError(f"CUDA has no {number.precision} precision")
    constructor = f"cuda::std::complex<{number.c}>" if cuda else f"{name}_complex"
    spelling = c_spelling(number, f"{name}_ONE", {"complex": constructor + "({0}, {1})"}, cuda)
    dialect = Dialect(
        spelling,
        spelling.types[Type.COMPLEX if source.is_complex else Type.REAL],
        number.bytes * (1 + source.is_complex),
        constructor + "({})" if cuda and source.is_complex else "{}",
        "__host__ __device__ " * cuda,
    )
    entries = [Functions(entry, dialect, name) for entry in source.entries]
    has_vectors = not cuda and number.bytes <= 8 and not (source.is_complex and source.strict)
    body = "\n".join(_definitions(entries, Vectors(source, number, spelling) if has_vectors else None))

    headers = ["cuda/std/complex" if cuda else "complex.h"] * source.is_complex + ["math.h", "stdlib.h", "string.h"]
    lines = [*comment(source), *["#define __STDC_WANT_IEC_60559_TYPES_EXT__ 1"] * (number is FLOAT128)]
    lines += [*(f"#include <{file}>" for file in headers), '\n#ifdef __cplusplus\nextern "C" {\n#endif']
    lines += [f"{x.signature(is_batch)};" for x in entries for is_batch in (False, True)[: 1 + x.entry.has_batch]]
    lines += [*constants(source, with_values=False), "#ifdef __cplusplus\n}\n#endif\n"]
    if hidden := prototypes(source.ops, number):
        lines += ["#ifndef __cplusplus", *hidden, "#endif\n"]
    lines += (f"{definition}\n" for definition in constants(source, with_values=True))
    for word, text in ("complex", _COMPLEX), ("ONE", _CUDA_ONE if cuda else _ONE), ("NOINLINE", NOINLINE):
        if re.search(rf"{name}_{word}\b", body):
            lines.append(text.format(name=name, real=number.c))
    return "\n".join([*lines, body])


def _definitions(entries: list[Functions], vectors: Vectors | None) -> Iterator[str]:
    for functions in entries:
        yield from (*functions.helpers(), *functions.point())
    batches = [functions for functions in entries if functions.entry.has_batch]
    plain = [line for functions in batches for line in functions.batch()]
    if vectors and batches[0].entry.outputs:
        yield from (
            "#if defined(__GNUC__) && !defined(__CUDACC__)\n",
            *vectors.lines(batches),
            "#else\n",
            *plain,
            "#endif\n",
        )
    else:
        yield from plain
