"""What is a comment. Each of their marks is an operator, or part of a name, in some other language."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from .location import TextError

if TYPE_CHECKING:
    from .language import Language

# Maxima's constants, and the names that it makes up, where arithmetic goes on after them.
MAXIMA_NAME = rb"%(?<![\w)\]]%)(?:pi|e|i|gamma|phi|catalan|c|[krz]\d+)[ \t]*(?:[-+*/^),;$\]]|(?![^\n]))"

_BLOCK = rb"%\{[ \t]*\n(?s:(?!%\{).)*?^[ \t]*%\}|#=\s(?s:(?!#=).)*?\s=#"  # of MATLAB and of Julia
LINE_COMMENT = rb"#.*|(?<![^\s;])!.*|(?<![^\n;])[ \t]*(?!" + MAXIMA_NAME + rb")(?://|%).*"
# For passes over the text that must not look into comments. The tokens go by `comment_end`, which has more context.
COMMENT = rb"(?m)/\*(?s:(?!/\*).)*?\*/|\(\*(?!\w+\))(?s:(?!\(\*).)*?\*\)|" + _BLOCK + b"|" + LINE_COMMENT

_NESTED_MARK = re.compile(rb"\(\*|\*\)")
_WORDS_AFTER_STAR = re.compile(rb"\*+[ \t]*[A-Za-z]\w*[ \t]+\w|\*[ \t]+[A-Za-z]+[ \t]*$", re.MULTILINE)
_POINTER_ASSIGNMENT = re.compile(rb"\*[A-Za-z_]\w*[ \t]*\+?=[^=]")
_TERM_AFTER_PERCENT = re.compile(rb"%\w+[*/^](?![^\n]*(?:=|\w \w))")
_DIGIT_AFTER_SLASHES = re.compile(rb"//[ \t]*\d+[ \t]*(?:[-+*/),;]|$)", re.MULTILINE)
ARITHMETIC_GOES_ON = re.compile(rb"[ \t]*(?:[-+*/^),;\]}]|$)", re.MULTILINE)


def comment_end(text: bytes, position: int, previous_end: int, between: bool, language: Language) -> int:
    """Where the comment that starts here ends; `position` if none does. `between` says that no statement is open."""
    pair = text[position : position + 2]
    if pair == b"(*":
        return _nested_end(text, position)
    if pair == b"/*":
        if (end := text.find(b"*/", position + 2)) < 0:
            raise TextError("this comment is never closed with '*/'", position)
        return end + 2
    if pair in (b"%{", b"#=") and (block := re.compile(_BLOCK, re.MULTILINE).match(text, position)):
        return block.end()
    if not _ends_with_the_line(text, position, previous_end, between, language):
        return position
    end = text.find(b"\n", position)
    return len(text) if end < 0 else end


def _ends_with_the_line(text: bytes, position: int, previous_end: int, between: bool, language: Language) -> bool:
    mark, following = text[position : position + 1], text[position + 1 : position + 2]
    if mark == b"#":
        return True
    if mark == b"*":
        return _is_star_comment(text, position, between and text[previous_end - 1 : previous_end] != b"=", language)
    if mark == b"!":
        if between or position == previous_end or following == b"=":
            return between
        return not (ARITHMETIC_GOES_ON.match(text, position + 1) and language.is_("maxima", "mathematica"))
    if mark == b"%" and (following.isdigit() or is_maxima_name(text, position, language)):
        return False
    if between:
        return True
    # After an operand on the same line, '%' and '//' are operators in other languages.
    if text.find(b"\n", previous_end, position) < 0 or language.is_("python"):
        return False
    is_quotient = text[previous_end - 1 : previous_end].isdigit() and _DIGIT_AFTER_SLASHES.match(text, position)
    if is_quotient or _TERM_AFTER_PERCENT.match(text, position) or (mark == b"/" and language.is_("mathematica")):
        raise TextError("this line could be a comment or go on with the statement; write '#' for a comment", position)
    return True


def is_maxima_name(text: bytes, position: int, language: Language) -> bool:
    if re.compile(MAXIMA_NAME).match(text, position):
        return True
    return text[position + 1 : position + 2].isalpha() and language.is_("maxima")


def _is_star_comment(text: bytes, position: int, between: bool, language: Language) -> bool:
    if between and _POINTER_ASSIGNMENT.match(text, position) and not language.is_("form", "fortran"):
        raise TextError(
            "a '*' before a statement could start a comment or be C's pointer; write '#' for a comment, or drop it",
            position,
        )
    if not between and _WORDS_AFTER_STAR.match(text, position) and text[position - 1 : position] == b"\n":
        raise TextError(
            "a '*' in the first column could start a comment or go on with a product; "
            "write '#' for a comment, or indent the line",
            position,
        )
    return between


def _nested_end(text: bytes, start: int) -> int:
    depth = 0
    for mark in _NESTED_MARK.finditer(text, start):
        depth += 1 if mark[0] == b"(*" else -1
        if depth == 0:
            return mark.end()
    raise TextError("this comment is never closed with '*)'", start)
