"""The text of an input file, and the way back from a byte of it to a line and a column."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import zlib
from collections.abc import Callable
from typing import Any

Replace = Callable[[re.Match[bytes]], bytes]

_ARCHIVES: tuple[tuple[bytes, Callable[..., Any]], ...] = (
    (rb"\x1f\x8b", gzip.open),
    (rb"BZh\d1AY&SY", bz2.open),
    (rb"\xfd7zXZ\x00", lzma.open),
)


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
        self.text = self._decode(self._unpack(data))
        if b"\r" in self.text:
            self.text = self.text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        self._edits: list[tuple[bytes, re.Pattern[bytes], Replace]] = []

    def edit(self, pattern: re.Pattern[bytes], replace: Replace) -> None:
        edited = pattern.sub(replace, self.text)
        if edited != self.text:
            self._edits.append((self.text, pattern, replace))
            self.text = edited

    def place(self, offset: int) -> str:
        """Where a byte of the edited text stood in the file."""
        text = self.text
        for text, pattern, replace in reversed(self._edits):
            for match in pattern.finditer(text):
                if offset < match.start():
                    break
                length = len(replace(match))
                if offset < match.start() + length:
                    offset = offset if length == len(match[0]) else match.start()
                    break
                offset += len(match[0]) - length
        return self._line_and_column(text, offset)

    def _line_and_column(self, text: bytes, offset: int) -> str:
        line = text.count(b"\n", 0, offset) + 1
        column = len(text[text.rfind(b"\n", 0, offset) + 1 : offset].decode(errors="replace")) + 1
        return f"{self.name}, line {line}, column {column}"

    def _unpack(self, data: bytes) -> bytes:
        for magic, open_archive in _ARCHIVES:
            if re.match(magic, data):
                unpacked = io.BytesIO()
                try:
                    with open_archive(io.BytesIO(data)) as archive:
                        shutil.copyfileobj(archive, unpacked)
                except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                    raise ValueError(f"{self.name}: the compressed file is damaged or cut short ({error})") from None
                return unpacked.getvalue()
        return data

    def _decode(self, data: bytes) -> bytes:
        encoding = _wide_encoding(data[:64])
        try:
            return data.decode(encoding).encode() if encoding else data.removeprefix(codecs.BOM_UTF8)
        except UnicodeDecodeError as error:
            before = data[: error.start].decode(encoding, errors="ignore").encode()
            place = self._line_and_column(before, len(before))
            raise ValueError(f"{place}: not valid {encoding.upper()} text ({error.reason})") from None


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
