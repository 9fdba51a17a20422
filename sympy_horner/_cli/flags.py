"""The command's flags, and the keywords of `optimize` that they stand for."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Sequence
from typing import Any, NoReturn

import sympy

from .. import __version__, search
from .._read.text.language import ALIASES, TITLES
from .._read.text.reader import MAX_BYTES
from .._targets.number_types import DTYPES

COMMAND = "sympy-horner"
TARGETS = {"c": "C", "cpp": "C++", "fortran": "Fortran", "python": "Python"}
STRATEGIES: dict[str, Any] = {
    "fixed": search.Fixed,
    "occurrence": search.Occurrence,
    "mcts": search.MCTS,
    "nested": search.NestedMC,
    "hill-climb": search.HillClimb,
    "anneal": search.Anneal,
}


class UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def names(text: str) -> list[str]:
    """Split at commas and blanks, except inside brackets, as in "x, f(1, 2)"."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if depth == 0 and (character == "," or character.isspace()):
            parts.append("")
        elif not character.isspace():
            parts[-1] += ", " if character == "," else character  # as SymPy prints it
    return [part for part in parts if part]


def variables(given: Sequence[str], inputs: Sequence[sympy.Basic]) -> list[Any]:
    """The library finds a variable or an array by its name, but not an element."""
    elements = {str(leaf): leaf for leaf in inputs if isinstance(leaf, sympy.Indexed)}
    return [elements.get(name, name) for name in given]


_NAMES: dict[str, Any] = {"type": names, "metavar": "NAMES"}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_AMOUNT: dict[str, Any] = {"type": float, "metavar": "X"}
_FLAG: dict[str, Any] = {"action": "store_true", "default": None}
_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}

# By keyword of `optimize`: the flags, their help and their settings.
_KEYWORDS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "level": ("-O --level", "0 none, 1 linear time, 2 (default) a short search, 3 a long one", _COUNT),
    "effort": ("--effort", "a factor on the level's work; inf goes on until --time-limit or Ctrl-C", _AMOUNT),
    "method": ("--method", "what runs after Horner's rule: none, cse, greedy or cse+greedy", {}),
    "allow_cancellation": ("--allow-cancellation", "admit rewrites that can lose accuracy", _FLAG),
    "shift_groups": ("--shift-group", "variables that shifts may mix; once a group", {**_NAMES, "action": "append"}),
    "bracket": ("--bracket", "compute the coefficient of each monomial in these variables", _NAMES),
    "parameters": ("--parameters", "variables that stay fixed; what runs for each point is shortened first", _NAMES),
    "greedy_minimum": ("--greedy-minimum", "pairs that a round of the greedy pass takes at least", _COUNT),
    "greedy_percent": ("--greedy-percent", "the percentage of the pairs that a round takes", _AMOUNT),
    "time_limit": ("--time-limit", "stop with the best program so far", {"type": float, "metavar": "SECONDS"}),
    "seed": ("--seed", "of the random search (default 0)", _COUNT),
    "workers": ("-j --workers", "threads", _COUNT),
}

# By field of a strategy.
_PARAMETERS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "order": ("--order", "the variables, outermost first; implies --search fixed", _NAMES),
    "direction": ("--direction", "forward, backward, forward-or-backward or forward-and-backward", {}),
    "expansions": ("--expansions", "steps of each tree", _COUNT),
    "constant": ("--constant", "the weight of exploration", _AMOUNT),
    "decay": ("--decay", "let the constant fall to zero", _SWITCH),
    "repeats": ("--repeats", "trees", _COUNT),
    "keep": ("--keep", "orders that go on to the later passes", _COUNT),
    "level": ("--nesting", "the level of the nested search", _COUNT),
    "iterations": ("--iterations", "steps of each run", _COUNT),
    "runs": ("--runs", "independent runs", _COUNT),
    "moves": ("--moves", "among swap, 2-swap, 3-swap, shift, mirror, many-shift and mirror-shift", _NAMES),
    "t_start": ("--t-start", "the first temperature, in operations", _AMOUNT),
    "t_end": ("--t-end", "the last temperature", _AMOUNT),
}


def parser() -> argparse.ArgumentParser:
    flags = _Parser(
        prog=COMMAND,
        usage="%(prog)s FILE [-O LEVEL] [--to {c,cpp,fortran,python}] [-o OUT] [--stats] [options]",
        description="Turn large polynomials, and expressions that contain them, into short programs.",
        epilog="NAMES are separated by commas. Ctrl-C or SIGTERM ends the search and writes the best program so far.",
        allow_abbrev=False,
    )
    add = flags.add_argument
    add("file", nargs="?", metavar="FILE", help="expressions or a saved program; '-' for standard input")
    add("--stats", action="store_true", help="print counts and times on standard error")
    add("--progress", help="show a progress bar (default: on long runs in a terminal)", **_SWITCH)
    add("--version", action="version", version=f"{COMMAND} {__version__}")

    add = flags.add_argument_group("input").add_argument
    add("--symbols", help="names to read as variables although they are constants, such as E,I", default=[], **_NAMES)
    add("--outputs", help="the statements that are outputs (default: all)", **_NAMES)
    add("--language", choices=[*TITLES, *ALIASES], type=str.lower, metavar="NAME", help=f"one of {', '.join(TITLES)}")
    add("--max-bytes", type=float, default=MAX_BYTES, metavar="N", help=f"of the text (default {MAX_BYTES:.0e})")

    add = flags.add_argument_group("output").add_argument
    add("--to", choices=TARGETS, type=str.lower, help="the language (default: by the ending of OUT, else c)")
    add("-o", "--output", metavar="OUT", help="write the code here instead of standard output")
    add("--save", metavar="PATH", help="keep the best program here; code is then written only with -o or --to")
    add("--name", default="f", help="of the generated function (default f)")
    add("--args", help="the order of its arguments (default: sorted by name)", **_NAMES)
    add("--complex", action="store_const", const=True, help="compute with complex numbers")
    add("--real", action="store_const", const=False, dest="complex", help="refuse complex constants")
    add("--dtype", choices=DTYPES, type=str.lower, help="the precision in C and Fortran (default float64)")
    add("--strict", **_FLAG, help="fuse no operations, share no reciprocals, and call only the C library")
    add("--cuda", **_FLAG, help="make the C functions callable from CUDA kernels")

    group = flags.add_argument_group("derivatives")
    add = group.add_mutually_exclusive_group().add_argument
    add("--jacobian", help="compute the first derivatives by these variables", **_NAMES)
    add("--hessian", help="compute the second derivatives of one expression", **_NAMES)
    group.add_argument("--values", action="store_true", help="also compute the values, and a Hessian's gradient")
    group.add_argument("--sparse", action="store_true", help="leave out the entries that are zero")

    add = flags.add_argument_group("optimisation").add_argument
    for keyword, (spellings, text, settings) in _KEYWORDS.items():
        add(*spellings.split(), dest=keyword, help=text, **settings)
    add("--scheduler", metavar="ADDRESS", help="spread the search over the Dask cluster at this address")

    add = flags.add_argument_group("order search").add_argument
    add("--search", choices=STRATEGIES, type=str.lower, metavar="STRATEGY", help=", ".join(STRATEGIES))
    for field, (spelling, text, settings) in _PARAMETERS.items():
        settings = settings or {"metavar": field.upper()}
        add(spelling, dest=f"search_{field}", help=f"{', '.join(_owners(field))}: {text}", **settings)
    return flags


def keywords(given: argparse.Namespace) -> dict[str, Any]:
    """Only those that were given, so that the defaults are those of `optimize`."""
    if (given.values or given.sparse) and given.jacobian is None and given.hessian is None:
        raise UsageError(f"{'--values' if given.values else '--sparse'} needs --jacobian or --hessian")
    chosen = {keyword: getattr(given, keyword) for keyword in _KEYWORDS} | {"search": _strategy(given)}
    return {keyword: value for keyword, value in chosen.items() if value is not None}


def _strategy(given: argparse.Namespace) -> Any:
    parameters = {field: value for field in _PARAMETERS if (value := getattr(given, f"search_{field}")) is not None}
    name = given.search or ("fixed" if "order" in parameters else None)
    for field in parameters:
        if name not in _owners(field):
            raise UsageError(f"{_PARAMETERS[field][0]} needs --search {' or '.join(_owners(field))}")
    try:
        return STRATEGIES[name](**parameters) if name else None
    except (TypeError, ValueError) as error:
        raise UsageError(str(error)) from None


def _owners(field: str) -> list[str]:
    return [name for name, strategy in STRATEGIES.items() if field in (f.name for f in dataclasses.fields(strategy))]
