"""read(): a text file into an Expression, without a SymPy object for each term."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable
from typing import IO, Any

from ..._ir.expression import Expression
from ..._support.files import is_saved_program, read_bytes, unpacked
from .declarations import Declarations
from .language import language_named
from .location import Source, TextError
from .meaning import Meaning
from .nodes import Nodes
from .notation import rewrite_notation
from .parser import Parser
from .tidy import tidy

MAX_BYTES = 10**9


def read(
    path: str | os.PathLike[str] | IO[Any],
    *,
    symbols: str | Iterable[str] = (),
    outputs: str | Iterable[str] | None = None,
    language: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> Expression:
    """Read expressions as computer algebra systems and programming languages write them, for `optimize`.

    One statement gives one output, and several `name = expression;` statements give a dict.

    Args:
        path: a file name, "-" for standard input, or an open file.
        symbols: names that are variables although they have a built-in meaning, as `I`, `E` and `pi` do.
        outputs: the statements that are outputs, in order; the others are temporaries. By default all are.
        language: such as "fortran" or "julia", for the few things whose meaning the text does not show.
        max_bytes: the most that the text may hold, after unpacking.

    Raises:
        ValueError: for a fault or an ambiguity in the text, with its line, column and cause.
    """
    data, name = read_bytes(path, max_bytes)
    if is_saved_program(data):
        raise ValueError(f"{name} is a saved program; use load for it")
    return parse(data, name, symbols, outputs, language, max_bytes)


def parse(
    data: bytes,
    name: str,
    symbols: str | Iterable[str],
    outputs: str | Iterable[str] | None,
    language_name: str | None,
    max_bytes: float,
) -> Expression:
    told = language_named(language_name)
    chosen = None if outputs is None else _names(outputs)
    if chosen == []:
        raise ValueError("outputs must name at least one statement")
    source = Source(unpacked(data, name, max_bytes), name)
    nodes, declared = Nodes(), Declarations()
    try:
        language = tidy(source, told)
        rewrite_notation(source, language)
        declared.take_from(source, language, is_told=told is not None)
        meaning = Meaning(nodes, _names(symbols), declared, language)
        Parser(source.text, nodes, meaning, language).parse()
        expression = meaning.finish(chosen)
    except TextError as error:
        raise ValueError(f"{name if error.offset is None else source.place(error.offset)}: {error}") from None
    for offset, message in sorted(language.doubts.values()):
        warnings.warn(f"{source.place(offset)}: {message}", stacklevel=3)
    return expression


def _names(names: str | Iterable[Any]) -> list[str]:
    """A string is split at commas and blanks, except inside brackets."""
    if isinstance(names, str):
        names = re.findall(r"(?:[^\s,(\[]|\([^)]*\)|\[[^]]*\])+", names)
    elif not isinstance(names, Iterable):
        names = [names]
    return ["".join(str(name).split()) for name in names]
