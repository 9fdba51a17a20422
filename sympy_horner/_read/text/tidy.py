"""Undoes what printers and editors do to an expression: logs around it, broken lines, typographic characters."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect
from functools import cache

from .comments import LINE_COMMENT
from .fixed_form import undo_fixed_form
from .language import Language
from .location import Source, TextError

_FORM_BANNER = re.compile(rb"\s*(?:T|Par)?FORM \d[^\n]* Run: ")
_FORM_TRAILER = re.compile(rb"\d sec out of \d")
_FORM_SUMMARY = re.compile(rb"\* \( +\d+ terms? \)")
_FORM_ECHO = re.compile(rb"\n {4} *\.(?:end|sort)")
# FORM right-aligns the figures of its statistics, and ends no statement with ';' in Fortran.
_FORM_RESULT = rb" *[^\s=]+ *\+?=(?! +[\d.]+ sec| {3,}\d+$)[^;\n]*(?:\n(?!Time = | +[\d.]+ sec )[^;\n]*)*;?"
# Where FORM's #write does not know the name of an expression, it calls it _ in the statements after the first.
_FORM_SEQUEL = rb"(?:;[ \t]*)?\n[ \t]*_ (?:= _(?=\s*[-+])|(\+)=)"
_UNDERSCORE_DEFINED = rb"_(?<![\w$]_) ?=(?! _)"

_BACKSLASH_BREAK = re.compile(rb"\\[ \t]*\n(?P<indent>[ \t]*)")
_FORTRAN_BREAK = re.compile(rb"&[ \t]*(?:![^\n]*)?\n(?:[ \t]*(?:![^\n]*)?\n)*(?:[ \t]*& ?)?|\n[ \t]*& ?")
_OPEN_COMMENT = re.compile(LINE_COMMENT + rb"|^\* [A-Za-z]+ \w")
_BROKEN_TOKEN = re.compile(
    rb"\n(?!       [-+] )"  # most of FORM's lines fail here, and quickly
    rb"(?:(?<=[\w.\x80-\xff]\n)[ \t]*(?=[\w.(\x80-\xff])"
    rb"|(?<=\*\n)[ \t]*(?=[*^])"
    rb"|(?<=[\d.][eEdD]\n)[ \t]*(?=[-+]\d)"
    rb"|(?<=[\d.][eEdD][-+]\n)[ \t]*(?=\d))"
)
_RIGHT_SIDE = re.compile(rb"=[^;=]*;")
_COMMENT_MARKS = (b"#", b"!", b"%", b"//", b"/*", b"(*")
_BLANK_PRODUCT = re.compile(rb" (?<=[\w)\]\x80-\xff] ) *[\w(\x80-\xff]")
_WORD = re.compile(rb"[\w\x80-\xff]+")
_WORD_WITH_BREAKS = re.compile(rb"[\w\x80-\xff]+(?:\n[ \t]*[\w\x80-\xff]+)*")

_LINES_COMPARED = 100

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_PLAIN = {
    **dict.fromkeys("\u2212\u2010\u2011\u2013", "-"),
    **dict.fromkeys("×·⋅∗\u2062", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys(["\xa0", "\u202f", "\u205f", "\u3000", *map(chr, range(0x2000, 0x200B))], " "),
    **dict.fromkeys("\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\xad\u200b\u200e\u200f\u2060\ufeff", ""),
}
_TYPOGRAPHY = re.compile(f"{'|'.join(_PLAIN)}|(?:{'|'.join(_SUPERSCRIPTS)})+".encode())
_NAMED_CHARACTER = re.compile(rb"\\\[(Capital)?([A-Za-z]+)\]")


def tidy(source: Source, language: str | None) -> Language:
    """`language` is what the caller says. The result also goes by what the text shows."""
    if not source.text.isascii():
        source.edit(_TYPOGRAPHY, _plain)
    text = source.text
    is_log = _FORM_BANNER.match(text) or _FORM_TRAILER.search(text[-200:]) or source.holds(b" sec    Generated term")
    if is_log:
        _keep_form_results(source)
    if b"(" in source.text and (summary := _FORM_SUMMARY.search(source.text)):
        raise TextError("FORM's Print[] gives only the number of terms in a bracket: use Print", summary.start())
    has_marks = undo_fixed_form(source, language)
    if b"\\" in source.text:
        source.edit(_BACKSLASH_BREAK, _continued)
        source.edit(_NAMED_CHARACTER, _greek)
    if b"&" in source.text:
        has_comments = any(map(source.holds, (b"#", b"!", b"%", b"//"))) or b"\n* " in b"\n" + source.text
        has_marks |= source.edit(_FORTRAN_BREAK, _continued if has_comments else b"")
    if b"=" in source.text and _BROKEN_TOKEN.search(source.text):
        _join_wrapped_tokens(source)
    if (source.holds(b" _ = _") or source.holds(b" _ +=")) and not re.search(_UNDERSCORE_DEFINED, source.text):
        source.edit(_FORM_SEQUEL, rb"\1")
    return Language(source.text, language or ("form" if is_log else None), has_marks)


def _keep_form_results(source: Source) -> None:
    not_echo = rb"(?! {4}\S)" if _FORM_ECHO.search(source.text) else b""
    parts = re.compile(rb"^(?:(?P<result>" + not_echo + _FORM_RESULT + rb")|[^\n]+)", re.MULTILINE)
    source.edit(parts, lambda part: part["result"] or b"")


def _plain(match: re.Match[bytes]) -> bytes:
    found = match[0].decode()
    if found in _PLAIN:
        return _PLAIN[found].encode()
    return f"^({found.translate(str.maketrans(_SUPERSCRIPTS, '0123456789+-'))})".encode()


def _greek(match: re.Match[bytes]) -> bytes:
    """Mathematica's \\[Alpha] is α."""
    letter = match[2].decode().upper().replace("LAMBDA", "LAMDA")
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if match[1] else 'SMALL'} LETTER {letter}").encode()
    except KeyError:
        return match[0]


def _continued(match: re.Match[bytes]) -> bytes:
    """What is left of a continuation mark and its line break."""
    text, start = match.string, match.start()
    line = text[max(start - 1000, 0) : start].rpartition(b"\n")[2]
    may_have_comment = b"#" in line or b"!" in line or b"%" in line or b"//" in line or line.startswith(b"* ")
    if may_have_comment and _OPEN_COMMENT.search(line):
        return match[0]  # joining would pull the next line into a comment
    # Mathematica can break a product before its blank.
    return b" " if match.re is _BACKSLASH_BREAK and match["indent"] and _BLANK_PRODUCT.search(line) else b""


def _join_wrapped_tokens(source: Source) -> None:
    """Join a name or a number across a line break, in statements that a program has wrapped."""
    text = source.text
    wrapped = [side.span() for side in _RIGHT_SIDE.finditer(text) if _is_wrapped(text, *side.span())]
    edges = [edge for span in wrapped for edge in span]

    @cache
    def whole_words() -> set[bytes]:
        return {word[0] for word in _WORD_WITH_BREAKS.finditer(text) if b"\n" not in word[0]}

    def join(gap: re.Match[bytes]) -> bytes:
        if bisect(edges, gap.start()) % 2 == 0:
            return gap[0]
        before, after = _WORD.match(text[max(gap.start() - 200, 0) : gap.start()][::-1]), _WORD.match(text, gap.end())
        if before and after and not after[0][:1].isdigit():
            left, right = before[0][::-1], after[0]
            if left + right not in whole_words() and not left.isdigit() and {left, right} <= whole_words():
                return gap[0]  # two whole operands, so an operator is missing
        return b""

    if wrapped:
        source.edit(_BROKEN_TOKEN, join)


def _is_wrapped(text: bytes, start: int, end: int) -> bool:
    """Whether the statement is laid out as FORM does it, or cut at a fixed width, and writes every '*'."""
    if not _BROKEN_TOKEN.search(text, start, end):
        return False
    before = text[max(start - 1000, 0) : start].rpartition(b"\n")[2]
    if any(mark in before or text.find(mark, start, end) >= 0 for mark in _COMMENT_MARKS):
        return False
    if _BLANK_PRODUCT.search(text, start, end):
        return False
    first, *middle, _ = (before + text[start:end]).split(b"\n", _LINES_COMPARED)
    if first.rstrip().endswith(b"=") and text[text.index(b"\n", start) + 1] in b" \t":
        return True
    widths = {len(line.decode(errors="replace")) for line in middle}
    return len(widths) == 1 and (len(middle) > 1 or len(first.decode(errors="replace")) in widths)
