"""Numbers as the various languages write them, and the limits on their size."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import TypeGuard

import sympy
from mpmath import libmp

from ..._ir.expression import Number
from .language import Language
from .location import TextError

MAX_DIGITS = 100_000
_MAX_BITS = math.ceil(MAX_DIGITS * math.log2(10))
_DOUBLE_DIGITS = 15
_DIGITS_AT_ONCE = 600  # Python can be set to refuse longer conversions

_LITERAL = re.compile(
    rb"(?P<whole>\d*)(?P<point>\.(?P<fraction>\d*))?"
    rb"(?P<precision>`{1,2}[\d.]*)?"
    rb"(?:(?P<mark>[eEdDqQb]|\*\^)(?P<sign>[-+]?)0*(?P<exponent>\d+))?"
    rb"(?P<kind>_[A-Za-z]\w*|_(?:4|8|10|16)\b)?"
    rb"(?P<suffix>[ij]|[fFlLqQ]|[uU]?LL?)?"
)
_RUNS_ON = re.compile(rb"[\w.`$\x80-\xff]")


def scan_number(text: bytes, start: int, language: Language) -> tuple[Number, bool, int]:
    """The number that begins at `start`, whether it is to be multiplied by the imaginary unit, and where it ends."""
    literal = _LITERAL.match(text, start)
    assert literal is not None
    is_decimal = bool(literal["point"] or literal["precision"]) or literal["mark"] not in (None, b"*^")
    end = _end(literal, is_decimal, language)
    if _RUNS_ON.match(text, end):
        cause = "a second point" if text[end] == ord(".") else "no operator after it; write 2*x, not 2x"
        raise TextError(f"this number has {cause}", end)
    return _value(literal, is_decimal), literal["suffix"] in (b"i", b"j"), end


def _end(literal: re.Match[bytes], is_decimal: bool, language: Language) -> int:
    """Letters after a number belong to it in some languages. In the others an operator is missing."""
    if literal["kind"] and not is_decimal and literal["kind"][1:].isdigit():
        return literal.start("kind")
    if literal["mark"] == b"b":
        group, owners, meaning = "mark", ["maxima"] if literal["point"] else [], "a bigfloat"
    elif literal["suffix"] in (b"i", b"j"):
        group, owners, meaning = "suffix", ["matlab", "python"], "an imaginary number"
    elif literal["suffix"]:
        group, owners, meaning = "suffix", ["c"] if is_decimal or language.is_("c") else [], "a number with its type"
    else:
        return literal.end()
    if _RUNS_ON.match(literal.string, literal.end()) or not (language.may_be(*owners) or literal[0] in (b"1i", b"1j")):
        return literal.start(group)
    if not language.is_(*owners) and literal[0] not in (b"1i", b"1j"):
        message = f"{literal[0].decode():.40} is read as {meaning}; write '*' for a product"
        language.doubt(meaning, literal.start(), f"{message}, or say which `language` the text is in")
    return literal.end()


def _value(literal: re.Match[bytes], is_decimal: bool) -> Number:
    start = literal.start()
    fraction, exponent = literal["fraction"] or b"", literal["exponent"] or b"0"
    if len(literal["whole"]) + len(fraction) > MAX_DIGITS:
        raise TextError(f"this number has more than {MAX_DIGITS:,} digits", start)
    if len(exponent) > 9 or int(exponent) > MAX_DIGITS:
        raise TextError(f"this number has a decimal exponent beyond ±{MAX_DIGITS:,}", start)
    digits = (literal["whole"] + fraction).lstrip(b"0")
    scale = int((literal["sign"] or b"") + exponent) - len(fraction)
    numerator, denominator = _integer(digits) * 10 ** max(scale, 0), 10 ** max(-scale, 0)
    if not is_decimal or numerator == 0:
        return exact(Fraction(numerator, denominator) if scale < 0 else numerator)
    bits = libmp.dps_to_prec(max(len(digits), _DOUBLE_DIGITS))
    return sympy.Float._new(libmp.from_rational(numerator, denominator, bits, libmp.round_nearest), bits)


def _integer(digits: bytes) -> int:
    value = 0
    for start in range(0, len(digits), _DIGITS_AT_ONCE):
        part = digits[start : start + _DIGITS_AT_ONCE]
        value = value * 10 ** len(part) + int(part)
    return value


def is_exact(value: object) -> TypeGuard[int | Fraction]:
    return type(value) is int or type(value) is Fraction


def exact(value: int | Fraction) -> int | Fraction:
    """The value as an Expression holds it."""
    _check_size(_bits(value))
    return value.numerator if value.denominator == 1 else value


def exact_power(base: int | Fraction, exponent: int) -> int | Fraction:
    if base == 0 and exponent < 0:
        raise TextError("division by zero")
    if base in (0, 1, -1):
        return base ** (2 - exponent % 2) if exponent else 1
    _check_size((_bits(base) - 1) * abs(exponent))
    return exact(Fraction(base) ** exponent)


def _bits(value: int | Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _check_size(bits: int) -> None:
    if bits > _MAX_BITS:
        raise TextError(f"this makes a number of more than {MAX_DIGITS:,} digits")
