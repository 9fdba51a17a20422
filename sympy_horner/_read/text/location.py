"""The text of an input file, and the way back from a byte of it to a line and a column."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable

Replace = Callable[[re.Match[bytes]], bytes]


class TextError(ValueError):
    """A fault in the text, at a byte of it if that is known."""

    def __init__(self, cause: str, offset: int | None = None) -> None:
        super().__init__(cause)
        self.offset = offset

    def at(self, offset: int) -> TextError:
        """This error, placed at `offset` unless it has a place."""
        return self if self.offset is not None else TextError(str(self), offset)


class Source:
    """`text` is UTF-8 with Unix line ends. Bytes that are not UTF-8 stay, as they do no harm in a comment."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        self.text = self._decode(data)
        if b"\r" in self.text:
            self.text = self.text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        self._edits: list[tuple[bytes, re.Pattern[bytes], bytes | Replace]] = []

    def holds(self, part: bytes) -> bool:
        """A single byte is found many times faster than a word, and most texts lack some byte of most words."""
        return all(byte in self.text for byte in part) and part in self.text

    def edit(self, pattern: re.Pattern[bytes] | bytes, replace: bytes | Replace) -> bool:
        """As `re.sub`. Returns whether the text changed."""
        edited = re.sub(pattern, replace, self.text)
        if edited == self.text:
            return False
        self._edits.append((self.text, re.compile(pattern), replace))
        self.text = edited
        return True

    def place(self, offset: int) -> str:
        """Where a byte of the edited text stood in the file."""
        text = self.text
        for text, pattern, replace in reversed(self._edits):
            for match in pattern.finditer(text):
                if offset < match.start():
                    break
                length = len(replace(match) if callable(replace) else _expanded(match, replace))
                if offset < match.start() + length:
                    offset = offset if length == len(match[0]) else match.start()
                    break
                offset += len(match[0]) - length
        return self._line_and_column(text, offset)

    def _line_and_column(self, text: bytes, offset: int) -> str:
        line = text.count(b"\n", 0, offset) + 1
        column = len(text[text.rfind(b"\n", 0, offset) + 1 : offset].decode(errors="replace")) + 1
        return f"{self.name}, line {line}, column {column}"

    def _decode(self, data: bytes) -> bytes:
        encoding = _wide_encoding(data[:64])
        try:
            return data.decode(encoding).encode() if encoding else data.removeprefix(codecs.BOM_UTF8)
        except UnicodeDecodeError as error:
            before = data[: error.start].decode(encoding, errors="ignore").encode()
            place = self._line_and_column(before, len(before))
            raise ValueError(f"{place}: not valid {encoding.upper()} text ({error.reason})") from None


def _expanded(match: re.Match[bytes], template: bytes) -> bytes:
    return match.expand(template) if b"\\" in template else template


def _wide_encoding(head: bytes) -> str:
    """By the byte-order mark, or else by the zero bytes of ASCII characters. Empty for UTF-8."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) / 4:
        return ""
    return "utf-16-be" if even > odd else "utf-16-le"
