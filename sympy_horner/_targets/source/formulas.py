"""The lines of formulas as statements of C, C++ or Fortran."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Container, Sequence
from functools import cache
from typing import NamedTuple

from ..._functions.formula import HARMLESS, Line, Type
from ..._functions.routine import ROUTINES
from ..to_sympy import MAX_DEPTH, MAX_OPERANDS
from .spelling import OPERATORS, Spelling

LOOSE, SUM, PRODUCT, ATOM = range(4)
# The precedence of the result, and the least that each operand may have without brackets.
_ARITHMETIC = {
    "add": (SUM, SUM, PRODUCT),
    "sub": (SUM, SUM, PRODUCT),
    "mul": (PRODUCT, PRODUCT, ATOM),
    "div": (PRODUCT, PRODUCT, ATOM),
    "neg": (SUM, PRODUCT),
}
_NEVER_NAMED = ("parameter", "leaf", "number")


class Text(NamedTuple):
    source: str
    precedence: int = ATOM
    depth: int = 0
    size: int = 1

    @classmethod
    def of(cls, source: str) -> Text:
        """For source that is a name, a call, or else of unknown precedence."""
        outline, count = source, 1
        while count:
            outline, count = re.subn(r"\([^()]*\)|\[[^][]*\]", "", outline)
        return cls(source, ATOM if re.fullmatch(r"[\w:.{}]*", outline) else LOOSE)

    def at_least(self, precedence: int) -> str:
        return self.source if self.precedence >= precedence else f"({self.source})"


@cache
def _precedences(op: str, format: str, arity: int) -> tuple[int, ...]:
    if op in _ARITHMETIC and format == OPERATORS[op]:
        return _ARITHMETIC[op]
    outside_calls = re.sub(r"(?<=\()\{\d\}(?=[,)])|(?<=, )\{\d\}(?=[,)])", "", format)
    bare = ATOM if op in ROUTINES or op in ("re", "im") else SUM
    return Text.of(format).precedence, *(bare if f"{{{k}}}" in outside_calls else LOOSE for k in range(arity))


class Writer:
    """Writes what `results` need. A line gets a variable, `name(index)`, if it is `pinned` or read more than once.

    `leaf` writes the lines that no spelling knows: parameters, and the ops "leaf" and "foreign", which has operands.
    The sums in `unfused` are kept from becoming multiply-adds. Without `name` there are no statements.
    """

    def __init__(
        self,
        spelling: Spelling,
        lines: Sequence[Line],
        results: Sequence[int],
        leaf: Callable[[Line, list[Text]], Text],
        unfused: Container[int],
        name: Callable[[int], str] | None,
        pinned: Collection[int] = (),
    ) -> None:
        self._spelling, self._lines, self._leaf, self._unfused = spelling, lines, leaf, unfused
        self._texts: dict[int, Text] = {}
        self._totals = {line.operands[0]: i for i, line in enumerate(lines) if line.op == "total"}
        self.statements: list[str] = []
        self.variables: list[tuple[str, Type]] = []
        guards = _guards(lines)
        uses, named = [0] * len(lines), set(pinned)
        for i in results:
            uses[i] += 1
        for i, line in reversed(list(enumerate(lines))):
            if name and uses[i] and line.op not in _NEVER_NAMED and (uses[i] > 1 or line.op in ("loop", "total")):
                named.add(i)
            if i in named and (guard := guards[i]) is not None:
                uses[guard] += 1
            for operand, reads in (
                zip(line.operands, count_reads(spelling, line, lines), strict=True) if uses[i] else ()
            ):
                uses[operand] += reads
        self.written = [line for line, count in zip(lines, uses, strict=True) if count]

        for i, line in enumerate(lines):
            if uses[i] and name and line.op in ("loop", "total"):
                self._write_loop(i, name)
            elif uses[i]:
                self._texts[i] = text = self._text(i)
                is_long = guards[i] is None and (text.depth > MAX_DEPTH or text.size > MAX_OPERANDS)
                if name and (i in named or is_long):
                    self._define(i, name(i), guards[i])
        self.results = [self._texts[i].source for i in results]

    def _say(self, kind: str, line: Line, **fields: str) -> None:
        spelling = self._spelling
        zero = spelling.formats["false"] if line.type is Type.TRUTH else spelling.literal(0)
        common = {"type": spelling.types[line.type], "real": spelling.types[Type.REAL], "unit": spelling.literal(1)}
        self.statements += spelling.statements[kind].format(zero=zero, **common, **fields).split("\n")

    def _declare(self, i: int, name: str) -> str:
        self._texts[i] = Text(name)
        self.variables.append((name, self._lines[i].type))
        return name

    def _define(self, i: int, name: str, guard: int | None) -> None:
        value, condition = self._texts[i].source, "" if guard is None else self._texts[guard].at_least(SUM)
        kind = "guarded" if condition else "define"
        self._say(kind, self._lines[i], name=self._declare(i, name), value=value, guard=condition)

    def _write_loop(self, i: int, name: Callable[[int], str]) -> None:
        line = self._lines[i]
        x, y = (text.at_least(SUM if line.op == "loop" else PRODUCT) for text in self._operands(i))
        if line.op == "total":
            self._say("total", line, total=self._texts[i].source, counter=x, term=y)
        else:
            total = self._totals[i]
            names = {"counter": self._declare(i, name(i)), "total": self._declare(total, name(total))}
            self._say("loop", self._lines[total], first=x, last=y, **names)

    def _may_be_product(self, i: int) -> bool:
        while self._lines[i].op == "neg":
            i = self._lines[i].operands[0]
        return self._lines[i].op in ("mul", "parameter")

    def _operands(self, i: int) -> list[Text]:
        """With the factor one on those that the compiler must not see through."""
        line, spelling = self._lines[i], self._spelling
        texts = [self._texts[operand] for operand in line.operands]
        hidden = []
        if line.op in ("add", "sub", "total") and i in self._unfused:
            hidden = [k for k, operand in enumerate(line.operands) if self._may_be_product(operand)]
        elif spelling.checks_constants and (line.op in ROUTINES or line.op in _ARITHMETIC):
            *others, last = (self._lines[operand] for operand in line.operands)
            divides_by_zero = line.op in ("div", "fmod") and last.number == 0
            if last.op == "number" and (divides_by_zero or all(x.op == "number" for x in others)):
                hidden = [len(others)]
        for k in hidden:
            source = spelling.times_one(texts[k].at_least(PRODUCT), self._lines[line.operands[k]].type)
            texts[k] = texts[k]._replace(source=source, precedence=PRODUCT)
        return texts

    def _text(self, i: int) -> Text:
        line = self._lines[i]
        if line.op == "number":
            return Text(self._spelling.operand(line.number))
        operands = self._operands(i)
        depth, size = max((x.depth for x in operands), default=0), 1 + sum(x.size for x in operands)
        if line.op in ("parameter", "leaf", "foreign"):
            return self._leaf(line, operands)._replace(depth=depth + bool(operands), size=size)
        format = self._spelling.format(line, self._lines)
        precedence, *needed = _precedences(line.op, format, len(operands))
        if line.op in ("add", "mul"):
            is_coefficient = line.op == "mul" and self._lines[line.operands[1]].op == "number"
            saves_brackets = operands[1].precedence == precedence < operands[0].precedence
            if saves_brackets or (is_coefficient and operands[0].precedence != PRODUCT):
                operands.reverse()
        sources = list(map(Text.at_least, operands, needed))
        is_deeper = line.op not in _ARITHMETIC or sources != [x.source for x in operands]
        return Text(format.format(*sources), precedence, depth + is_deeper, size)


def count_reads(spelling: Spelling, line: Line, lines: Sequence[Line]) -> list[int]:
    """How often the source of a line repeats each of its operands."""
    if line.op in ("loop", "total", "foreign") or not line.operands:
        return [1 + (line.op == "loop" and k == 1) for k in range(len(line.operands))]
    format = spelling.format(line, lines)
    return [format.count(f"{{{k}}}") for k in range(len(line.operands))]


def _guards(lines: Sequence[Line]) -> list[int | None]:
    """That of each line which, with what may be written inside it, can raise an exception or read out of bounds."""
    guards: list[int | None] = []
    for line in lines:
        is_risky = line.op not in HARMLESS or any(guards[i] is not None or lines[i].op == "leaf" for i in line.operands)
        guards.append(line.guard if is_risky else None)
    return guards


def function_body(spelling: Spelling, lines: Sequence[Line], results: Sequence[int], fuse: bool = False) -> Writer:
    """A statement for each line. The parameters are v0, v1 and so on."""
    every = range(len(lines))
    pinned = [i for i in every if lines[i].op not in _NEVER_NAMED]
    unfused = () if fuse else every
    return Writer(spelling, lines, results, lambda line, _: Text(f"v{line.number}"), unfused, "v{}".format, pinned)
