"""The number types of generated C: real, complex, complex for CUDA, and vectors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..._functions.formula import Type
from ..._ir.rounding import c_literal
from .spelling import OPERATORS, Spelling

_FORMATS = {
    **OPERATORS,
    "true": "1",
    "not": "!{0}",
    "and": "{0} && {1}",
    "or": "{0} || {1}",
    "select": "{0} ? {1} : {2}",
}


@dataclass(frozen=True)
class Dialect:
    """`constructor` defines NAME_complex(re, im), and `complex_prefix` leads the complex library functions."""

    type: str
    headers: tuple[str, ...] = ()
    widen: str = "{}"
    formats: Mapping[str, str] = field(default_factory=dict)
    complex_prefix: str = ""
    constructor: str = ""

    def spelling(self, name: str) -> Spelling:
        def function(op: str, type: Type) -> str:
            return f"{name}_complex" if op == "complex" else self.complex_prefix * (type is Type.COMPLEX) + op

        return Spelling(c_literal, {**_FORMATS, **self.formats}, function)


REAL = Dialect("double")

# re + im*I would lose the sign of a zero and spread an infinity, and CMPLX is not in C99.
COMPLEX = Dialect(
    "double _Complex",
    ("complex.h",),
    formats={"re": "creal({0})", "im": "cimag({0})"},
    complex_prefix="c",
    constructor="""\
static double _Complex {name}_complex(double v0, double v1)
{{
    const double w[2] = {{v0, v1}};
    double _Complex result;
    memcpy(&result, w, sizeof result);
    return result;
}}
""",
)

CUDA_COMPLEX = Dialect(
    "cuda::std::complex<double>",
    ("cuda/std/complex",),
    widen="cuda::std::complex<double>({})",
    formats={"re": "{0}.real()", "im": "{0}.imag()", "complex": "cuda::std::complex<double>({0}, {1})"},
    complex_prefix="cuda::std::",
)

HEAP_WORKSPACE = """\
    char *memory = (char *)malloc(({size} + 1) * sizeof({type}));
    if (!memory) {{
        for (size_t k = 0; k < {outputs}; k++) out[k] = NAN;
        return;
    }}
    {type} *w = ({type} *)(void *)(memory + sizeof *w - (size_t)memory % sizeof *w);"""

# Inlined, the parts would be one long function again.
NOINLINE = """\
#if defined(__GNUC__)
#define {name}_NOINLINE __attribute__((noinline))
#elif defined(_MSC_VER)
#define {name}_NOINLINE __declspec(noinline)
#else
#define {name}_NOINLINE
#endif
"""

VECTOR_TYPE = """\
#if defined(__AVX512F__)
#define {name}_LANES 8
#elif defined(__AVX__)
#define {name}_LANES 4
#else
#define {name}_LANES 2
#endif

#if defined(__clang__) && defined(__AVX512F__)
#define {name}_WIDE __attribute__((min_vector_width(512)))
#else
#define {name}_WIDE
#endif

typedef double {name}_vector __attribute__((vector_size(8 * {name}_LANES)));

__attribute__((unused)) static inline {name}_vector {name}_splat(double v0)
{{
    const {name}_vector result = {{0.0}};
    return v0 - result;
}}

/* Lanes past the last point repeat the first, so that they raise no floating-point exception of their own. */
__attribute__((unused)) static inline {name}_vector {name}_load(const double *in, size_t count, size_t n)
{{
    {name}_vector result = {name}_splat(in[0]);
    if (n > 4 * {name}_LANES) __builtin_prefetch(in + 4 * {name}_LANES);
    if (count == {name}_LANES) memcpy(&result, in, sizeof result);
    else for (size_t j = 0; j < count; j++) result[j] = in[j];
    return result;
}}

static inline void {name}_store(double *out, size_t count, {name}_vector result)
{{
    if (count == {name}_LANES) memcpy(out, &result, sizeof result);
    else for (size_t j = 0; j < count; j++) out[j] = result[j];
}}
"""
