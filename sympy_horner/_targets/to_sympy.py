"""Instructions into SymPy statements that take the same number of operations.

SymPy's own arithmetic would undo the work: it distributes a number over a sum, collects like terms and powers, and
rounds products of Floats. So nodes are built directly, and a value gets a temporary wherever SymPy would rewrite it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import sympy
from sympy import Add, Basic, S
from sympy.logic.boolalg import Boolean

from .._ir.code import Code, Op
from .._ir.expression import Function
from .._ir.layout import Layout
from .._ir.sympy_trees import Fold, add, distinct_nodes, is_variable, multiply, names_in, power, substitution, with_args
from .._transform.hoisting import carried_values

# A statement is cut at these sizes, well inside what SymPy's printers and Python's compiler can take.
MAX_DEPTH = 20
MAX_OPERANDS = 200

_INPUT, _CONSTANT, _NEG, _ADD, _SUB, _MUL, _DIV, _CALL = map(int, Op)

Replacements = list[tuple[Basic, Basic]]


def to_sympy(
    code: Code, layout: Layout, symbols: Iterable[Basic] | None = None, pinned: Iterable[Basic] = ()
) -> tuple[Replacements, Any]:
    """`(replacements, outputs)`. Temporaries are drawn from `symbols`, and none contains a `pinned` symbol."""
    writer = _Writer(code, _fresh_symbols(code, symbols), frozenset(pinned))
    outputs = writer.outputs()
    return writer.replacements, layout.rebuild(outputs)


def to_nested(code: Code) -> list[Basic]:
    """The outputs without temporaries. A shared value is written out at each use."""
    return _Writer(code, None, frozenset()).outputs()


def _fresh_symbols(code: Code, symbols: Iterable[Basic] | None) -> Iterator[Basic]:
    taken = names_in([*code.inputs, *(function.template for function in code.functions)])
    for symbol in (sympy.Symbol(f"x{n}") for n in count()) if symbols is None else symbols:
        if symbol.name not in taken:
            if not symbol.is_Dummy:
                taken.add(symbol.name)
            yield symbol
    raise ValueError("Symbols iterator ran out of symbols.")


@dataclass(slots=True)
class _Product:
    coefficient: Basic
    powers: dict[Basic, int]
    depth: int = 0
    size: int = 1

    def negated(self) -> _Product:
        return _Product(-self.coefficient, self.powers, self.depth, self.size)

    @property
    def has_coefficient(self) -> bool:
        return self.coefficient is not S.One and self.coefficient is not S.NegativeOne


@dataclass(slots=True)
class _Sum:
    terms: dict[object, _Product]  # by monomial
    depth: int
    size: int

    def negated(self) -> _Sum:
        return _Sum({key: term.negated() for key, term in self.terms.items()}, self.depth, self.size)


_Form = _Product | _Sum


def _power_cost(exponent: int) -> int:
    return abs(exponent).bit_length() + exponent.bit_count() - 2


def _can_collect(first: int, second: int) -> bool:
    """Whether x**(first + second) takes the same work as x**first * x**second."""
    return first * second > 0 and _power_cost(first + second) == _power_cost(first) + _power_cost(second) + 1


class _Writer:
    def __init__(self, code: Code, symbols: Iterator[Basic] | None, pinned: frozenset[Basic]) -> None:
        self.replacements: Replacements = []
        self._code = code
        self._symbols = symbols
        self._nested = symbols is None
        self._pinned = pinned
        self._forms: list[_Form] = []
        self._rows = list(zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True))
        self._call_operands = code.call_operands.tolist()
        self._facts = list(map(_facts, code.functions))

    def outputs(self) -> list[Basic]:
        code, forms = self._code, self._forms
        for (op, left, right), uses in zip(self._rows, self._uses(), strict=True):
            form: _Form
            if op == _INPUT:
                forms.append(_Product(S.One, {code.inputs[left]: 1}))
                continue
            if op == _CONSTANT:
                forms.append(_Product(sympy.sympify(code.numbers[left]), {}))
                continue
            if op == _NEG:
                forms.append(forms[left].negated())
                continue
            if op == _CALL:
                forms.append(self._call(left, right, uses))
                continue
            if op == _MUL:
                form = self._square(forms[left]) if left == right else self._multiply(forms[left], forms[right])
            elif op == _DIV:
                form = self._divide(forms[left], forms[right])
            else:
                form = self._add(forms[left], forms[right] if op == _ADD else forms[right].negated())
            if uses > 1 or form.depth > MAX_DEPTH or form.size > MAX_OPERANDS:
                form = self._named(form)
            forms.append(form)
        return [self._expression(forms[output]) for output in code.outputs.tolist()]

    def _uses(self) -> list[int]:
        """How often each instruction is written. A sign is no statement, so its uses are those of its operand."""
        uses = [0] * len(self._rows)
        for output in self._code.outputs.tolist():
            uses[output] += 1
        if self._code.parameters:  # so that the set-up is statements of its own
            for index in carried_values(self._code, self._code.fixed_inputs).tolist():
                uses[index] += 1
        for index in range(len(uses) - 1, -1, -1):
            op, left, right = self._rows[index]
            if op == _NEG:
                uses[left] += uses[index]
            elif op == _CALL:
                for position, parameter in enumerate(self._code.functions[left].parameters):
                    uses[self._call_operands[right + position]] += 1 + (parameter in self._facts[left].repeated)
            elif op > _NEG:
                uses[left] += 1
                uses[right] += op != _MUL or left != right
        return uses

    def _temporary(self, value: Basic) -> Basic:
        if self._symbols is None:
            return value
        symbol = next(self._symbols)
        if isinstance(value, sympy.MatrixExpr):
            symbol = sympy.MatrixSymbol(symbol.name, *value.shape)
        elif not value.is_commutative and isinstance(value, sympy.Expr):
            symbol = (sympy.Dummy if symbol.is_Dummy else sympy.Symbol)(symbol.name, commutative=False)
        self.replacements.append((symbol, value))
        return symbol

    def _named(self, form: _Form) -> _Product:
        if self._nested:
            return self._product(form)
        if isinstance(form, _Product) and form.coefficient is S.NegativeOne and form.powers:
            return self._named(form.negated()).negated()
        return _Product(S.One, {self._temporary(self._expression(form)): 1})

    def _expression(self, form: _Form) -> Basic:
        if isinstance(form, _Sum):
            return add(map(self._expression, form.terms.values()))
        factors = [base if n == 1 else _integer_power(base, n) for base, n in form.powers.items()]
        if form.coefficient is S.One and len(factors) == 1:
            return factors[0]
        if len(factors) == 1 and type(factors[0]) is Add:
            if form.coefficient is S.NegativeOne:
                return add(multiply((S.NegativeOne, term)) for term in factors[0].args)
            factors = [self._temporary(factors[0])]
        return multiply((form.coefficient, *factors))

    def _product(self, form: _Form) -> _Product:
        if isinstance(form, _Product):
            return form
        return _Product(S.One, {self._expression(form): 1}, form.depth + 1, form.size)

    def _factor(self, form: _Form) -> _Product:
        """SymPy drops a factor 1 and gives up on a factor 0, but the instruction is there."""
        product = self._product(form)
        trivial = not product.powers and (not product.has_coefficient or product.coefficient is S.Zero)
        return self._named(product) if trivial else product

    def _multiply(self, left: _Form, right: _Form) -> _Product:
        first, second = self._factor(left), self._factor(right)
        if first.has_coefficient and second.has_coefficient:
            if not self._nested:
                first, second = (self._named(first), second) if first.powers else (first, self._named(second))
            elif not (first.coefficient.is_Rational and second.coefficient.is_Rational):
                second = _Product(S.One, {self._expression(second): 1})
        clashes = (
            base in first.powers and not _can_collect(first.powers[base], n) for base, n in second.powers.items()
        )
        if not self._nested and any(clashes):
            first, second = (self._named(first), second) if first.size > second.size else (first, self._named(second))
        powers = dict(first.powers)
        for base, n in second.powers.items():
            powers[base] = powers.get(base, 0) + n
            if not powers[base]:
                del powers[base]
        coefficient = _times(first.coefficient, second.coefficient)
        return _Product(coefficient, powers, max(first.depth, second.depth), first.size + second.size)

    def _square(self, form: _Form) -> _Product:
        base = self._factor(form)
        if self._nested:
            return self._multiply(base, base)
        if base.has_coefficient or len(base.powers) > 1:
            base = self._named(base)
        return _Product(S.One, {factor: 2 * n for factor, n in base.powers.items()}, base.depth, base.size)

    def _divide(self, numerator: _Form, denominator: _Form) -> _Product:
        numerator, divisor = self._product(numerator), self._factor(denominator)
        can_invert = divisor.coefficient.is_Integer and divisor.coefficient is not S.Zero
        clashes = numerator.has_coefficient and divisor.has_coefficient
        clashes |= any(n < 0 or base in numerator.powers for base, n in divisor.powers.items())
        if not can_invert or (clashes and not self._nested):
            divisor = _Product(S.One, {self._temporary(self._expression(divisor)): 1})
        powers = {base: -n for base, n in divisor.powers.items()}
        inverse = _Product(S.One / divisor.coefficient, powers, divisor.depth, divisor.size)
        if not numerator.powers and not numerator.has_coefficient:
            return inverse if numerator.coefficient is S.One else inverse.negated()
        return self._multiply(numerator, inverse)

    def _add(self, left: _Form, right: _Form) -> _Sum:
        terms: dict[object, _Product] = {}
        for form in (left, right) if left.size >= right.size else (right, left):
            if isinstance(form, _Sum) and not terms:
                terms.update(form.terms)
                continue
            for term in form.terms.values() if isinstance(form, _Sum) else (form,):
                key: object = frozenset(term.powers.items())
                if key in terms or term.coefficient is S.Zero:
                    term = term if self._nested else _Product(S.One, {self._temporary(self._expression(term)): 1})
                    key = object()
                terms[key] = term
        return _Sum(terms, max(left.depth, right.depth), left.size + right.size)

    def _call(self, index: int, start: int, uses: int) -> _Product:
        function, facts = self._code.functions[index], self._facts[index]
        operands = [self._forms[operand] for operand in self._call_operands[start : start + len(function.parameters)]]
        values = list(map(self._expression, operands))
        if facts.symbols:  # an operand must not be captured by a symbol that the template binds
            is_captured = [not is_variable(v) and not facts.symbols.isdisjoint(_symbols_in(v)) for v in values]
            values = [self._temporary(v) if captured else v for v, captured in zip(values, is_captured, strict=True)]
        if function.template.args == function.parameters:
            value = with_args(function.template, values)
        else:
            value = substitution(dict(zip(function.parameters, values, strict=True)))(function.template)
        depth = facts.depth + max((operand.depth for operand in operands), default=0)
        size = 1 + sum(operand.size for operand in operands)
        has_value = isinstance(value, (sympy.Expr, Boolean)) and not isinstance(value, sympy.Lambda)
        can_name = has_value and function.ops.total > 0 and self._pinned.isdisjoint(facts.symbols)
        if can_name and (uses > 1 or depth > MAX_DEPTH or size > MAX_OPERANDS):
            return _Product(S.One, {self._temporary(value): 1})
        return _Product(S.One, {value: 1}, depth, size)


class _Facts(NamedTuple):
    """About a template."""

    repeated: frozenset[Basic]  # the nodes that it has more than once, if it is written out
    symbols: frozenset[Basic]  # other than its parameters
    depth: int


def _facts(function: Function) -> _Facts:
    template = function.template
    if template.args == function.parameters:
        return _Facts(frozenset(), frozenset(), 1)
    nodes: list[Basic] = []

    def record(node: Basic, depths: list[int]) -> int:
        nodes.append(node)
        return 1 + max(depths, default=-1)

    depth = Fold(record)(template)
    times = Counter([template])
    for node in reversed(dict.fromkeys(nodes)):
        for arg in node.args:
            times[arg] = min(times[arg] + times[node], 2)
    repeated = frozenset(node for node in nodes if times[node] > 1)
    return _Facts(repeated, frozenset(filter(is_variable, nodes)).difference(function.parameters), depth)


def _symbols_in(value: Basic) -> Iterator[Basic]:
    return filter(is_variable, distinct_nodes([value]))


def _times(first: Basic, second: Basic) -> Basic:
    """A Float is only ever negated, which is exact."""
    if second is S.One or second is S.NegativeOne:
        return first if second is S.One else -first
    if first is S.One or first is S.NegativeOne:
        return second if first is S.One else -second
    return first * second


def _integer_power(base: Basic, exponent: int) -> Basic:
    if base.is_Pow and base.exp.is_Rational and exponent == -1:
        return power(base.base, -base.exp)
    return power(base, sympy.Integer(exponent))
