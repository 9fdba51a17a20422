"""Fortran's fixed form: any character in column 6 continues the line above, and a C or a * in column 1 is a comment.

In other text a '-' in column 6 is a sign and a 'c' in column 1 a name. So each such line votes, by whether the
arithmetic reads well across the line break with its mark or without it.
"""

from __future__ import annotations

import re
from enum import Enum, auto

from .comments import LINE_COMMENT
from .location import Source, TextError

_WIDTH = 72
_BYTES_BEFORE, _BYTES_AFTER = 1 << 13, 1 << 14  # the lines that vote lie around the first mark

_MARK = rb" {5}[^\s0]"
_FIRST_MARK = re.compile(rb"\n     [^\s0]")
# Blanks mean nothing in this form, and Mathematica ends some lines with a backslash.
_JOINT = rb"[ \t\\\n](?<![ \t\\\n]{2})[ \t\\\n]*(?<=\n {5})[^\s0][ \t]*"
_ASSIGNMENT = rb"[A-Za-z_][\w$]*(?:\([\w, ]*\))? *=(?!=)"
_KEYWORD = rb"(?i:real|double|complex|integer|implicit|parameter|dimension|subroutine|function|return|end|use)"
_COLUMN_1_COMMENT = rb"(?!" + _ASSIGNMENT + rb")[cC*].*"
# The group is no comment: a mark, and the factorial that Maxima may have cut off.
_COMMENT = rb"(?m)(^" + _MARK + rb"[ \t]*!?)|" + LINE_COMMENT
_WORDS = rb"\w[ \t]+\w"
_NOT_FORTRAN = rb"(?m)[{^]|;[ \t]*$"


class _Vote(Enum):
    MARK = auto()
    TEXT = auto()
    EITHER = auto()  # so the layout decides
    UNSURE = auto()  # only other lines can decide


def undo_fixed_form(source: Source, language: str | None) -> bool:
    """Drop the comments and join the lines of a text that is in this form. Returns whether any were joined."""
    text = source.text
    first = _FIRST_MARK.search(text) if b" " in text else None
    middle = first.start() if first else 0
    start = text.rfind(b"\n", 0, max(middle - _BYTES_BEFORE, 0)) + 1
    end = text.find(b"\n", middle + _BYTES_AFTER)
    window = text[start : end if end >= 0 else middle + 2 * _BYTES_AFTER]
    if not first and not (re.search(rb"\n[cC*]", b"\n" + window) and re.search(rb"(?m)^(?: {6}|\t)", window)):
        return False
    lines = _lines(window, start)
    code = [(offset, line) for offset, line in lines if not re.match(_COLUMN_1_COMMENT, line)]
    if any(line.endswith(b"&") for _, line in code):
        return False
    is_foreign = any(re.search(_NOT_FORTRAN, line[6:] if re.match(_MARK, line) else line) for _, line in code)
    is_unfinished = not first and any(line.endswith((b"+", b"-", b"*", b"/", b"(", b",", b"=")) for _, line in code)
    has_comments = _has_the_layout([line for _, line in code]) and not is_foreign and not is_unfinished
    if has_comments and any(re.match(rb"\s+" + _KEYWORD + rb"\b(?! *=)", line) for _, line in code):
        language = language or "fortran"
    votes = _votes(code if has_comments else lines, language)
    if _Vote.TEXT in votes and b"\n     &" in window:  # that mark needs no layout, and is joined later
        return False
    joins = _decide(votes, is_foreign, language)
    if has_comments and (joins or not first):
        if not joins and language != "fortran":
            _refuse_products(lines)
        if re.search(rb"\n[cC*]", text) or text.startswith((b"c", b"C", b"*")):
            source.edit(rb"(?m)^" + _COLUMN_1_COMMENT, b"")
    if joins:
        if any(mark in text for mark in b"#!%") or b"//" in text:
            source.edit(_COMMENT, rb"\1")
        source.edit(_JOINT, b"")
    return joins


def _lines(window: bytes, start: int) -> list[tuple[int, bytes]]:
    """Each with its offset, and without the comments that every layout has."""
    lines = [(start + line.start(), re.sub(_COMMENT, rb"\1", line[0]).rstrip()) for line in re.finditer(rb".+", window)]
    return [(offset, line) for offset, line in lines if line]


def _has_the_layout(code: list[bytes]) -> bool:
    """Whether each line has a mark or begins a statement, and some begin in column 7."""
    statement = rb"(?:(?: {6}|\t)\s*|(?=[cC]))(?:" + _ASSIGNMENT + b"|" + _KEYWORD + b")"
    is_bare_expression = len(code) > 1 and code[0].startswith(b" " * 6) and re.match(_MARK, code[1])
    rest = code[1:] if is_bare_expression else code
    return any(map(_is_indented, code)) and all(re.match(_MARK + b"|" + statement, line) for line in rest)


def _is_indented(line: bytes) -> bool:
    return line.startswith((b" " * 6, b"\t"))


def _refuse_products(lines: list[tuple[int, bytes]]) -> None:
    after_code = False
    for offset, line in lines:
        if after_code and re.match(rb"\*\*? ?[\w(]", line) and not re.search(_WORDS, line):
            raise TextError(
                "a '*' in the first column could start a comment or go on with a product; "
                "write '!' for a comment, or indent the line",
                offset,
            )
        after_code |= _is_indented(line)


def _votes(lines: list[tuple[int, bytes]], language: str | None) -> dict[_Vote, int]:
    """The offset of the first mark that gives each vote."""
    votes: dict[_Vote, int] = {}
    above, in_column_7 = b"", False
    is_ragged = any(re.match(rb" {1,4}\S", line) for _, line in lines)
    for offset, line in lines:
        if re.match(_MARK, line):
            vote = _vote(above, line[5:6], line[6:]) if above else _Vote.TEXT
            votes.setdefault(vote if in_column_7 else _without_layout(vote, line), offset + 5)
        elif not above or re.match(rb"\s*(?:" + _ASSIGNMENT + b"|" + _KEYWORD + rb"\b)", line):
            in_column_7 = (_is_indented(line) and not is_ragged) or language == "fortran"
        above = line
    return votes


def _vote(above: bytes, mark: bytes, rest: bytes) -> _Vote:
    if mark in b"&@:<>?|~'\"":
        return _Vote.MARK
    last, body = above.rstrip(b" \t\\")[-1:], rest.lstrip()
    if not body or re.match(_ASSIGNMENT, mark + rest if mark.isalpha() else body) or re.search(_WORDS, body):
        return _Vote.TEXT
    begins_operand = re.match(rb"[\w.(%]", body)
    if not re.match(rb"[\w.)\]!]", last):
        if begins_operand:
            return _Vote.MARK if last in b"+-*/" else _Vote.EITHER
        return _Vote.EITHER if last in b"(,=" or last + body[:1] == b"**" else _Vote.TEXT
    if not begins_operand:
        return _Vote.MARK
    # Two operands: a name or a number was cut in two, or else the mark is an operator.
    if last in b")]":
        return _Vote.TEXT if mark in b"+-*/^,#!%" else _Vote.EITHER
    if len(above) == _WIDTH or mark not in b"+-*/^,#!%":
        return _Vote.EITHER
    return _Vote.UNSURE if body == rest or len(above) > _WIDTH else _Vote.TEXT


def _without_layout(vote: _Vote, line: bytes) -> _Vote:
    """For a statement that has lost its indentation. Mathematica and Maxima leave a gap after their marks."""
    mark = line[5:6]
    if vote is _Vote.TEXT or mark in b"&@:<>?|~":
        return vote
    if mark == b"#":
        return _Vote.UNSURE
    if mark in b"!%" or line[6:8] != b"  ":
        return _Vote.TEXT
    return _Vote.UNSURE if vote is _Vote.EITHER else vote


def _decide(votes: dict[_Vote, int], is_foreign: bool, language: str | None) -> bool:
    if _Vote.MARK not in votes and (_Vote.TEXT in votes or is_foreign or not votes):
        return False
    offset = votes.get(_Vote.TEXT if _Vote.MARK in votes else _Vote.UNSURE)
    if offset is None or language is not None:
        return offset is None or language == "fortran"
    raise TextError(
        "this character in column 6 could be Fortran's continuation mark or belong to the text; "
        "indent the line further if it belongs, or say which `language` the text is in",
        offset,
    )
