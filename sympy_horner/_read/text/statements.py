"""The statements of a text, and which of them are outputs."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..._ir.layout import Layout
from .location import TextError
from .values import Outputs, Value, listed

HEADER = re.compile(
    rb"(?:(?:Local|local|Global|global|L|G)[ \t]+)?"
    rb"(?P<name>[A-Za-z_$\x80-\xff][\w$\x80-\xff]*|\[[^][,;\s]+\])"
    rb"(?P<arguments>\([\w\s,\x80-\xff]*\)|\[[\w\s,\x80-\xff]*\])?\s*(?P<assign>[-+*/:]?=)(?!=)"
)
_FORM_TEMPORARY = re.compile(r"Z\d+_")


@dataclass
class _Definition:
    value: Value | Outputs
    used: bool = False


class Statements:
    def __init__(self, constants: Collection[str]) -> None:
        self._constants = constants  # names that the text declares as such
        self._definitions: dict[str, _Definition] = {}
        self._unnamed: list[Value | Outputs] = []
        self._has_names = False

    def __contains__(self, name: str) -> bool:
        return name in self._definitions

    def use(self, name: str) -> Value:
        definition = self._definitions[name]
        if isinstance(definition.value, Outputs):
            raise TextError(f"{name} is a list, and a list cannot be used in a later statement")
        definition.used = True
        return definition.value

    def add(self, name: str | None, value: Value | Outputs) -> None:
        self._has_names |= name is not None and name not in self._constants
        if name is None:
            self._unnamed.append(value)
        elif name in self._definitions and not self._definitions[name].used:
            raise TextError(f"{name} is defined twice, and its first value would be lost")
        else:
            self._definitions[name] = _Definition(value)
        if self._unnamed and self._has_names:
            raise TextError("some statements have a name and some have none; name all, as in 'f = ...;'")

    def outputs(self, chosen: Sequence[str] | None) -> tuple[list[Value], Layout]:
        names = self._default_names() if chosen is None else self._chosen_names(chosen)
        statements = [self._definitions[name].value for name in names] or self._unnamed
        if not statements:
            raise TextError("there is no expression", 0)
        whole = listed(statements)
        if len(statements) == 1:
            return whole.values, whole.layout.children[0]
        return whole.values, Layout("dict", whole.layout.children, tuple(names)) if names else whole.layout

    def _default_names(self) -> list[str]:
        return [
            name
            for name, definition in self._definitions.items()
            if name not in self._constants and not (definition.used and _FORM_TEMPORARY.fullmatch(name))
        ]

    def _chosen_names(self, chosen: Sequence[str]) -> list[str]:
        """The name of an array stands for all its elements."""
        elements: dict[str, list[str]] = {}
        for name in self._definitions:
            elements.setdefault(re.split(r"(?<=.)[(\[]", name)[0], []).append(name)
        names: list[str] = []
        for name in chosen:
            if name not in self._definitions and name not in elements:
                known = [*elements]
                those = f"its last names are {', '.join(known[-10:])}" if known else "its statements have no names"
                raise TextError(f"no statement defines the output {name}; {those}")
            names += [name] if name in self._definitions else elements[name]
        return [*dict.fromkeys(names)]
