"""Takes out what source code has around its statements: declarations, the head of a function, and its end."""

from __future__ import annotations

import re
from collections.abc import Iterator

from .comments import COMMENT
from .language import Language, sample
from .location import Source, TextError

_TYPE = (
    rb"(?i:(?:real|complex|integer|double *precision|double *complex|dimension)"
    rb"(?: *\* *\d+| *\([^()\n]*(?:\([^()\n]*\))?\))?(?: *,[^\n:]*::| *::)?)"
    rb"|(?:(?:static|inline|extern|const|constexpr|long|double|float\d*|int|auto|void"
    rb"|_?[cC]omplex|__float128)\b[ \t]*)+"
)
_STATEMENT = (
    rb"(?m)(?<![^\n;{])[ \t]*(?=[A-Za-z_]{2}|\})(?:"
    rb"(?P<head>(?:(?:" + _TYPE + rb"|(?i:pure|elemental)) +)?(?i:function|subroutine|def) +(?:[\w, \[\]]+= *)?"
    rb"|(?:" + _TYPE + rb")[ *&]*(?=\w+\s*\([^()]*\)\s*\{))"
    rb"(?P<function>\w+)\s*\((?P<parameters>[^()]*)\)(?:\s*\{|(?i: *result *\(\w+\))|(?: *-> *[\w.]+)?:)?"
    rb"|(?i:parameter) *\((?P<constants>.*)\)[ \t]*$"
    rb"|(?P<type>" + _TYPE + rb") *(?<=[ :])(?=[ *&]*[A-Za-z_]\w* *(?:[=,;(\[]|$))(?P<list>(?:[^;\n]+|(?<=,)\n)*)"
    rb"|(?P<return>(?i:return))\b(?! *=)(?P<names>[ (\[]*[\w, ]*[)\]]?(?=[ \t]*(?:;|$)))?"
    rb"|(?:(?i:(?:implicit|use|import|using|module),? +\w[^\n=;]*(?:=>[^\n=;]*)*|contains"
    rb"|end *(?:(?:function|subroutine|module)(?: +\w+)?)?)|if nargout > \d+|\}(?![ \t]*;))(?=[ \t]*(?:;|$)))"
)
_DECLARATOR = re.compile(rb"[\s*&]*(?P<name>\w+) *(?P<shape>\([^=]*\)|\[[^=]*\])?\s*(?P<value>=.*)?", re.DOTALL)
_VARIABLE = rb"(?<![\w.])(?!M_)[A-Za-z_]\w*\b(?! *\()"
_INTEGER = "an integer variable cannot be read, as its quotients lose their remainders; declare it as real"


class Declarations:
    def __init__(self) -> None:
        self.variables: set[str] = set()  # none of these is a built-in constant
        self.arrays: set[str] = set()  # and none of these a built-in function either
        self.constants: set[str] = set()  # these are no outputs
        self._functions: dict[int, bytes] = {}

    def take_from(self, source: Source, language: Language, is_told: bool) -> None:
        """`is_told` says that the caller named the language."""
        if not language.seems("c", "fortran", "python", "matlab", "julia"):
            return
        found = [*re.finditer(_STATEMENT, sample(source.text))]
        declares = is_told or any(statement["type"] or statement["function"] for statement in found)
        language.is_fortran_source = declares and language.is_("fortran")
        if found or language.is_fortran_source:
            source.edit(COMMENT, b" ")
        if language.is_fortran_source:
            # Mathematica's Mod and Sign, pasted into a program, become Fortran's.
            spellings = {b"mod": b"mod", b"sign": b"sign"}
            source.edit(rb"(?<![\w.])[A-Za-z]\w*", lambda word: spellings.setdefault(word[0].lower(), word[0]))
        if found:
            source.edit(_STATEMENT, self._rewrite)

    def _rewrite(self, statement: re.Match[bytes]) -> bytes:
        if statement["function"]:
            self._begin_function(statement)
        elif statement["constants"] is not None:
            return self._declare(statement, "constants", b"parameter") + b";"
        elif statement["type"]:
            return self._declare(statement, "list", statement["type"].lower())
        elif statement["return"]:
            names = re.findall(rb"\w+", statement["names"] or b"")
            is_assigned = (re.search(rb"\b" + name + rb" *=", statement.string) for name in names)
            if statement["names"] is None or not all(is_assigned):
                return next(iter(self._functions.values()), b"result") + b" =" + (statement["names"] or b"")
        return b";"

    def _begin_function(self, head: re.Match[bytes]) -> None:
        self._functions[head.start()] = head["function"]
        if len(self._functions) > 1:
            raise TextError("only one function can be read from a file", head.start("head"))
        for parameter in head["parameters"].split(b","):
            words = re.findall(rb"\w+", re.split(rb"[:=\[]", parameter)[0])
            if b"int" in words:
                raise TextError(_INTEGER, head.start("parameters"))
            self.arrays.update(word.decode() for word in words[-1:])

    def _declare(self, statement: re.Match[bytes], group: str, kind: bytes) -> bytes:
        """Only the assignments stay, in their columns."""
        kept = []
        for part in _split(statement[group]):
            if not (declarator := _DECLARATOR.fullmatch(part)):
                return statement[0]
            name, value = declarator["name"].decode(), declarator["value"]
            if re.search(rb"\bint(?:eger)?\b", kind):
                if not (value and re.search(rb"(?i)kind|real\d|^= *(?:4|8|16) *$", value) and b"parameter" in kind):
                    raise TextError(_INTEGER, statement.start(group))
                self.constants.add(name)
                value = value if value[1:].strip().isdigit() else None
            (self.arrays if declarator["shape"] or b"dimension" in kind else self.variables).add(name)
            if value and (b"parameter" in kind or (b"const" in kind and not re.search(_VARIABLE, value))):
                self.constants.add(name)
            kept.append((declarator["name"] + value if value else b"").rjust(len(part)))
        return b";".rjust(statement.start(group) - statement.start()) + b";".join(kept)


def _split(declarators: bytes) -> Iterator[bytes]:
    """At the commas outside brackets."""
    depth = start = 0
    for mark in re.finditer(rb"[][(){},]", declarators):
        depth += (mark[0] in b"([{") - (mark[0] in b")]}")
        if mark[0] == b"," and depth == 0:
            yield declarators[start : mark.start()]
            start = mark.end()
    yield declarators[start:]
