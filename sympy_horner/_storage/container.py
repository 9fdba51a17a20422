"""The bytes of a saved program: a header, five arrays, a JSON description and a checksum."""

from __future__ import annotations

import hashlib
import json
import struct
from typing import Any

import numpy as np

from .._support.files import MAGIC, is_saved_program
from .migrations import upgraded

VERSION = 2

Arrays = dict[str, np.ndarray]

_START = struct.Struct("<8sQ")  # the same in every version
_SIZES = struct.Struct("<4Q")
_ARRAYS = {"left": "<i4", "right": "<i4", "call_operands": "<i4", "outputs": "<i4", "op": "u1"}
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def pack(description: Any, arrays: Arrays) -> bytes:
    text = json.dumps(description, separators=(",", ":"), allow_nan=False).encode()
    parts = [
        _START.pack(MAGIC, VERSION),
        _SIZES.pack(len(arrays["op"]), len(arrays["call_operands"]), len(arrays["outputs"]), len(text)),
        *(np.asarray(arrays[name], dtype).tobytes() for name, dtype in _ARRAYS.items()),
        text,
    ]
    body = b"".join(parts)
    return body + hashlib.sha256(body).digest()


def unpack(data: bytes) -> tuple[Any, Arrays]:
    if not data:
        raise ValueError("the file is empty")
    if not MAGIC.startswith(data[: len(MAGIC)]):
        if is_saved_program(data):
            raise ValueError("the file is damaged; it may have been copied as text")
        raise ValueError("not a saved program; use read for a file of expressions")
    position = _START.size + _SIZES.size
    version = _START.unpack_from(data)[1] if len(data) >= _START.size else VERSION
    if not 1 <= version <= VERSION:
        advice = "it is damaged, or needs a newer sympy_horner"
        raise ValueError(f"the file has format version {version} and only 1 to {VERSION} are known: {advice}")
    if len(data) < position:
        raise ValueError("the file is truncated within its header")
    instructions, operands, outputs, text_size = _SIZES.unpack_from(data, _START.size)
    lengths = (instructions, instructions, operands, outputs, instructions)
    size = position + 9 * instructions + 4 * (operands + outputs) + text_size + _CHECKSUM_SIZE
    if len(data) != size:
        fault = "truncated or damaged" if len(data) < size else "damaged"
        raise ValueError(f"the file is {fault}: it has {len(data):,} bytes, and its header says {size:,}")
    if hashlib.sha256(memoryview(data)[:-_CHECKSUM_SIZE]).digest() != data[-_CHECKSUM_SIZE:]:
        raise ValueError("the file is damaged: its checksum does not match")

    arrays = {}
    for (name, dtype), length in zip(_ARRAYS.items(), lengths, strict=True):
        stored = np.frombuffer(data, dtype, length, position)
        arrays[name] = stored.astype(stored.dtype.newbyteorder("="))
        position += stored.nbytes
    try:
        description = json.loads(data[position:-_CHECKSUM_SIZE].decode())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the file is damaged: its description is not JSON ({error})") from None
    return upgraded(description, version), arrays
