"""load(): a saved program from its file."""

from __future__ import annotations

import os
from typing import IO

from .._storage import from_bytes
from .._support.files import read_bytes
from .program import Program


def load(path: str | os.PathLike[str] | IO[bytes]) -> Program:
    """Read a program that `Program.save` wrote. A damaged, foreign or newer file raises ValueError."""
    return Program(*from_bytes(*read_bytes(path)))
