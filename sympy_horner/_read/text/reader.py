"""read(): a text file into an Expression, without a SymPy object for each term."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from typing import IO, Any

from ..._ir.expression import Expression
from ..._support.files import is_saved_program, read_bytes
from .location import Source, TextError
from .meaning import Meaning
from .nodes import Nodes
from .parser import Parser
from .tidy import tidy


def read(path: str | os.PathLike[str] | IO[Any], *, symbols: str | Iterable[str] = ()) -> Expression:
    """Read expressions as FORM, Mathematica, Maple, SymPy or Fortran write them, for `optimize`.

    `path` is a file name, "-" for standard input, or an open file. One statement gives one output, and several
    `name = expression;` statements give a dict. `I`, `E` and `pi` are the constants, unless they are listed in
    `symbols`. A fault in the text raises ValueError with its line, column and cause.
    """
    data, name = read_bytes(path)
    if is_saved_program(data):
        raise ValueError(f"{name} is a saved program; use load for it")
    return parse(data, name, symbols)


def parse(data: bytes, name: str, symbols: str | Iterable[str] = ()) -> Expression:
    plain = [*(symbols.replace(",", " ").split() if isinstance(symbols, str) else map(str, symbols))]
    source = Source(data, name)
    nodes = Nodes()
    meaning = Meaning(nodes, plain)
    try:
        tidy(source)
        Parser(source.text, nodes, meaning).parse()
        expression = meaning.finish()
    except TextError as error:
        raise ValueError(f"{source.place(error.offset or 0)}: {error}") from None
    if meaning.euler_at is not None:
        warnings.warn(
            f"{source.place(meaning.euler_at)}: E is read as Euler's number; "
            "list it under `symbols` if it is a variable, or write exp(1)",
            stacklevel=3,
        )
    return expression
