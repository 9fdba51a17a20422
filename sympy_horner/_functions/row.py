"""What the package knows of one function."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.core.function import ArgumentIndexError

from .builder import FormulaBuilder
from .formula import Type
from .routine import ROUTINES, Cut, Routine

# Takes a builder and the lines of the arguments, and returns the line of the value.
Rule = Callable[..., int]

EVEN, ODD = 1, -1


@dataclass(frozen=True)
class Row:
    function: Any  # the SymPy class
    arity: int | None = 1  # None for one or more
    names: tuple[str, ...] = ()  # in text
    reversed_names: tuple[str, ...] = ()  # in text, with the arguments in the reverse of SymPy's order
    rule: Rule | None = None  # None if only SymPy can compute it
    takes_complex: bool = False
    sensitive: bool | tuple[int, ...] = False  # the arguments that meet a jump, a pole, a cut or an edge; True for all
    jumps: bool = False  # there, and not only at a few special places
    parity: int = 0  # f(-x) = parity*f(x) for every x, on the cuts too; 0 if neither holds
    is_symmetric: bool = False  # the order of the arguments does not matter
    # From the index of an argument and all arguments, where SymPy's fdiff is missing or cannot be computed.
    slope: Callable[..., Any] | None = None
    # The derivatives by z and by conjugate(z), of a function that takes complex numbers and is not analytic.
    wirtinger: Callable[[sympy.Expr], tuple[Any, Any]] | None = None
    points: tuple[tuple[float, ...], ...] = ()  # where it is hard to get right

    def is_sensitive(self, index: int) -> bool:
        return self.sensitive if isinstance(self.sensitive, bool) else index in self.sensitive

    def derivative(self, index: int, *args: sympy.Expr) -> sympy.Expr:
        """By argument `index`, from 0. A jump has the slope 0. If there is a `wirtinger`, it holds for real `args`."""
        slope = (self.slope or self._sympy_slope)(index, *args)
        if slope is None:
            raise ValueError(f"cannot differentiate {self.function.__name__} by its argument {index + 1}")
        return sympy.sympify(slope)

    def _sympy_slope(self, index: int, *args: sympy.Expr) -> sympy.Expr | None:
        dummies = [sympy.Dummy() for _ in args]
        try:
            slope = self.function(*dummies).fdiff(index + 1)
        except (ArgumentIndexError, AttributeError):
            return None
        return None if slope.has(sympy.Derivative) else slope.xreplace(dict(zip(dummies, args, strict=True)))

    def apply(self, b: FormulaBuilder, operands: Sequence[int]) -> int:
        """The line of the value. Where a function of real numbers has none, both parts of a complex one are NaN."""
        assert self.rule
        value = self.rule(b, *operands)
        if self.takes_complex or not b.is_complex or b.type(value) is Type.TRUTH:
            return value
        real, nan = b.re(value), b.number(math.nan)
        return b.select(b.put("ne", real, real), b.put("complex", nan, nan), value)


ROWS: dict[type, Row] = {}


def define(
    function: Any,
    rule: Rule | None = None,
    *,
    text: str | None = "",
    reversed_text: str = "",
    c: str = "",
    fortran: str = "",
    python: str = "",
    cut: Cut | None = None,
    has_order: bool = False,
    points: Iterable[Any] = (),
    **fields: Any,
) -> None:
    """Add a row. `text` has its names besides SymPy's, or is None if text cannot name it.

    `c` adds a routine, by default of the same name in Fortran and NumPy, and by default the rule only calls it.
    """
    if c:
        arity = fields.get("arity", 1)
        takes_complex = cut is not None or (rule is None and fields.get("takes_complex", False))
        if "{" not in fortran:
            fortran = f"{fortran or c}({', '.join(f'{{{i}}}' for i in range(arity))})"
        ROUTINES[c] = Routine(c, fortran, python or f"numpy.{c}", arity, takes_complex, cut, has_order)
        rule = rule or (lambda b, *operands: b.call(c, *operands))
    ROWS[function] = Row(
        function,
        names=() if text is None else (function.__name__, *text.split()),
        reversed_names=tuple(reversed_text.split()),
        rule=rule,
        points=tuple(point if isinstance(point, tuple) else (point,) for point in points),
        **fields,
    )


def sensitive_arguments(node: sympy.Basic) -> list[sympy.Basic]:
    """The arguments whose last bit, or the sign of whose zero, can change the value of `node` outright."""
    if isinstance(node, sympy.Pow):
        is_polynomial = node.exp.is_Number and node.exp.is_nonnegative and (node.exp % 1).is_zero
        return [] if is_polynomial or (node.base.is_number and node.base.is_positive) else list(node.args)
    if isinstance(node, sympy.Sum | sympy.Product):
        return [end for limit in node.limits for end in limit[1:]]
    row = ROWS.get(type(node))
    if row is None:  # nothing is known of it
        return list(node.args) if isinstance(node, sympy.Function) and not isinstance(node, sympy.Piecewise) else []
    return [argument for index, argument in enumerate(node.args) if row.is_sensitive(index)]
