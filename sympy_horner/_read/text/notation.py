"""Rewrites what only one language writes, such as MATLAB's x.^2, in the notation that the parser reads."""

from __future__ import annotations

import re

from .comments import COMMENT
from .language import Language
from .location import Replace, Source, TextError


def _refuse(cause: str) -> Replace:
    def refuse(match: re.Match[bytes]) -> bytes:
        raise TextError(cause, match.start())

    return refuse


def _subscripted_call(match: re.Match[bytes]) -> bytes:
    return {b"log": b"Log", b"li": b"polylog", b"psi": b"polygamma"}[match[1]] + b"(" + match[2] + b","


def _juxtaposition(match: re.Match[bytes]) -> bytes:
    if match[1]:
        raise TextError("in Julia, a number binds to the next factor before '/' or '^' does; use brackets", match.end())
    return match[0] + b"*"


def _derivative_orders(call: re.Match[bytes]) -> bytes:
    """SymPy takes "t, 2" as well as the pair that it prints."""
    return call[1] + call[2].translate(bytes.maketrans(b"()", b"  "))


_NUMBER = rb"(?:\d+\.?\d*|\.\d+)(?:[eEdDqQ][-+]?\d+)?(?:_\w+)?"
_KIND = rb"(?:kind *= *)?(?:\w+|kind\([^()]*\))"
_ARGUMENT = rb"[^(),]*(?:\([^()]*(?:\([^()]*\)[^()]*)*\)[^(),]*)*"
_CONVERSION_WITH_KIND = (
    rb"(?i)\b(real *\(" + _ARGUMENT + rb"|cmplx *\(" + _ARGUMENT + b"," + _ARGUMENT + rb"), *" + _KIND + rb" *\)"
)
_NUMBER_BEFORE_FACTOR = (
    rb"(?:([/^][ -]*)|(?<![\w.\x80-\xff]))\d+(?:\.\d*)?(?:e[-+]?\d+)?(?![eE][-+]?\d)(?=[A-Za-z(\x80-\xff])"
)
_DOTTED = ("matlab", "julia")

# In order: the languages, if it is not for all; a part of every match; the pattern; and what takes its place.
_REWRITES: tuple[tuple[tuple[str, ...], bytes, bytes, bytes | Replace], ...] = (
    (("c",), b"#", rb"(?m)^[ \t]*#(?:if|ifdef|else|elif)\b", _refuse("conditional compilation cannot be read")),
    (("c",), b"#", rb"(?m)^[ \t]*#define[ \t]+(\w+)[ \t]+([-(.\d](?:(?!/[/*]).)*)", rb"parameter (\1 = \2)"),
    (("c",), b"//", COMMENT + rb"|//.*", b" "),
    (("c",), b"<", rb"\b(?:std::)?complex<[\w ]+>", b"Complex"),
    (("c",), b":", rb"\bstd::(?:numbers::(\w+))?", lambda match: b"math." + match[1] if match[1] else b""),
    (("c",), b"(", rb"\((?:long )?(?:double|float)\)(?=[ \w(])|\bstatic_cast<(?:long )?(?:double|float)>", b""),
    (("c",), b"*", rb"\(\*(\w+)\)|\*(?<![^\s;{]\*)(\w+)(?= *[-+*/]?=)", rb"\1\2"),
    (("c", "python"), b"][", rb"(?<=\d)\]\[(?=\d)", b","),
    (("python",), b"reduce(", rb"\b(?:functools\.)?reduce\(\w+\.(max|min)imum, *", rb"\1("),
    (("python",), b"mpf((", rb"mpf\(\(([01]), (\d+), (-?\d+), \d+\)\)", rb"mpf((-1)**\1*\2*2**\3)"),
    (("matlab",), b"%", COMMENT + rb"|%.*", b" "),
    (("matlab",), b"...", rb"\.\.\..*\n?", b" "),
    (_DOTTED, b".", rb"\.(?:(?=[*/^])|(?<= \.)(?=[-+])|(?<=[a-z]\.)(?=\()|(?<=[a-z]\d\.)(?=\())", b""),
    (("julia",), b"//", rb"(?<![\w.^])(?<!\^ )(\d+)\s*//\s*(\d+)(?![\w.]|\s*\^)", rb"(\1/\2)"),
    (("julia",), b"", _NUMBER_BEFORE_FACTOR, _juxtaposition),
    (("maxima",), b"$", rb"\$", b";"),
    (("maxima",), b"(%", rb"\(%i\d+\)", _refuse("a session's input cannot be read; keep only its results")),
    (("maxima",), b"(%", rb"\(%o\d+\)", b";"),
    (("maxima",), b":", rb"(?m)((?:^|;)[ \t]*[\w\[\],]+ *):(?!=)", rb"\1="),
    ((), b"](", rb"\b(log|li|psi)\[([^][]+)\]\(", _subscripted_call),
    ((), b"[[", rb"\[(?<=\w\[)\[([\d, ]+)\]\]", rb"[\1]"),  # Mathematica's parts
    ((), b"storage", rb", *storage *= *rectangular", b""),  # of Maple's matrices
    ((), b"Derivative(", rb"(Derivative\([^()]+\([^()]*\))((?:, ?\([^(),]+, ?\d+\)|,[^(),]+)+)", _derivative_orders),
    (("fortran",), b",", _CONVERSION_WITH_KIND, rb"\1)"),
)  # fmt: skip
_COMPLEX_NUMBER = rb"([-+*/=(,;\[][ \t]*|^[ \t]*)(\( *[-+]?" + _NUMBER + rb" *, *[-+]?" + _NUMBER + rb" *\))"


def rewrite_notation(source: Source, language: Language) -> None:
    for languages, part, pattern, replacement in _REWRITES:
        if (not languages or language.is_(*languages)) and source.holds(part):
            source.edit(pattern, replacement)
    if (language.has_continuation_marks or language.is_("fortran")) and source.holds(b","):
        source.edit(b"(?m)" + _COMPLEX_NUMBER, rb"\1cmplx\2")
