"""A function template as a flat list of typed primitives, which is all that a target has to know."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from .._ir.rounding import Real


class Type(Enum):
    TRUTH = "truth"
    REAL = "real"
    COMPLEX = "complex"


# Primitives that are cheap and defined everywhere, so that they need no guard.
HARMLESS = {
    *("true", "not", "and", "or", "eq", "ne", "select", "loop", "total"),
    *("add", "sub", "mul", "neg", "re", "im", "complex", "fabs", "copysign"),
}


@dataclass(frozen=True)
class Line:
    """One primitive, applied to the values of earlier lines. Besides the library functions these are:

    - parameter (its index is `number`), number, true;
    - add, sub, mul, div, neg, of any mix of real and complex operands; re, im, complex(re, im);
    - lt, le, eq, ne of real operands; not, and, or; select(truth, a, b);
    - loop(first, last), whose value counts from first to last while the lines up to its `total` are repeated,
      and total(loop, term), the sum of the terms.

    The value matters only if the line `guard` is true. A target may skip it otherwise, and take zero.
    """

    op: str
    type: Type
    operands: tuple[int, ...] = ()
    number: Real = 0
    guard: int | None = None


@dataclass(frozen=True)
class Formula:
    """The parameters come first, in order, and line `result` has their type."""

    lines: tuple[Line, ...]
    result: int

    @property
    def arity(self) -> int:
        return sum(line.op == "parameter" for line in self.lines)

    @classmethod
    def pruned(cls, lines: list[Line], result: int) -> Formula:
        """Without the lines that the result does not need, and the guards that protect nothing."""
        lines = [replace(line, guard=None) if line.op in HARMLESS else line for line in lines]
        needed = {result}
        for i, line in reversed(list(enumerate(lines))):
            if i in needed or line.op == "parameter":
                needed.update((i, *line.operands), () if line.guard is None else (line.guard,))
        index: dict[int | None, Any] = {old: new for new, old in enumerate(sorted(needed))}
        kept = [lines[i] for i in sorted(needed)]
        renumbered = [replace(x, operands=tuple(index[i] for i in x.operands), guard=index.get(x.guard)) for x in kept]
        return cls(tuple(renumbered), index[result])
