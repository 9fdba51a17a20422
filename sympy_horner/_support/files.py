"""Reading a file whole, and writing one so that it is never seen half written."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

# A saved program begins so. As in PNG, a transfer that changes line ends or drops the top bit spoils these bytes.
MAGIC = b"\x89SYH\r\n\x1a\n"


def is_saved_program(data: bytes) -> bool:
    return data.startswith(MAGIC[:4])


def read_bytes(path: str | os.PathLike[str] | IO[Any]) -> tuple[bytes, str]:
    """The content of a file, an open file or "-", and its name for messages."""
    if isinstance(path, (str, os.PathLike)):
        if path != "-":
            return Path(path).read_bytes(), os.fspath(path)
        if sys.stdin is None:
            raise OSError("standard input is closed")
        path = getattr(sys.stdin, "buffer", sys.stdin)
    if not hasattr(path, "read"):
        raise TypeError(f"expected a file name or an open file, got {type(path).__name__}")
    content = path.read()
    data = content.encode(errors="surrogateescape") if isinstance(content, str) else bytes(content)
    return data, str(getattr(path, "name", "<text>"))


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise the error that `writing` is sure to raise."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        fault = errno.EISDIR
    elif not _is_stream(path) and not target.parent.is_dir():
        fault = errno.ENOENT
    elif (os.path.exists(path) and not os.access(path, os.W_OK)) or not (
        _is_stream(path) or os.access(target.parent, os.W_OK | os.X_OK)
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
        with open(path, "wb") if _is_stream(path) else _replacing(Path(os.path.realpath(path))) as stream:
            yield stream
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _is_stream(path: str | os.PathLike[str]) -> bool:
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
