"""Safe, distinct identifiers for arbitrary symbol names, and names made harmless for comments."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Language = Literal["c", "fortran", "python"]

# Short enough that four identifiers fit a Fortran line, and that a module's name can be built from one.
_MAX_STEM = 24
_MAX_FUNCTION_NAME = 48

_C_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class co_await
    co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false float for friend goto if inline int long mutable
    namespace new noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast
    requires restrict return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile
    wchar_t while xor xor_eq
    I complex imaginary errno linux unix sun i386 math_errhandling stdin stdout stderr size_t ptrdiff_t std cuda main
    malloc free memcpy memset offsetof
"""
_C_MATHEMATICS = """
    abs acos acosh arg asin asinh atan atan2 atanh cbrt ceil conj copysign cos cosh erf erfc exp exp2 expm1 fabs floor
    fma fmax fmin fmod hypot imag isinf isnan lgamma log log10 log1p log2 pow real round sin sinh sqrt tan tanh tgamma
    trunc
"""
# Names that a local variable may shadow but a function cannot take, because the standard headers declare them.
_C_LIBRARY = """
    abort atexit atof atoi atol bsearch calloc clog10 cproj div drem exit exp10 fdim ffs finite frexp gamma getenv ilogb
    index isfinite isnormal j0 j1 jn labs ldexp ldiv llrint llround logb lrint lround memchr memcmp memmove modf nan
    nearbyint nextafter qsort rand random realloc remainder remquo rindex rint scalb scalbn select signbit signgam
    significand sincos srand strcat strchr strcmp strcpy strlen strtod system y0 y1 yn
"""
_C_MACRO = re.compile(r"[A-Z][A-Z0-9]*[A-Z][A-Z0-9]+|[A-Z]{2,}_\w*[^_]|M_(?:E|PI|LN|LOG|SQRT|[12]_)(?:\w*[^_])?|M_E")
_FORTRAN_INTRINSICS = """
    abs acos acosh aimag aint asin asinh atan atan2 atanh ceiling cmplx conjg cos cosh dble erf erfc exp floor gamma
    huge hypot int int64 kind log log10 log_gamma max merge min mod modulo real real64 sign sin sinh size sqrt tan tanh
    transfer
"""
_RESERVED: dict[Language, frozenset[str]] = {
    "c": frozenset(_C_KEYWORDS.split() + [p + name for name in _C_MATHEMATICS.split() for p in ("", "c")]),
    "fortran": frozenset(_FORTRAN_INTRINSICS.split()),
    "python": frozenset([*keyword.kwlist, "numpy", "math"]),
}


class Namer:
    """Hands out identifiers that differ from each other, from `taken`, and from all that the language reserves.

    A name that is already safe is kept. Nor does any identifier match the regular expression `temporaries`.
    """

    def __init__(self, language: Language, taken: Iterable[str] = (), temporaries: str = "") -> None:
        self._language = language
        self._taken = {self._key(name) for name in taken}
        self._temporaries = re.compile(temporaries)
        self._repeats: dict[str, int] = {}

    def fresh(self, name: str) -> str:
        stem = _stem(name)
        candidate = stem + "_" if self._is_reserved(stem) else stem
        while self._key(candidate) in self._taken or self._is_reserved(candidate):
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            candidate = f"{stem}_{self._repeats[stem]}" + "_" * self._is_reserved(f"{stem}_{self._repeats[stem]}")
        self._taken.add(self._key(candidate))
        return candidate

    def _key(self, name: str) -> str:
        return name.lower() if self._language == "fortran" else name

    def _is_reserved(self, name: str) -> bool:
        key = self._key(name)
        is_macro = self._language == "c" and _C_MACRO.fullmatch(name)
        return bool(key in _RESERVED[self._language] or is_macro or self._temporaries.fullmatch(key))


def _stem(name: str) -> str:
    spelled = "".join(map(_spell, unicodedata.normalize("NFKD", name)))
    stem = "_".join(re.findall("[A-Za-z0-9]+", spelled))
    return (stem if stem[:1].isalpha() else "v" + stem)[:_MAX_STEM].rstrip("_")


def _spell(character: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not greek:
        return character
    letter = greek[2].replace("LAMDA", "LAMBDA")
    return letter.lower() if greek[1] == "SMALL" else letter.capitalize()


def check_function_name(name: str, language: Language, taken: str = "") -> None:
    """Refuse a name for the generated function rather than change it: the caller has to link against it.

    `taken` is a regular expression for the names that the generated code itself uses.
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {type(name).__name__}")
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or len(name) > _MAX_FUNCTION_NAME:
        raise ValueError(
            f"name must be a letter followed by letters, digits or _, {_MAX_FUNCTION_NAME} at most, not {name!r}"
        )
    key = name.lower() if language == "fortran" else name
    in_library = language == "c" and name in [*_C_LIBRARY.split(), "NAN", "NULL", "INFINITY", "HUGE_VAL"]
    if key in _RESERVED[language] or in_library or re.fullmatch(taken, key):
        raise ValueError(f"name {name!r} is reserved in the generated {language.capitalize()}; choose another")


def comment_text(text: str, limit: int = 60) -> str:
    """`text` as one line of ASCII that can neither end a comment nor continue it, in any of the languages."""
    safe = re.sub(r"[^ -~]|[\\?\"]|(?<=\*)/|(?<=/)\*", lambda match: f"<U+{ord(match[0]):04X}>", text[: limit + 1])
    return safe if len(safe) <= limit else safe[: limit - 3] + "..."
