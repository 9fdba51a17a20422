"""What the names, calls, powers, lists and statements of a text stand for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from ..._ir.counts import OpCounts
from ..._ir.expression import MAX_EXPONENT, Expression, Function, Number, Table
from ..._ir.sympy_trees import operations, power
from . import pruning, vocabulary
from .declarations import Declarations
from .language import Language
from .location import TextError
from .nodes import Nodes
from .numerals import exact, exact_power, is_exact
from .statements import Statements
from .values import CONTAINERS, Node, Outputs, Value, contained


class Meaning:
    """Adds to `nodes` whatever the parser cannot make of plain factors, and collects the statements."""

    def __init__(self, nodes: Nodes, symbols: Collection[str], declared: Declarations, language: Language) -> None:
        self._nodes = nodes
        self._language = language
        self._symbols = {*symbols, *declared.arrays}  # these have no built-in meaning
        self._variables = self._symbols | declared.variables  # and these are no constants
        self._statements = Statements(declared.constants)
        self._inputs: dict[sympy.Basic, Node] = {}
        self._leaves: dict[Node, sympy.Basic] = {}
        self._atoms: dict[Node, sympy.Basic] = {}  # the symbols and constants
        self._absorbed: set[Node] = set()  # atoms that became part of something else, as t in q(t)
        self._functions: Table[Function] = Table()
        self._templates: dict[tuple[object, ...], int] = {}
        self._is_function: dict[str, bool] = {}
        self._readings: dict[tuple[str, int, bool], vocabulary.Reading | None] = {}
        self._spellings: dict[str, str] = {}  # of the names, by their lower case

    def name(self, name: str, offset: int) -> Value:
        try:
            name = _valid_name(name)
            if name in self._statements:
                return self._statements.use(name)
            self._note_role(name, is_function=False)
            constant = None if name in self._variables else vocabulary.constant_named(name, self._language, offset)
        except TextError as error:
            raise error.at(offset) from None
        if constant is None:
            self._note_case(name, offset)
            node = self._input(symbol := sympy.Symbol(name))
            self._atoms[node] = symbol
            return node
        if name in vocabulary.OFTEN_VARIABLES:
            advice = f"list it under `symbols` if it is a variable, or write {'1i' if name == 'i' else 'exp(1)'}"
            self._language.doubts[name] = offset, f"{name} is read as {vocabulary.OFTEN_VARIABLES[name]}; {advice}"
        return self._formula(constant, {})

    def imaginary(self, number: Number) -> Value:
        return self._product([number, self._formula(sympy.I, {})])

    def is_call(self, name: str, across_lines: bool) -> bool:
        """Whether a name, blanks and '(' begin a call rather than a product."""
        if (across_lines and self._is_function.get(name)) or self._language.is_fortran_source:
            return True
        return name not in self._symbols and vocabulary.is_surely_function(name, self._language)

    def begin_call(self, name: str, offset: int) -> None:
        if name in vocabulary.UNREADABLE and name not in self._symbols:
            raise TextError(f"{name} cannot be read from text; pass the SymPy expression to optimize", offset)

    def call(self, name: str, bracket: str, items: Sequence[Value | Outputs], offset: int) -> Value | Outputs:
        name = _valid_name(name)
        is_built_in = name not in self._symbols and name not in self._statements
        member = name.rpartition(".")[2]
        if is_built_in and member in CONTAINERS and (container := contained(member, items)):
            return container
        if member in ("Max", "Min", "max", "min") and len(items) == 1 and isinstance(items[0], Outputs):
            items = items[0].values if items[0].depth == 1 else items
        arguments = [item for item in items if not isinstance(item, Outputs)]
        if len(arguments) < len(items):
            raise TextError(f"a list cannot be an argument of {name}")
        is_element = bool(arguments) and all(type(argument) is int and abs(argument) < 2**63 for argument in arguments)
        if is_element:
            key = f"{name}{bracket}{','.join(map(str, arguments))}{']' if bracket == '[' else ')'}"
            if key in self._statements:
                return self._statements.use(key)
        if is_built_in and not (is_element and bracket == "[" and vocabulary.is_array_name(name)):
            if name == "Derivative":
                return self._derivative(arguments)
            if (use := (name, len(arguments), is_element)) not in self._readings:
                self._readings[use] = vocabulary.reading_of(*use, self._language, offset)
            reading = self._readings[use]
            if reading and isinstance(reading.build, type):
                return self._combine(reading.build, arguments)
            if reading:
                values = dict(zip(vocabulary.PARAMETERS, arguments, strict=False))
                return self._formula(vocabulary.formula(reading), values)
        self._note_case(name, offset)
        return self._unknown_call(name, arguments, is_element and bracket == "[")

    def power(self, base: Value, exponent: Value) -> tuple[Value, int]:
        """The power as a value and an integer exponent that fits a factor."""
        if type(exponent) is int and is_exact(base):
            return exact_power(base, exponent), 1
        if not isinstance(exponent, Node) and not -MAX_EXPONENT <= exponent <= MAX_EXPONENT:
            raise TextError(f"an exponent is beyond ±{MAX_EXPONENT:,}")
        if type(exponent) is int:
            return (base, exponent) if exponent else (1, 1)
        if isinstance(base, Node) and self._atoms.get(base) is sympy.E:
            self._absorbed.add(base)
            return self._apply_function(sympy.exp, [exponent]), 1
        return self._apply(power, [base, exponent], key=power), 1

    def raised(self, base: Value, exponent: int) -> Value:
        if exponent == 1:
            return base
        if is_exact(base):
            return exact_power(base, exponent)
        return Node(self._nodes.product(1, [(self._node(base), exponent)]))

    def negative(self, value: Value) -> Value:
        return Node(self._nodes.product(-1, [(value.index, 1)])) if isinstance(value, Node) else -value

    def total(self, numbers: Sequence[Number]) -> Number | None:
        """Their sum, unless that would round."""
        if not all(map(is_exact, numbers)):
            return numbers[0] if len(numbers) == 1 else None
        result: int | Fraction = 0
        for number in numbers:
            result = exact(result + number)
        return result

    def define(self, header: re.Match[bytes] | None, value: Value | Outputs, offset: int) -> None:
        if header is None:
            self._statements.add(None, value)
            return
        name = _valid_name(header["name"].decode(errors="surrogateescape"))
        self._note_case(name, offset)
        if header["arguments"]:
            indices = re.sub(rb"\s", b"", header["arguments"])
            if re.fullmatch(rb".\d+(,\d+)*.", indices):
                name += re.sub(r"\b0+(?=\d)", "", indices.decode())
            elif clashes := [p for p in _parameters(indices) if p in self._statements or self._is_constant(p)]:
                raise TextError(f"the parameter {clashes[0]} of {name} already stands for a value; rename it")
        if (assign := header["assign"].decode()) not in ("=", ":="):
            if name not in self._statements or isinstance(value, Outputs):
                raise TextError(f"{assign!r} needs an earlier statement for {name}, and a value that is no list")
            right = self.negative(value) if assign == "-=" else self.raised(value, -1) if assign == "/=" else value
            value = (self._sum if assign in ("+=", "-=") else self._product)([self._statements.use(name), right])
        self._statements.add(name, value)

    def finish(self, chosen: Sequence[str] | None) -> Expression:
        """`chosen` names the statements that are outputs, if not all are."""
        values, layout = self._statements.outputs(chosen)
        outputs = np.array([self._node(value) for value in values], np.int32)
        expression = Expression(
            **self._nodes.finish(),
            outputs=outputs,
            inputs=tuple(self._inputs),
            functions=self._functions.items(),
            layout=layout,
        )
        if chosen is not None:
            keep = pruning.needed(expression)
        elif self._absorbed:
            keep = np.ones(len(expression.kind), bool)
            keep[[node.index for node in self._absorbed]] = False
            keep[expression.factor_node] = keep[expression.outputs] = True
        else:
            return expression
        if any(atom is sympy.E and not keep[node.index] for node, atom in self._atoms.items()):
            self._language.doubts.pop("E", None)
        return pruning.only(expression, keep)

    def _formula(self, formula: sympy.Basic, values: Mapping[sympy.Basic, Value]) -> Value:
        if formula.is_Symbol:
            return values[formula]
        if formula.is_Rational:
            return exact(Fraction(formula.p, formula.q))
        if not formula.args:
            node = self._apply(lambda: formula, (), key=formula)
            self._atoms[node] = formula
            return node
        return self._combine(type(formula), [self._formula(part, values) for part in formula.args])

    def _combine(self, function: type[sympy.Basic], parts: Sequence[Value]) -> Value:
        if function is sympy.Pow:
            return self.raised(*self.power(*parts))
        if function is sympy.Add or function is sympy.Mul:
            return self._sum(parts) if function is sympy.Add else self._product(parts)
        return self._apply_function(function, parts)

    def _sum(self, summands: Sequence[Value]) -> Value:
        summands = [summand for summand in summands if type(summand) is not int or summand] or [0]
        if len(summands) == 1:
            return summands[0]
        return Node(self._nodes.sum([self._node(summand) for summand in summands]))

    def _product(self, factors: Sequence[Value]) -> Value:
        coefficient: int | Fraction = 1
        nodes = []
        for factor in factors:
            if is_exact(factor):
                coefficient = exact(coefficient * factor)
            else:
                nodes.append((self._node(factor), 1))
        return Node(self._nodes.product(coefficient, nodes)) if nodes and coefficient else coefficient

    def _unknown_call(self, name: str, arguments: Sequence[Value], is_indexed: bool) -> Value:
        if name in self._statements:
            raise TextError(f"{name} is defined above as a value, so it cannot be called or indexed")
        self._note_role(name, is_function=True)
        nodes = [argument for argument in arguments if isinstance(argument, Node)]
        if not all(node in self._atoms for node in nodes):
            return self._apply_function(sympy.Function(name), arguments)
        if name not in self._symbols and vocabulary.is_standard(name):
            raise TextError(
                f"the function {name} cannot be read from text; "
                "list it under `symbols` to make its value an argument, or pass the SymPy expression to optimize"
            )
        if is_indexed:
            return self._input(sympy.IndexedBase(name)[tuple(arguments)])
        self._absorbed.update(nodes)
        atoms = [self._atoms[item] if isinstance(item, Node) else _sympy_number(item) for item in arguments]
        return self._input(sympy.Function(name)(*atoms, evaluate=False))

    def _derivative(self, arguments: Sequence[Value]) -> Node:
        """As in SymPy's reader, the derivative of an unknown function is one more input."""
        function, *steps = [self._leaves.get(item) if isinstance(item, Node) else item for item in arguments] or [None]
        orders: list[list[Any]] = []
        for step in steps:
            if isinstance(function, AppliedUndef) and isinstance(step, sympy.Symbol) and step in function.args:
                orders.append([step, 1])
            elif orders and orders[-1][1] == 1 and type(step) is int and 1 < step <= MAX_EXPONENT:
                orders[-1][1] = step
            else:
                orders = []
                break
        if not orders:
            raise TextError("only the Derivative of an unknown function by its variables can be read from text")
        self._absorbed.update(item for item in arguments if isinstance(item, Node))
        return self._input(sympy.Derivative(function, *map(tuple, orders)))

    def _is_constant(self, name: str) -> bool:
        return vocabulary.is_constant(name) and name not in self._variables

    def _note_role(self, name: str, is_function: bool) -> None:
        if self._is_function.setdefault(name, is_function) != is_function:
            raise TextError(f"{name} is used both as a variable and as a function; write {name}*(...) for a product")

    def _note_case(self, name: str, offset: int) -> None:
        """Computer algebra tells m from M even when it prints Fortran."""
        other = self._spellings.setdefault(name.lower(), name)
        if other != name and self._language.is_("fortran"):
            cause = f"{other} and {name} are read as two names, although Fortran takes them for one"
            self._language.doubt("case", offset, f"{cause}; say which `language` the text is in")

    def _input(self, leaf: sympy.Basic) -> Node:
        if leaf not in self._inputs:
            self._inputs[leaf] = Node(self._nodes.input(len(self._inputs)))
            self._leaves[self._inputs[leaf]] = leaf
        return self._inputs[leaf]

    def _node(self, value: Value) -> int:
        return value.index if isinstance(value, Node) else self._nodes.product(value, ())

    def _apply_function(self, function: type[sympy.Basic], arguments: Sequence[Value]) -> Node:
        try:
            return self._apply(lambda *parts: function(*parts, evaluate=False), arguments, key=function)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise TextError(f"{function.__name__} cannot take these arguments: {error}") from None

    def _apply(self, build: Callable[..., sympy.Basic], arguments: Sequence[Value], key: object) -> Node:
        """A call whose template keeps the numbers among the arguments, as those of the SymPy reader do."""
        operands = {node: i for i, node in enumerate(dict.fromkeys(a for a in arguments if isinstance(a, Node)))}
        pattern = (key, *((Node, operands[a]) if isinstance(a, Node) else (type(a), a) for a in arguments))
        if pattern not in self._templates:
            parameters = tuple(sympy.Symbol(f"_p{i}") for i in range(len(operands)))
            template = build(*(parameters[operands[a]] if isinstance(a, Node) else _sympy_number(a) for a in arguments))
            ops = OpCounts(calls=1) if isinstance(template, AppliedUndef) else operations()(template)
            self._templates[pattern] = self._functions.index(Function(template, parameters, ops))
        return Node(self._nodes.product(1, [(node.index, 1) for node in operands], self._templates[pattern]))


def _parameters(brackets: bytes) -> list[str]:
    """The names in "(x,y)" or in Mathematica's "[x_,y_]"."""
    return [name.removesuffix("_") for name in brackets[1:-1].decode(errors="replace").split(",")]


def _sympy_number(number: Number) -> sympy.Basic:
    return sympy.Rational(number.numerator, number.denominator) if is_exact(number) else number


def _valid_name(name: str) -> str:
    if name.isascii():
        return name
    for character in name:
        if "\udc80" <= character <= "\udcff":
            raise TextError(f"the byte 0x{ord(character) - 0xDC00:X} is not UTF-8; save the file as UTF-8")
        if not (character.isascii() or ("x" + character).isidentifier() or "₀" <= character <= "₉"):
            raise TextError(f"unexpected character {character!r} (U+{ord(character):04X})")
    if unicodedata.category(name[0]).startswith(("N", "M")):
        raise TextError(f"a name cannot begin with {name[0]!r} (U+{ord(name[0]):04X})")
    return unicodedata.normalize("NFC", name)
