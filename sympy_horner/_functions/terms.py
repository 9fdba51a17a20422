"""Real lines of a formula with Python's operators, for rules that are mostly arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .builder import FormulaBuilder


def _operator(op: str, is_reflected: bool = False) -> Callable[[Term, Any], Term]:
    return lambda x, y: x.of(y).call(op, x) if is_reflected else x.call(op, y)


@dataclass(frozen=True, eq=False)
class Term:
    """The other operand of any method may also be a number."""

    builder: FormulaBuilder
    line: int

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", True)
    __lt__, __gt__ = _operator("lt"), _operator("lt", True)
    __le__, __ge__ = _operator("le"), _operator("le", True)
    __and__, __or__, __pow__, equals = _operator("and"), _operator("or"), _operator("pow"), _operator("eq")

    def __neg__(self) -> Term:
        return self.call("neg")

    def __invert__(self) -> Term:
        return self.call("not")

    def __abs__(self) -> Term:
        return self.call("fabs")

    def of(self, x: Any) -> Term:
        return x if isinstance(x, Term) else Term(self.builder, self.builder.number(x))

    def call(self, op: str, *others: Any) -> Term:
        return Term(self.builder, self.builder.put(op, self.line, *(self.of(x).line for x in others)))

    def select(self, then: Any, otherwise: Any) -> Term:
        return self.call("select", then, otherwise)

    def branch(self, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Term:
        line = self.builder.branch(self.line, lambda: self.of(then()).line, lambda: self.of(otherwise()).line)
        return Term(self.builder, line)

    def is_whole(self) -> Term:
        return self.call("floor").equals(self)

    def nearest_whole(self) -> Term:
        below = self.call("floor")
        return below + (self - below > 0.5).select(1, 0)

    def alternating(self) -> Term:
        """(-1)**self, for a whole number."""
        return (self * 0.5).is_whole().select(1, -1)

    def polynomial(self, coefficients: Sequence[Any]) -> Term:
        """The constant term comes first."""
        value = self.of(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            value = value * self + coefficient if coefficient else value * self
        return value


def on_terms(rule: Callable[..., Term]) -> Callable[..., int]:
    """A rule for real arguments, from a function of terms."""
    return lambda b, *operands: rule(*(Term(b, b.real(x)) for x in operands)).line
