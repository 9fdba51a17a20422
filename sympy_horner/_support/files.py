"""Reading a file whole, and writing one so that it is never seen half written."""

from __future__ import annotations

import bz2
import errno
import gzip
import io
import lzma
import math
import numbers
import os
import re
import secrets
import shutil
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

# A saved program begins so. As in PNG, a transfer that changes line ends or drops the top bit spoils these bytes.
MAGIC = b"\x89SYH\r\n\x1a\n"

_ARCHIVES: tuple[tuple[bytes, Callable[..., Any]], ...] = (
    (rb"\x1f\x8b", gzip.open),
    (rb"BZh\d1AY&SY", bz2.open),
    (rb"\xfd7zXZ\x00", lzma.open),
)
_CHUNK = 1 << 20
_USUAL_RATIO = 50  # no polynomial packs better than this
_SMALL = 1 << 25


def is_saved_program(data: bytes) -> bool:
    return data.startswith(MAGIC[:4])


def read_bytes(path: str | os.PathLike[str] | IO[Any], limit: float = math.inf) -> tuple[bytes, str]:
    """The content of a file, an open file or "-", and its name for messages. A saved program's file has no `limit`."""
    if isinstance(limit, bool) or not isinstance(limit, numbers.Real) or not limit > 0:
        raise ValueError(f"`max_bytes` must be a positive number, not {limit!r}")
    if isinstance(path, (str, os.PathLike)):
        if path != "-":
            with open(path, "rb", buffering=0) as file:
                return _read_file(file, os.fspath(path), limit), os.fspath(path)
        if sys.stdin is None:
            raise OSError("standard input is closed")
        path = getattr(sys.stdin, "buffer", sys.stdin)
    if not hasattr(path, "read"):
        raise TypeError(f"expected a file name or an open file, got {type(path).__name__}")
    name = str(getattr(path, "name", "<text>"))
    return _joined(_chunks(path, name, limit)), name


def unpacked(data: bytes, name: str, limit: float) -> bytes:
    """The content of a gzip, bzip2 or xz file. Any other data stays as it is."""
    open_archive = next((open_archive for magic, open_archive in _ARCHIVES if re.match(magic, data)), None)
    if open_archive is None:
        return data
    packed, content = io.BytesIO(data), io.BytesIO()
    try:
        chunks = _chunks(open_archive(packed), name, limit)
        for chunk in chunks:
            content.write(chunk)
            if content.tell() > _SMALL + _USUAL_RATIO * packed.tell():
                # Probably a bomb, so find its size without keeping it.
                content.close()
                for _ in chunks:
                    pass
                return _joined(_chunks(open_archive(io.BytesIO(data)), name, limit))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{name}: the compressed file is damaged or cut short ({error})") from None
    return content.getvalue()


def _read_file(file: io.FileIO, name: str, limit: float) -> bytes:
    if not os.path.isfile(name):
        return _joined(_chunks(file, name, limit))
    if not is_saved_program(file.read(len(MAGIC))):
        _check_size(os.fstat(file.fileno()).st_size, name, limit)
    file.seek(0)
    return file.readall()


def _chunks(stream: IO[Any], name: str, limit: float) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        data = chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk
        size += len(data)
        _check_size(size, name, limit)
        yield data


def _joined(chunks: Iterator[bytes]) -> bytes:
    """Unlike `join`, this never holds the content twice."""
    content = io.BytesIO()
    content.writelines(chunks)
    return content.getvalue()


def _check_size(size: int, name: str, limit: float) -> None:
    if size > limit:
        raise ValueError(f"{name}: the text has more than {int(limit):,} bytes; raise `max_bytes` to read it")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise the error that `writing` is sure to raise."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        fault = errno.EISDIR
    elif not is_stream(path) and not target.parent.is_dir():
        fault = errno.ENOENT
    elif (os.path.exists(path) and not os.access(path, os.W_OK)) or not (
        is_stream(path) or os.access(target.parent, os.W_OK | os.X_OK)
    ):
        fault = errno.EACCES
    else:
        return
    raise OSError(fault, os.strerror(fault), os.fspath(path))


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` when the block ends, and vanishes if the block fails."""
    check_writable(path)
    try:
        with open(path, "wb") if is_stream(path) else _replacing(Path(os.path.realpath(path))) as stream:
            yield stream
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def is_stream(path: str | os.PathLike[str]) -> bool:
    """A pipe or a device cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def _replacing(target: Path) -> Iterator[IO[bytes]]:
    partial = target.with_name(f".{target.name[:40]}.{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as stream:
            if target.exists():
                shutil.copymode(target, partial)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
