"""What the names, calls, powers, lists and statements of a text stand for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from ..._ir.expression import MAX_EXPONENT, Expression, Function, Number, Table
from ..._ir.layout import Layout
from ..._ir.sympy_trees import operations, power
from .location import TextError
from .nodes import Nodes
from .numerals import exact, exact_power, is_exact
from .values import Node, Outputs, Value, as_matrix, listed
from .vocabulary import ALSO_SYMBOLS, CONSTANTS, FUNCTIONS, LOGARITHMS, NOT_NUMBERS, POWERS, SQUARE_ROOTS, UNREADABLE

HEADER = re.compile(
    rb"(?:(?:Local|local|Global|global|L|G)[ \t]+)?"
    rb"(?P<name>[A-Za-z_$\x80-\xff][\w$\x80-\xff]*|\[[^][,;\s]+\])"
    rb"(?P<arguments>\([\w\s,\x80-\xff]*\)|\[[\w\s,\x80-\xff]*\])?\s*(?P<assign>[:+]?=)(?!=)"
)
_FORM_TEMPORARY = re.compile(r"Z\d+_")


@dataclass
class _Definition:
    value: Value | Outputs
    used: bool = False


class Meaning:
    """Adds to `nodes` whatever the parser cannot make of plain factors, and collects the statements."""

    def __init__(self, nodes: Nodes, symbols: Collection[str]) -> None:
        self.euler_at: int | None = None  # where E was first taken for Euler's number
        self._nodes = nodes
        self._symbols = symbols
        self._inputs: dict[sympy.Basic, Node] = {}
        self._leaves: dict[Node, sympy.Basic] = {}
        self._atoms: dict[Node, sympy.Basic] = {}  # the symbols and constants
        self._absorbed: set[Node] = set()  # atoms that became part of something else, as t in q(t)
        self._functions: Table[Function] = Table()
        self._templates: dict[tuple[object, ...], int] = {}
        self._is_function: dict[str, bool] = {}
        self._definitions: dict[str, _Definition] = {}
        self._unnamed: list[Value | Outputs] = []

    def name(self, name: str, offset: int) -> Value:
        try:
            name = _valid_name(name)
            if name in self._definitions:
                return self._use(name)
            self._note_role(name, is_function=False)
            if name in self._symbols or not (name in CONSTANTS or name in NOT_NUMBERS):
                atom = sympy.Symbol(name)
                node = self._input(atom)
            elif name in CONSTANTS:
                atom = CONSTANTS[name]
                node = self._apply(lambda: atom, (), key=atom)
                self.euler_at = offset if name == "E" else self.euler_at
            else:
                raise TextError(f"{name} is not a finite number; list it under `symbols` if it is a variable")
        except TextError as error:
            raise error.at(offset) from None
        self._atoms[node] = atom
        return node

    def is_call(self, name: str, across_lines: bool) -> bool:
        """Whether a name, blanks and '(' begin a call rather than a product."""
        if across_lines and self._is_function.get(name):
            return True
        known = name in FUNCTIONS or name in SQUARE_ROOTS or name in POWERS
        return known and name not in ALSO_SYMBOLS and name not in self._symbols

    def begin_call(self, name: str, offset: int) -> None:
        if name in UNREADABLE and name not in self._symbols:
            raise TextError(f"{name} cannot be read from text; pass the SymPy expression to optimize", offset)

    def call(self, name: str, bracket: str, items: Sequence[Value | Outputs]) -> Value | Outputs:
        name = _valid_name(name)
        if name == "Matrix" and len(items) == 1 and isinstance(items[0], Outputs):
            return as_matrix(items[0])
        arguments = [item for item in items if not isinstance(item, Outputs)]
        if len(arguments) < len(items):
            raise TextError(f"a list cannot be an argument of {name}")
        if name not in self._symbols and name not in self._definitions:
            if name in SQUARE_ROOTS:
                return self.raised(*self.power(_counted(name, arguments, [1])[0], Fraction(1, 2)))
            if name in POWERS:
                return self.raised(*self.power(*_counted(name, arguments, [2])))
            if name in LOGARITHMS and len(arguments) == 2:
                value, base = (self._apply_function(sympy.log, [item]) for item in arguments[:: LOGARITHMS[name]])
                return Node(self._nodes.product(1, [(value.index, 1), (base.index, -1)]))
            if name == "Derivative":
                return self._derivative(arguments)
            if name == "Rational":
                numerator, denominator = _counted(name, arguments, [2])
                if is_exact(numerator) and is_exact(denominator):
                    return exact(numerator * exact_power(denominator, -1))
            if name in FUNCTIONS:
                _counted(name, arguments, [known.arity or max(len(arguments), 1) for known in FUNCTIONS[name]])
                known = next(known for known in FUNCTIONS[name] if known.arity in (None, len(arguments)))
                return self._apply_function(known.function, arguments[:: -1 if known.backwards else 1])
        return self._unknown_call(name, bracket, arguments)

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

    def define(self, header: re.Match[bytes] | None, value: Value | Outputs) -> None:
        if self._unnamed if header else self._definitions:
            raise TextError("some statements have a name and some have none; name all, as in 'f = ...;'")
        if header is None:
            self._unnamed.append(value)
            return
        name = _valid_name(header["name"].decode(errors="surrogateescape"))
        indices = re.sub(rb"\s", b"", header["arguments"] or b"")
        if re.fullmatch(rb".\d+(,\d+)*.", indices):
            name += re.sub(r"\b0+(?=\d)", "", indices.decode())
        elif clashes := [p for p in _parameters(indices) if p in self._definitions or self._is_constant(p)]:
            raise TextError(f"the parameter {clashes[0]} of {name} already stands for a value; rename it")
        if header["assign"] == b"+=":
            if name not in self._definitions or isinstance(value, Outputs):
                raise TextError(f"'+=' needs an earlier statement for {name}, and a value that is no list")
            value = Node(self._nodes.sum([self._node(self._use(name)), self._node(value)]))
        if name in self._definitions and not self._definitions[name].used:
            raise TextError(f"{name} is defined twice, and its first value would be lost")
        self._definitions[name] = _Definition(value)

    def finish(self) -> Expression:
        named = {
            name: definition.value
            for name, definition in self._definitions.items()
            if not (definition.used and _FORM_TEMPORARY.fullmatch(name))
        }
        statements = self._unnamed or [*named.values()]
        if not statements:
            raise TextError("there is no expression", 0)
        whole = listed(statements)
        if len(statements) == 1:
            layout = whole.layout.children[0]
        else:
            layout = Layout("dict", whole.layout.children, tuple(named)) if named else whole.layout
        outputs = np.array([self._node(value) for value in whole.values], np.int32)
        expression = Expression(
            **self._nodes.finish(),
            outputs=outputs,
            inputs=tuple(self._inputs),
            functions=self._functions.items(),
            layout=layout,
        )
        return self._without_absorbed(expression) if self._absorbed else expression

    def _without_absorbed(self, expression: Expression) -> Expression:
        keep = np.ones(len(expression.kind), bool)
        keep[[node.index for node in self._absorbed]] = False
        keep[expression.factor_node] = keep[expression.outputs] = True
        if any(atom is sympy.E and not keep[node.index] for node, atom in self._atoms.items()):
            self.euler_at = None
        inputs = {leaf: node.index for leaf, node in self._inputs.items() if keep[node.index]}
        detail = expression.detail.copy()
        detail[[*inputs.values()]] = np.arange(len(inputs))
        renumbered = (np.cumsum(keep) - 1).astype(np.int32)
        term_counts = np.diff(expression.term_start)
        kept_terms = np.repeat(keep, term_counts)
        return replace(
            expression,
            kind=expression.kind[keep],
            detail=detail[keep],
            term_start=np.concatenate([[0], np.cumsum(term_counts[keep])]),
            coefficient=expression.coefficient[kept_terms],
            factor_start=expression.factor_start[np.append(kept_terms, True)],  # an atom has no factors
            factor_node=renumbered[expression.factor_node],
            outputs=renumbered[expression.outputs],
            inputs=tuple(inputs),
        )

    def _unknown_call(self, name: str, bracket: str, arguments: Sequence[Value]) -> Value:
        indexed = bool(arguments) and all(type(argument) is int and abs(argument) < 2**63 for argument in arguments)
        if indexed:
            key = f"{name}{bracket}{','.join(map(str, arguments))}{']' if bracket == '[' else ')'}"
            if key in self._definitions:
                return self._use(key)
        if name in self._definitions:
            raise TextError(f"{name} is defined above as a value, so it cannot be called or indexed")
        self._note_role(name, is_function=True)
        if indexed and bracket == "[":
            return self._input(sympy.IndexedBase(name)[tuple(arguments)])
        nodes = [argument for argument in arguments if isinstance(argument, Node)]
        if not all(node in self._atoms for node in nodes):
            return self._apply_function(sympy.Function(name), arguments)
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
        return name in CONSTANTS and name not in self._symbols

    def _note_role(self, name: str, is_function: bool) -> None:
        if self._is_function.setdefault(name, is_function) != is_function:
            raise TextError(f"{name} is used both as a variable and as a function; write {name}*(...) for a product")

    def _use(self, name: str) -> Value:
        definition = self._definitions[name]
        if isinstance(definition.value, Outputs):
            raise TextError(f"{name} is a list, and a list cannot be used in a later statement")
        definition.used = True
        return definition.value

    def _input(self, leaf: sympy.Basic) -> Node:
        if leaf not in self._inputs:
            self._inputs[leaf] = Node(self._nodes.input(len(self._inputs)))
            self._leaves[self._inputs[leaf]] = leaf
        return self._inputs[leaf]

    def _node(self, value: Value) -> int:
        return value.index if isinstance(value, Node) else self._nodes.product(value, ())

    def _apply_function(self, function: type[sympy.Basic], arguments: Sequence[Value]) -> Node:
        return self._apply(lambda *parts: function(*parts, evaluate=False), arguments, key=function)

    def _apply(self, build: Callable[..., sympy.Basic], arguments: Sequence[Value], key: object) -> Node:
        """A call whose template keeps the numbers among the arguments, as those of the SymPy reader do."""
        operands = {node: i for i, node in enumerate(dict.fromkeys(a for a in arguments if isinstance(a, Node)))}
        pattern = (key, *((Node, operands[a]) if isinstance(a, Node) else (type(a), a) for a in arguments))
        if pattern not in self._templates:
            parameters = tuple(sympy.Symbol(f"_p{i}") for i in range(len(operands)))
            template = build(*(parameters[operands[a]] if isinstance(a, Node) else _sympy_number(a) for a in arguments))
            self._templates[pattern] = self._functions.index(Function(template, parameters, operations()(template)))
        return Node(self._nodes.product(1, [(node.index, 1) for node in operands], self._templates[pattern]))


def _parameters(brackets: bytes) -> list[str]:
    """The names in "(x,y)" or in Mathematica's "[x_,y_]"."""
    return [name.removesuffix("_") for name in brackets[1:-1].decode(errors="replace").split(",")]


def _sympy_number(number: Number) -> sympy.Basic:
    return sympy.Rational(number.numerator, number.denominator) if is_exact(number) else number


def _counted(name: str, arguments: Sequence[Value], allowed: Sequence[int]) -> Sequence[Value]:
    if len(arguments) not in allowed:
        expected = " or ".join(map(str, sorted(allowed)))
        raise TextError(f"{name} takes {expected} argument{'s' * (expected != '1')}, not {len(arguments)}")
    return arguments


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
