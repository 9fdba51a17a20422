"""Pickles that outlive the layout of the package: they name a kind and its fields, and no private module."""

from __future__ import annotations

import copyreg
import sys
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from . import search
from ._api.program import Program
from ._ir.code import Code
from ._ir.counts import OpCounts
from ._ir.expression import Expression, Function
from ._ir.layout import Layout
from ._ir.report import Report
from ._lower.arguments import Arguments, Block
from ._targets.interpreter.blockwise import Blockwise
from ._targets.jit.compiled import CompiledProgram
from ._targets.lambdified.runtime import Copy, Evaluator, Exact, Floating

# A new field with a default needs no new version. Any other change does, with its step in `_restore`.
_VERSION = 1

# The names are part of the format, whatever the classes come to be called.
_KINDS: dict[str, type] = {
    "Arguments": Arguments,
    "Block": Block,
    "Blockwise": Blockwise,
    "Code": Code,
    "CompiledProgram": CompiledProgram,
    "Copy": Copy,
    "Evaluator": Evaluator,
    "Exact": Exact,
    "Expression": Expression,
    "Floating": Floating,
    "Function": Function,
    "Layout": Layout,
    "OpCounts": OpCounts,
    "Program": Program,
    "Report": Report,
}

# The arguments of the constructor, each kept in a private attribute. A copy of machine code compiles its own.
_ARGUMENTS = {
    "Program": ("code", "layout", "report"),
    "CompiledProgram": ("code", "layout", "arguments", "workers", "strict", "bound"),
    "Blockwise": ("code", "positions", "sources", "namespace"),
}

# Version 0 is Python's default pickle, which names these modules. Their parents must be importable too.
_MODULES_OF_VERSION_0 = {
    "_code": ("Code",),
    "_counts": ("OpCounts",),
    "_emit": (),
    "_emit.arguments": ("Arguments", "Block"),
    "_expression": ("Expression", "Function"),
    "_hooks": (),
    "_hooks.arrays": ("Evaluator", "floating"),
    "_hooks.blockwise": ("Blockwise", "_Call", "_Plan"),
    "_jit": (),
    "_jit.compiled": ("CompiledProgram",),
    "_layout": ("Layout",),
    "_program": ("Program",),
    "_report": ("Report",),
}


def _restore(kind: str, version: int, state: dict[str, Any]) -> Any:
    unknown = version > _VERSION or kind not in _KINDS or not set(state) <= set(_field_names(kind))
    if unknown:
        raise ValueError(f"this {kind} was pickled by a newer sympy_horner; upgrade to load it")
    if version == 0 and kind == "Report":
        state = {**state, "annealed": "annealing" in state["seconds"]}
    return _KINDS[kind](**{name: _aligned(value) for name, value in state.items()})


def _aligned(value: Any) -> Any:
    """Dask unpickles arrays where they lie in a network buffer, at any address."""
    return np.require(value, requirements="A") if isinstance(value, np.ndarray) else value


def _field_names(kind: str) -> tuple[str, ...]:
    return _ARGUMENTS.get(kind) or tuple(field.name for field in fields(_KINDS[kind]))


def _reduce(kind: str, item: Any) -> tuple[Any, ...]:
    prefix = "_" if kind in _ARGUMENTS else ""
    return _restore, (kind, _VERSION, {name: getattr(item, prefix + name) for name in _field_names(kind)})


def _stand_in(kind: str) -> Callable[..., Any]:
    """What a pickle of version 0 finds under the name of a class."""
    if kind == "floating":
        return Floating()
    if kind in ("_Call", "_Plan"):  # a cache, which is made again
        return type(kind, (), {"__new__": lambda cls, *_: object.__new__(cls)})
    if kind in ("Program", "CompiledProgram"):
        return lambda *values: _restore(kind, 0, dict(zip(_ARGUMENTS[kind], values, strict=False)))

    class StandIn:
        def __setstate__(self, state: dict[str, Any]) -> None:
            if kind in _ARGUMENTS:
                state = {name: state[f"_{name}"] for name in _ARGUMENTS[kind]}
            vars(self).update(vars(_restore(kind, 0, state)))
            self.__class__ = _KINDS[kind]

    return StandIn


def _register() -> None:
    _restore.__module__ = "sympy_horner"
    for name in search.__all__:
        getattr(search, name).__module__ = search.__name__
    for kind, cls in _KINDS.items():
        copyreg.pickle(cls, partial(_reduce, kind))
    for name, kinds in _MODULES_OF_VERSION_0.items():
        module = ModuleType(f"sympy_horner.{name}")
        vars(module).update({kind: _stand_in(kind) for kind in kinds})
        sys.modules[module.__name__] = module


_register()
