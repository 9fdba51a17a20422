"""SymPy objects into an Expression: sums and products become terms, and all else calls of templates."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import sympy
from sympy import Add, Basic, Mul, Pow, S
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from ..._functions.row import sensitive_arguments
from ..._ir.counts import OpCounts
from ..._ir.expression import MAX_EXPONENT, Expression, ExpressionBuilder, Factor, Function, Number, Term
from ..._ir.layout import Layout, take_apart
from ..._ir.sympy_trees import (
    add,
    is_arithmetic,
    is_integer_power,
    is_variable,
    multiply,
    names_in,
    operations,
    power,
    with_args,
)
from .scopes import Scope, Survey, argument_scopes, can_enter

Result = TypeVar("Result")
# A recursive function in disguise: it yields each of its own calls, and `_run` sends the result back.
Steps: TypeAlias = Generator[Any, Any, Result]


def read_sympy(structure: Any) -> Expression:
    """Read an expression or a Poly, or any nesting of containers of them."""
    return read_outputs(*take_apart(structure))


def read_outputs(
    outputs: Sequence[Basic], layout: Layout, *, pinned: Iterable[Basic] = (), eager: bool = False
) -> Expression:
    """Whatever depends on a `pinned` symbol stays inside the template of its output.

    `eager` says that the target computes every branch of a Piecewise in any case, so that none is guarded.
    """
    reader = _Reader(outputs, Scope(eager=eager))
    scope = Scope(frozenset(pinned), eager=eager)
    return reader.builder.finish([_run(reader.output(output, scope)) for output in outputs], layout)


def _run(steps: Steps[Result]) -> Result:
    stack, value = [steps], None
    while True:
        try:
            stack.append(stack[-1].send(value))
            value = None
        except StopIteration as finished:
            stack.pop()
            value = finished.value
            if not stack:
                return value


def _number(node: Basic) -> Number | None:
    if node.is_Rational:
        return int(node.p) if node.q == 1 else Fraction(int(node.p), int(node.q))
    return node if node.is_Float and node else None


def _is_value(node: Basic) -> bool:
    """Whether a symbol can stand for the node. Tuples, sets and the like stay with what contains them."""
    return isinstance(node, (sympy.Expr, Boolean)) and not isinstance(node, sympy.Lambda)


def _placeholder(position: int, like: Basic) -> Basic:
    name = f"_p{position}"
    if isinstance(like, sympy.MatrixExpr):
        return sympy.MatrixSymbol(name, *like.shape)
    if isinstance(like, sympy.IndexedBase):
        return sympy.IndexedBase(name)
    if isinstance(like, sympy.Expr) and not like.is_commutative:
        return sympy.Symbol(name, commutative=False)
    return sympy.Symbol(name)


class _Template:
    """The parameters of a template that is being built."""

    def __init__(self) -> None:
        self.parameters: dict[int, Basic] = {}  # by operand
        self.parts: dict[tuple[int, Scope], Basic] = {}
        self.complete = True  # every free symbol was replaced

    def parameter(self, operand: int, like: Basic) -> Basic:
        if operand not in self.parameters:
            self.parameters[operand] = _placeholder(len(self.parameters), like)
        return self.parameters[operand]


class _Reader:
    """Remembers nodes by identity, because SymPy's `hash` and `==` recurse."""

    def __init__(self, outputs: Sequence[Basic], outermost: Scope) -> None:
        self.builder = ExpressionBuilder()
        self._outermost = outermost
        self._outputs = outputs
        self._nodes: dict[int, int] = {}
        self._factors: dict[int, Factor] = {}
        self._sums: dict[tuple[Term, ...], int] = {}
        self._functions: dict[tuple[Basic, int], Function] = {}
        self._alive: list[Basic] = []

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._outputs, self._outermost)

    def output(self, expr: Basic, scope: Scope) -> Steps[int]:
        if scope.bound and self._survey.is_bound(expr, scope):
            template = _Template()
            body = yield self._around(expr.as_expr() if expr.is_Poly else expr, scope, template)
            return self._call(body, template)
        return (yield self._node(expr))

    def _node(self, expr: Basic) -> Steps[int]:
        if id(expr) in self._nodes:
            return self._nodes[id(expr)]
        if expr.is_Poly:
            node = self._sum((yield self._poly_terms(expr)))
        elif is_variable(expr) or isinstance(expr, (sympy.MatrixSymbol, sympy.Order)):
            node = self.builder.input(expr)
        elif is_arithmetic(expr) and (expr.is_Add or expr.is_commutative or any(a.is_commutative for a in expr.args)):
            node = self._sum((yield self._terms(expr.args if expr.is_Add else (expr,))))
        elif type(expr) in (sympy.MatAdd, sympy.MatMul) and len(expr.args) == 1:
            node = yield self._node(expr.args[0])
        elif type(expr) is sympy.re and type(expr.args[0]) is sympy.UnevaluatedExpr and expr.args[0].args[0].is_real:
            node = yield self._node(expr.args[0])  # SymPy's printers drop it too, but a parameter is not known as real
        elif _number(expr) is not None or self._as_power(expr):
            node = self._sum((yield self._terms((expr,))))
        else:
            node = yield self._function(expr)
        self._nodes[id(expr)] = node
        self._alive.append(expr)
        return node

    def _sum(self, terms: Sequence[Term]) -> int:
        key = tuple(terms)
        node = self._sums.get(key)
        if node is None:
            node = self._sums[key] = self.builder.sum(term for term in terms if term[0])
        return node

    def _as_power(self, expr: Basic) -> tuple[Basic, int] | None:
        if type(expr) is not Pow or not expr.is_commutative:
            return None
        base, exponent = expr.args
        if exponent.is_Integer:
            regular = 0 < abs(exponent.p) <= MAX_EXPONENT and not (exponent.p < 0 and base is S.Zero)
            return (base, int(exponent.p)) if regular else None
        sign = exponent.args[0] if exponent.is_Mul else exponent
        if sign.is_Number and sign.is_negative and self._survey.has_power(base, -exponent):
            return power(base, -exponent), -1
        return None

    def _terms(self, summands: Sequence[Basic]) -> Steps[list[Term]]:
        known = self._factors
        terms: list[Term] = []
        for summand in summands:
            parts = (summand,)
            if type(summand) is Mul and is_arithmetic(summand):
                parts = summand.args
                if not summand.is_commutative:  # the ordered factors act as one variable
                    ordered = multiply(part for part in parts if not part.is_commutative)
                    parts = (*(part for part in parts if part.is_commutative), ordered)
            coefficient = _number(parts[0])
            factors = []
            for part in parts if coefficient is None else parts[1:]:
                factor = known.get(id(part))
                if factor is None:
                    base, exponent = self._as_power(part) or (part, 1)
                    factor = known[id(part)] = (yield self._node(base)), exponent
                    self._alive.append(part)
                factors.append(factor)
            terms.append((1 if coefficient is None else coefficient, tuple(factors)))
        return terms

    def _poly_terms(self, poly: sympy.Poly) -> Steps[list[Term]]:
        generators = []
        for generator in poly.gens:
            generators.append((yield self._node(generator)))
        terms: list[Term] = []
        for exponents, coefficient in poly.terms():
            factors = tuple(factor for factor in zip(generators, exponents, strict=True) if factor[1])
            number = _number(coefficient)
            if number is not None:
                terms.append((number, factors))
            else:
                terms.extend((c, (*more, *factors)) for c, more in (yield self._terms(Add.make_args(coefficient))))
        return terms

    def _function(self, expr: Basic) -> Steps[int]:
        template = _Template()
        if can_enter(expr):
            body = yield self._around(expr, self._outermost, template)
            if template.complete and not self._has_namesake(body, template):
                return self._call(body, template)
        elif not expr.free_symbols and not (expr.is_Atom and expr.args):  # a unit is an atom with arguments
            return self._call(expr, template)
        if expr.is_Atom or not any(arg.args for arg in expr.args):  # a label, such as a quantum operator
            return self.builder.input(expr)
        # An input that takes work: the identity is called on it, so that it is computed once.
        parameter = _placeholder(0, expr)
        return self.builder.call(Function(parameter, (parameter,), operations()(expr)), [self.builder.input(expr)])

    def _has_namesake(self, body: Basic, template: _Template) -> bool:
        """A Subs equals one that binds other symbols. They cannot share a template, which could capture an operand."""
        known = self._functions.get((body, len(template.parameters))) if len(template.parts) > 1 else None
        return known is not None and names_in([known.template]) != names_in([body])

    def _call(self, body: Basic, template: _Template) -> int:
        key = (body, len(template.parameters))
        if key not in self._functions:
            # With parameters in place of its operands, a call of the user's own function looks like a variable.
            ops = OpCounts(calls=1) if isinstance(body, AppliedUndef) else operations()(body)
            self._functions[key] = Function(body, tuple(template.parameters.values()), ops)
        return self.builder.call(self._functions[key], list(template.parameters))

    def _inside(self, expr: Basic, scope: Scope, template: _Template) -> Steps[Basic]:
        """What stands for `expr` in the template: a parameter if it can be computed beforehand."""
        if expr.is_Number or expr is S.true or expr is S.false:
            return expr
        key = (id(expr), scope)
        if key not in template.parts:
            if self._is_operand(expr, scope):
                template.parts[key] = template.parameter((yield self._node(expr)), expr)
            else:
                template.parts[key] = yield self._around(expr, scope, template)
            self._alive.append(expr)
        return template.parts[key]

    def _is_operand(self, expr: Basic, scope: Scope) -> bool:
        if not _is_value(expr):
            return False
        if scope == self._outermost:
            return True
        if is_variable(expr) or isinstance(expr, sympy.MatrixSymbol):  # written in place, so never computed early
            return not self._survey.is_bound(expr, scope)
        return self._survey.can_move(expr, scope)

    def _around(self, expr: Basic, scope: Scope, template: _Template) -> Steps[Basic]:
        """The head of `expr` stays in the template."""
        if not expr.args or isinstance(expr, sympy.Idx):
            return expr
        if is_arithmetic(expr) and scope != self._outermost and not scope.integer:
            return (yield self._arithmetic_around(expr, scope, template))
        if not can_enter(expr) and not (expr.is_symbol and len(expr.args) > 1):
            template.complete &= expr.free_symbols <= scope.bound
            return expr
        args, sensitive = [], set(map(id, sensitive_arguments(expr)))
        for arg, inner in zip(expr.args, argument_scopes(expr, scope), strict=True):
            if inner != self._outermost:
                inner = inner._replace(sensitive=id(arg) in sensitive or (inner.sensitive and is_integer_power(expr)))
            args.append((yield self._inside(arg, inner, template)))
        return with_args(expr, args)

    def _arithmetic_around(self, expr: Basic, scope: Scope, template: _Template) -> Steps[Basic]:
        """A polynomial in what must stay, whose coefficients are operands."""
        coefficients: dict[Basic, list[Basic]] = {}
        for summand in Add.make_args(expr):
            moving, staying = [], []
            for part in summand.args if type(summand) is Mul and is_arithmetic(summand) else (summand,):
                if scope.sensitive and is_integer_power(part) and part.exp.is_negative:  # it stays a division
                    staying.append((yield self._around(part, scope, template)))
                elif part.is_commutative and self._survey.can_move(part, scope):
                    moving.append(part)
                else:
                    staying.append((yield self._inside(part, scope, template)))
            coefficients.setdefault(multiply(staying), []).append(multiply(moving))
        terms = []
        groups = list(coefficients.items())
        if scope.sensitive and len(groups) == 1:  # its last step stays an addition
            groups = [(groups[0][0], [summand]) for summand in groups[0][1]]
        for monomial, summands in groups:
            coefficient = add(summands)
            if not coefficient.is_Number:
                coefficient = template.parameter((yield self._node(coefficient)), coefficient)
            terms.append(multiply((coefficient, monomial)))
        return add(terms)
