"""Which language a text is in, as far as it shows. That matters only where the same words mean different things."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import cached_property

from .comments import COMMENT, MAXIMA_NAME
from .location import TextError

TITLES = {
    title.lower(): title
    for title in (
        "C",
        "FORM",
        "Fortran",
        "GiNaC",
        "Maple",
        "Mathematica",
        "MATLAB",
        "Maxima",
        "Julia",
        "Python",
        "SymPy",
    )
}
ALIASES = {"c++": "c", "cpp": "c", "octave": "matlab"}
_ALL = frozenset(TITLES)
_SAMPLE_BYTES = 1 << 14  # at each end of the text

# What only some languages write, the surest first. Each narrows the choice, unless that would leave none.
# The first item has words in lower case of which a match needs one; they are far quicker to search for.
_SIGNS: tuple[tuple[bytes, bytes, Collection[str]], ...] = (
    (b"[", rb"\b(?:Sqrt|Exp|Log\d*|(?:Arc)?(?:Sin|Cos|Tan)h?|Abs|Gamma|Erfc?|Power)\[|_\] *:=", {"mathematica"}),
    (b"` $", rb"\d`|\w\$(?:\d| *[-+*/^)])", {"mathematica"}),
    (b"math. py. np. def", rb"\b(?:c?math|numpy|j?np|scipy|mpmath|sympy)\.[A-Za-z]|^[ \t]*def \w+\(", {"python"}),
    (b"double float std::", rb"\b(?:double|float\d*)(?:[ *&]+(?:const )?\w+ *[=;,(\[)]|\)[ \w(])|\bstd::", {"c"}),
    (b"=", rb"\(\*\w+\) *\+?=|\n[ \t]+\*\w+ *\+?=", {"c"}),
    (b"f( l(", rb"\b(?:pow|sqrt|sin|cos|exp|log|fabs)[fl]\(", {"c"}),
    (b"**", rb"\*\*", _ALL - {"julia"}),
    (b"// im .+ .- .(", rb"\d ?// ?\d|\b\d+\.?im\b| \.[-+] |[a-z]\.\(", {"julia"}),
    (b".* ./ .^ ...", rb"(?:\b[A-Za-z_]\w*|[)\]])\.[*/^]|\.\.\.[ \t]*$", {"matlab"}),
    (b"function", rb"^[ \t]*function [\w, \[\]]+=", {"matlab"}),
    (b".* ./ .^", rb"\s\.[*/^]", {"matlab", "julia"}),
    (b"[", rb"\[[^][;]*;|(?:\A|=)\s*\[[^][,]*[\w)] +-?[\w(][^][,]*\]", {"matlab", "julia"}),
    (b"%", MAXIMA_NAME + rb"|^\(%o\d+\)", {"maxima"}),
    (b"$ :", rb"\$[ \t]*$|\A\s*[\w\[\],]+ *:(?![=:])[^;]*;", {"maxima"}),
    (b"^", rb"\^", _ALL - {"c", "fortran", "python"}),
    (b"pow( fabs( fmod(", rb"\b(?:pow|fabs|fmod)\(", {"c", "python"}),
    (b"impl subr para doub", rb"(?i)^[ \t]*(?:implicit |subroutine |parameter *\(|double ?precision )", {"fortran"}),
    (b"real complex", rb"(?i)^[ \t]*(?:real|complex)(?:\*\d+ +\w|.*::)", {"fortran"}),
    (b"d q _", rb"(?<![\w.])\d+\.?\d*(?:[dDqQ][-+]?\d|_[A-Za-z])", {"fortran"}),
    (b"d cmplx conjg aimag", rb"(?i)\b(?:d(?:sqrt|exp|log|abs|sin|cos|ble|sign)|d?cmplx|conjg|aimag)\(", {"fortran"}),
    (b"modulo(", rb"(?i)\bmodulo\(", {"fortran"}),
    (b",", rb"\((?<![\w\]]\()(?:-?\d+\.\d*, ?-?[\d.]+|-?\d+,(?:-[\d.]+|\d{1,2}\.\d*))\)", {"fortran"}),
    (b"derivative(", rb"\bDerivative\(", {"sympy"}),
    (b":=", rb":=", {"maple", "mathematica", "maxima"}),
    (b"**", rb"\*\*", _ALL - {"c", "mathematica", "matlab"}),
    (b";", rb";[ \t]*$", _ALL - {"fortran"}),
    (b"m_", rb"\bM_(?:PI|E|SQRT|LN|LOG|[12]_)", {"c"}),
    (b"(", rb"\b(?:Sqrt|Sin|Cos|Log|Power)\(", {"c", "fortran"}),  # as Mathematica writes them
    (b"][", rb"^[ \t]*\w+\[\d+\]\[\d+\] *=", {"c", "python"}),
    (b"function", rb"(?i)^[ \t]*function \w+\(", {"fortran", "julia"}),
    (b"=", rb"^ {6}[A-Za-z_][\w(), ]*=", {"fortran"}),
)
_FEW = 3  # no sign that is typical of a language is shared by more


def sample(text: bytes) -> bytes:
    """Both ends of the text, without comments."""
    if len(text) > 2 * _SAMPLE_BYTES:
        tail = text[-_SAMPLE_BYTES:]
        text = text[:_SAMPLE_BYTES] + b"?\n?" + tail[tail.find(b"\n", 0, -2) + 1 :]
    if any(mark in text for mark in (b"#", b"!", b"%", b"//", b"/*", b"(*")):
        text = re.sub(COMMENT, b" ", text)
    return re.sub(rb"(?m)^\* ?[A-Za-z]\w* \w.*", b"", text) if text.startswith(b"*") or b"\n*" in text else text


def language_named(name: str | None) -> str | None:
    if name is None:
        return None
    if not isinstance(name, str) or ALIASES.get(name.lower(), name.lower()) not in TITLES:
        raise ValueError(f"language must be one of {', '.join(sorted([*TITLES, *ALIASES]))}, not {name!r}")
    return ALIASES.get(name.lower(), name.lower())


class Language:
    """The languages that a text may be in, and the doubts that remain about its meaning."""

    def __init__(self, text: bytes, known: str | None, has_continuation_marks: bool) -> None:
        self.has_continuation_marks = has_continuation_marks
        self.is_fortran_source = False  # it declares its variables, so Fortran's rules hold whoever printed it
        self.doubts: dict[str, tuple[int, str]] = {}  # by their subject: the place and the message
        self._known = known
        self._sample = sample(text)

    @cached_property
    def _candidates(self) -> frozenset[str]:
        if self._known:
            return frozenset([self._known])
        candidates, lower = _ALL, self._sample.lower()
        for words, pattern, languages in _SIGNS:
            fewer = candidates.intersection(languages)
            may_narrow = 0 < len(fewer) < len(candidates) and any(word in lower for word in words.split())
            if may_narrow and re.search(pattern, self._sample, re.MULTILINE):
                candidates = fewer
        # Maxima's fortran() writes names that no compiler knows, and they mean what they do in Maxima.
        return frozenset(["fortran"]) if self.has_continuation_marks and candidates != {"maxima"} else candidates

    def is_(self, *names: str) -> bool:
        """Whether the text is surely in one of these."""
        return self._candidates.issubset(names)

    def may_be(self, *names: str) -> bool:
        return not self._candidates.isdisjoint(names)

    def seems(self, *names: str) -> bool:
        """Whether it may be in one of these, and shows something typical of them."""
        return self.may_be(*names) and len(self._candidates) <= _FEW

    def has_modulo(self, before_blank: bool) -> bool:
        """Whether a '%' after an operand is Python's. Fortran's a%b is a member of a."""
        return self.is_("python") or (before_blank and self.may_be("python") and not self.may_be("c", "matlab"))

    def doubt(self, subject: str, offset: int, message: str) -> None:
        self.doubts.setdefault(subject, (offset, message))

    def gives_meaning(self, word: str, owners: Collection[str], meaning: str, offset: int) -> bool:
        """Whether `word` has the `meaning` that only its `owners` give it. Unless the text settles that, it warns."""
        if self.is_(*owners) or not self.may_be(*owners):
            return self.is_(*owners)
        where = " and ".join(TITLES[name] for name in sorted(self._candidates.intersection(owners)))
        taken = self.is_("matlab", "julia")  # often nothing else tells these two apart
        self.doubt(
            word,
            offset,
            f"{word} is {'' if taken else 'not '}read as {meaning}, which it is in {where}; "
            "say which `language` the text is in",
        )
        return taken

    def note_integer_quotient(self, offset: int) -> None:
        """Computer algebra means a fraction by 1/2, whatever it prints, but a compiler drops the remainder."""
        if self.is_("c") or self.is_fortran_source:
            cause = "this quotient of integers loses its remainder in C and Fortran"
            raise TextError(f"{cause}; write 1.0/2.0 for a fraction", offset)
        if self.seems("c", "fortran"):
            cause = "this quotient of integers is read as a fraction, although C and Fortran drop the remainder"
            self.doubt("/", offset, f"{cause}; say which `language` the text is in")
