"""Which parts of a SymPy expression may be computed ahead of the place where they stand."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import sympy
from sympy import Add, Basic, Mul, Pow, S
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import Application
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.matrices.expressions.matexpr import MatrixElement

from ..._ir.sympy_trees import Fold, distinct_nodes, is_variable

_BINDERS = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Lambda, sympy.Subs)

# Their value depends on nothing but the values of their arguments.
_TRANSPARENT = (
    Application,
    Relational,
    sympy.Tuple,
    sympy.FiniteSet,
    sympy.UnevaluatedExpr,
    sympy.ImmutableDenseMatrix,
    sympy.MatAdd,
    sympy.MatMul,
    sympy.MatPow,
    sympy.Transpose,
    sympy.Adjoint,
    sympy.Trace,
    sympy.Determinant,
    sympy.HadamardProduct,
    sympy.KroneckerProduct,
)

# They have a value wherever their arguments have one.
_DEFINED_EVERYWHERE = (
    Add,
    Mul,
    sympy.sin,
    sympy.cos,
    sympy.Abs,
    sympy.Max,
    sympy.Min,
    Relational,
    sympy.And,
    sympy.Or,
    sympy.Not,
    ExprCondPair,
)


class Scope(NamedTuple):
    """What holds at a place inside an expression."""

    bound: frozenset[Basic] = frozenset()
    guarded: bool = False  # it may never be evaluated
    integer: bool = False  # a limit or a subscript: integer arithmetic, which stays as it is
    eager: bool = False  # all branches of a Piecewise are evaluated
    sensitive: bool = False  # inside a template, a value that goes into a jump, a pole or an edge


def can_enter(node: Basic) -> bool:
    """Whether it is known what the arguments of `node` mean."""
    if type(node) in (Add, Mul, Pow):
        return True
    if isinstance(node, _BINDERS):
        bound = bound_by(node)
        is_closed = isinstance(node, sympy.Subs) or bound.isdisjoint(node.free_symbols)
        return is_closed and not any(str(symbol).startswith("_p") for symbol in bound)  # the names of parameters
    if isinstance(node, sympy.MatrixBase):
        return isinstance(node, _TRANSPARENT)
    return isinstance(node, _TRANSPARENT) and bool(node.args) and not _binds(node.__class__)


@lru_cache(maxsize=256)
def _binds(kind: type) -> bool:
    """A class with its own idea of free symbols, such as an integral transform, binds some."""
    return next(base for base in kind.__mro__ if "free_symbols" in vars(base)) is not Basic


def bound_by(node: Basic) -> frozenset[Basic]:
    if not isinstance(node, _BINDERS):
        return frozenset()
    return frozenset(part for part in distinct_nodes(node.variables) if part.is_Symbol or part in node.variables)


def argument_scopes(node: Basic, scope: Scope) -> list[Scope]:
    """The scope of each argument of a node that stands in `scope`."""
    count = len(node.args)
    guarded = scope._replace(guarded=True)
    if isinstance(node, ExprCondPair) and not scope.eager:
        return [guarded, scope]
    if isinstance(node, (sympy.Piecewise, sympy.ITE)) and not scope.eager:
        return [scope] + [guarded] * (count - 1)
    if isinstance(node, (sympy.Indexed, MatrixElement)):
        return [scope] + [scope._replace(integer=True)] * (count - 1)
    if not isinstance(node, _BINDERS):
        return [scope] * count
    inner = guarded._replace(bound=scope.bound | bound_by(node))
    if isinstance(node, sympy.Subs):
        return [inner, inner, scope]
    if not isinstance(node, ExprWithLimits):
        return [inner] * count
    always_runs = all(len(limit) == 3 and limit[1].is_Number and limit[2].is_Number for limit in node.limits)
    if always_runs and all(low is not S.NaN and high is not S.NaN and low < high for _, low, high in node.limits):
        inner = inner._replace(guarded=scope.guarded)
    return [inner] + [inner._replace(integer=not isinstance(node, sympy.Integral))] * (count - 1)


def _is_numeric_power(node: Basic) -> bool:
    return type(node) is Pow and (node.exp.is_Rational or node.exp.is_Float)


class Survey:
    """Facts about the whole input, each worked out when it is first needed."""

    def __init__(self, outputs: Sequence[Basic], outermost: Scope) -> None:
        self._outermost = outermost
        self._outputs = outputs
        self._serials: dict[Hashable, int] = {}
        self._serial = Fold(self._number)
        self._is_harmless = Fold(self._harmless)
        self._dependence: dict[frozenset[Basic], Fold[bool]] = {}

    def can_move(self, node: Basic, scope: Scope) -> bool:
        """Whether computing `node` outside `scope` gives the same value and no new error."""
        if scope.integer or self.is_bound(node, scope):
            return False
        return not scope.guarded or self._is_harmless(node)

    def is_bound(self, node: Basic, scope: Scope) -> bool:
        bound = scope.bound
        if bound and bound not in self._dependence:
            self._dependence[bound] = Fold(lambda part, inside: any(inside) or (is_variable(part) and part in bound))
        return bool(bound) and self._dependence[bound](node)

    def has_power(self, base: Basic, exponent: Basic) -> bool:
        """Whether the input computes this power in any case."""
        key = (Pow, self._serial(base), self._serial(exponent))
        certain = self._certain
        return self._serials.get(key) in certain

    def _number(self, node: Basic, inside: list[int]) -> int:
        """Equal nodes get equal numbers."""
        return self._serials.setdefault((node.func, *inside) if inside else node, len(self._serials))

    @cached_property
    def _certain(self) -> set[Hashable]:
        """What is evaluated whichever branches are taken."""
        common: dict[int, set[Hashable]] = {}

        def find_common(node: Basic, _: list[None]) -> None:
            if isinstance(node, sympy.ITE):
                common[id(node)] = self._evaluated([node.args[1]], common) & self._evaluated([node.args[2]], common)
            elif isinstance(node, sympy.Piecewise) and node.args[-1].cond is S.true:
                facts = self._evaluated([node.args[-1].expr], common)
                for value, condition in node.args[-2::-1]:
                    facts = facts & self._evaluated([value], common) | self._evaluated([condition], common)
                common[id(node)] = facts

        inner_first = Fold(find_common)
        for output in self._outputs:
            inner_first(output)
        return self._evaluated(self._outputs, common)

    def _evaluated(self, roots: Sequence[Basic], common: dict[int, set[Hashable]]) -> set[Hashable]:
        """The nodes that are evaluated with the roots, and what their powers demand of a base."""
        facts: set[Hashable] = set()
        for node in distinct_nodes(roots, self._unguarded):
            facts.update((self._serial(node), *self._demands(node)), common.get(id(node), ()))
        return facts

    def _unguarded(self, node: Basic) -> Sequence[Basic]:
        if type(node) in (Add, Mul, Pow):
            return node.args
        if not can_enter(node):
            return ()
        scopes = argument_scopes(node, self._outermost)
        return [arg for arg, scope in zip(node.args, scopes, strict=True) if scope == self._outermost]

    def _demands(self, node: Basic) -> list[tuple[str, int]]:
        if not _is_numeric_power(node):
            return []
        base = self._serial(node.base)
        return [("not zero", base)] * node.exp.is_negative + [("not negative", base)] * (not node.exp.is_Integer)

    def _harmless(self, node: Basic, inside: list[bool]) -> bool:
        if node.is_Atom and not node.args or node.is_Derivative or isinstance(node, sympy.MatrixSymbol):
            return True
        if isinstance(node, (sympy.Indexed, MatrixElement)):
            defined = is_variable(node.args[0]) or isinstance(node.args[0], sympy.MatrixSymbol)
            if defined and all(index.is_Integer for index in node.args[1:]):
                return True
        elif all(inside):
            if isinstance(node, _DEFINED_EVERYWHERE):
                return True
            if _is_numeric_power(node):
                is_constant = node.base.is_Rational and node.base.p > 0
                return is_constant or all(demand in self._certain for demand in self._demands(node))
            if isinstance(node, sympy.Piecewise) and node.args[-1].cond is S.true:
                return True
        return self._serial(node) in self._certain
