"""The sympy-horner command."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import sympy

from .._api.derivatives import hessian, jacobian
from .._api.optimize import Interrupted, optimize
from .._api.program import Program
from .._ir.expression import Expression
from .._read.text.reader import parse
from .._storage import from_bytes
from .._support.files import is_saved_program, read_bytes
from . import flags
from .flags import COMMAND, UsageError
from .interrupts import Interrupts
from .output import Output

FAILED = 1
MISUSED = 2
INTERRUPTED = 130
PIPE_CLOSED = 141

_DERIVATIVES: dict[str, Any] = {"jacobian": jacobian, "hessian": hessian}

# The library's messages advise in Python's terms.
_AS_FLAGS = {
    "`symbols`": "--symbols",
    "`language`": "--language",
    "`max_bytes`": "--max-bytes",
    "pass complex=True": "use --complex",
    "which args does": "which --args does",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        with warnings.catch_warnings(), Interrupts(_say) as interrupts:
            warnings.showwarning = lambda message, *where, **more: _say(f"warning: {message}")
            return _run(flags.parser().parse_args(argv), interrupts)
    except UsageError as error:
        _say(f"error: {error} (see --help)")
        return MISUSED
    except KeyboardInterrupt:
        _say("interrupted before a program was written")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_standard_output()
        return PIPE_CLOSED
    except Exception as error:
        _say(f"error: {_cause(error)}")
        return FAILED


def _run(given: argparse.Namespace, interrupts: Interrupts) -> int:
    keywords = flags.keywords(given)
    if given.file is None and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("no input: name a file, or '-' for standard input")
    output = Output(given)
    source = _read(given, output)
    derivative = next((name for name in _DERIVATIVES if getattr(given, name) is not None), None)
    if isinstance(source, Program) and not (keywords or derivative or given.scheduler):
        return _finish(source, output, given.stats, interrupts)
    tables = source._code if isinstance(source, Program) else source
    output.rehearse(tables.inputs, tables.functions)
    if given.parameters is not None:
        keywords["parameters"] = _variables(given, "parameters", tables.inputs)
    if derivative:
        keywords |= {
            "wrt": _variables(given, derivative, tables.inputs),
            "values": given.values,
            "sparse": given.sparse,
        }
    with _cluster(given.scheduler) as executor:
        keywords |= {"executor": executor, "progress": given.progress, "checkpoint": output.checkpoint()}
        try:
            program = (_DERIVATIVES[derivative] if derivative else optimize)(source, **keywords)
        except Interrupted as interruption:
            return _finish(interruption, output, given.stats, interrupts)
        return _finish(program, output, given.stats, interrupts)


def _variables(given: argparse.Namespace, flag: str, inputs: Sequence[sympy.Basic]) -> list[Any]:
    """The library accepts any name, so a slip would give a column of zeros."""
    known = {*map(str, inputs), *(str(leaf.base) for leaf in inputs if isinstance(leaf, sympy.Indexed))}
    for name in getattr(given, flag):
        if name not in known and name not in (given.args or ()):
            raise ValueError(f"--{flag} names {name}, which is not in the input; list it in --args if that is meant")
    return flags.variables(getattr(given, flag), inputs)


def _read(given: argparse.Namespace, output: Output) -> Expression | Program:
    data, name = read_bytes("-" if given.file is None else given.file, given.max_bytes)
    if is_saved_program(data):
        if given.outputs is not None:
            raise UsageError("--outputs is for text, not for a saved program")
        return Program(*from_bytes(data, name))
    output.check_saving_keeps_text()
    return parse(data, name, given.symbols, given.outputs, given.language, given.max_bytes)


def _finish(result: Program | Interrupted, output: Output, stats: bool, interrupts: Interrupts) -> int:
    interrupts.ignore_one()
    if isinstance(result, Interrupted):
        _say("interrupted; writing the best program so far")
    program = result.program if isinstance(result, Interrupted) else result
    output.write(program)
    if stats:
        print(program.report, file=sys.stderr)
    return INTERRUPTED if isinstance(result, Interrupted) else 0


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'sympy_horner[cluster]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        if error.filename is None:
            _discard_standard_output()
            return error.strerror
        return f"{error.filename}: {error.strerror}"
    expected = isinstance(error, (ValueError, TypeError, ArithmeticError, OSError, ImportError))
    return str(error) if expected else f"{type(error).__name__}: {error}"


def _say(message: str) -> None:
    for python, flag in _AS_FLAGS.items():
        message = message.replace(python, flag)
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(message.split()))
    if sys.stderr is not None:
        print(f"{COMMAND}: {line}", file=sys.stderr, flush=True)


def _discard_standard_output() -> None:
    """Python would flush it once more at exit, and print that failure too."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
