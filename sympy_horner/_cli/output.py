"""Where the command's results go. All that can be checked is checked before a search that may take hours."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import sympy

from .._api.checkpoint import Checkpoint
from .._api.program import Program
from .._ir.code import Code, Op
from .._ir.expression import Function
from .._ir.layout import SCALAR, Layout
from .._ir.parts import Parts
from .._ir.report import Report
from .._support.files import check_writable, is_stream, writing
from .flags import TARGETS, UsageError, variables

# C also compiles as C++, so .cpp and .hpp are not here: a template must be asked for.
_ENDINGS = {".f90": "fortran", ".f95": "fortran", ".f03": "fortran", ".f08": "fortran", ".py": "python"}
# The keywords of the to_ methods that flags set, and the targets that have them.
_OPTIONS = {
    "cuda": ("c",),
    "dtype": ("c", "fortran"),
    "complex": ("c", "fortran", "python"),
    "strict": ("c", "cpp", "fortran"),
}


class _SavedSoFar(Checkpoint):
    """The file of --save. It is an output, so it is replaced, unless it holds an unfinished run on this input."""

    def read(self) -> Parts | None:
        saved = super().read()
        return None if saved is None or saved.report.stop_reason == "finished" else saved

    def resume(self, continue_from: Callable[[Parts, str], None]) -> None:
        with suppress(ValueError, PermissionError):
            super().resume(continue_from)

    def finish(self, program: Callable[[], Program]) -> None:
        """`Output.write` does it, where an interrupt does no harm."""


class Output:
    def __init__(self, given: argparse.Namespace) -> None:
        self._given = given
        self._path = None if given.output == "-" else given.output
        self._target = given.to or _ENDINGS.get(Path(self._path or "").suffix.lower(), "c")
        self._wants_code = given.save is None or given.to is not None or given.output is not None
        self._options = {option: getattr(given, option) for option in _OPTIONS if getattr(given, option) is not None}
        for option, value in self._options.items():
            if self._target not in _OPTIONS[option]:
                targets = " and ".join(TARGETS[target] for target in _OPTIONS[option])
                raise UsageError(f"--{option if value else 'real'} is for {targets}, not for {TARGETS[self._target]}")
        if given.save == "-":
            raise UsageError("--save needs the name of a file")
        if _same_file(self._path, given.save):
            raise UsageError("-o and --save name the same file")
        if _same_file(self._path, given.file):
            raise UsageError("-o would overwrite the input")
        for path in (self._path, given.save):
            if path is not None:
                check_writable(path)

    def check_saving_keeps_text(self) -> None:
        if _same_file(self._given.save, self._given.file):
            raise UsageError("--save would overwrite the input")

    def checkpoint(self) -> Checkpoint | None:
        path = self._given.save
        return None if path is None or is_stream(path) else _SavedSoFar(path)

    def rehearse(self, inputs: Sequence[sympy.Basic], functions: Sequence[Function]) -> None:
        """Raise now what writing the code would raise about names, arguments or functions."""
        if self._wants_code:
            self._source(_stand_in(inputs, functions))

    def write(self, program: Program) -> None:
        if self._given.save is not None:
            program.save(self._given.save)
        if not self._wants_code:
            return
        source = self._source(program).encode()
        if self._path is not None:
            with writing(self._path) as stream:
                stream.write(source)
            return
        if sys.stdout is None:
            raise OSError("standard output is closed")
        remaining = memoryview(source)
        while remaining:  # an unbuffered stream can take only a part
            remaining = remaining[sys.stdout.buffer.write(remaining) :]
        sys.stdout.buffer.flush()

    def _source(self, program: Program) -> str:
        given = self._given
        args = None if given.args is None else variables(given.args, program._code.inputs)
        return getattr(program, f"to_{self._target}")(name=given.name, args=args, **self._options)


def _same_file(first: str | None, second: str | None) -> bool:
    if first is None or second in (None, "-") or (os.path.exists(first) and not os.path.isfile(first)):
        return False
    return os.path.realpath(first) == os.path.realpath(str(second))


def _stand_in(inputs: Sequence[sympy.Basic], functions: Sequence[Function]) -> Program:
    """A tiny program that reads each input and calls each function."""
    op = np.repeat(np.array([Op.CONSTANT, Op.INPUT, Op.CALL], np.uint8), [1, len(inputs), len(functions)])
    left = np.array([0, *range(len(inputs)), *range(len(functions))], np.int32)
    operands = np.zeros(max((len(function.parameters) for function in functions), default=0), np.int32)
    outputs = np.arange(len(op), dtype=np.int32)
    code = Code(op, left, np.zeros_like(left), operands, outputs, tuple(inputs), (1,), tuple(functions))
    return Program(code, Layout("list", (SCALAR,) * len(op)), Report(code.count(), code.count()))
