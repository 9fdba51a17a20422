"""Saved programs. docs/saved-programs.md describes the format; loading runs no code from the file."""

from __future__ import annotations

import os

from .._ir.parts import Parts
from .._support.files import writing
from .container import pack, unpack
from .decode import decode
from .encode import encode


def save(program: Parts, path: str | os.PathLike[str]) -> None:
    data = to_bytes(program)
    with writing(path) as stream:
        stream.write(data)


def to_bytes(program: Parts) -> bytes:
    description, arrays = encode(program)
    try:
        decode(description, arrays)  # what cannot be loaded must fail now, while the program still exists
    except ValueError as error:
        raise ValueError(f"cannot save this program: {error}") from None
    return pack(description, arrays)


def from_bytes(data: bytes, name: str) -> Parts:
    try:
        description, arrays = unpack(data)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    try:
        return decode(description, arrays)
    except ValueError as error:
        raise ValueError(f"{name}: not a valid program: {error}") from None
