"""SymPy's C and Fortran printers, taught to print a Block as `to_c` and `to_fortran` would."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import sympy
from sympy import Basic
from sympy.codegen.ast import float80, real
from sympy.core.function import AppliedUndef
from sympy.printing.c import C99CodePrinter
from sympy.printing.codeprinter import CodePrinter, PrintMethodNotImplementedError
from sympy.printing.fortran import FCodePrinter
from sympy.printing.precedence import PRECEDENCE

from ..._functions.formula import Line, Type
from ..._ir.sympy_trees import is_integer_power, names_in, substitution, with_args
from ..._targets.number_types import FLOAT32, FLOAT64, LONG_DOUBLE, NumberType
from ..._targets.source.c_dialects import c_spelling, prototypes
from ..._targets.source.formulas import ATOM, Text, Writer, count_reads
from ..._targets.source.fortran import fortran_spelling
from ..._targets.source.spelling import Spelling
from .block import Block, variable_of
from .block_formula import BlockFormula

_LARGEST_BARE_EXPRESSION = 20_000


class Printed(sympy.Symbol):
    """Source code, as an argument of what SymPy prints."""


class PrintedLoosely(Printed):
    precedence = PRECEDENCE["Or"]


class _BlockPrinter(CodePrinter):
    """Variables, subscripts, loops and the functions that the table lacks are printed as SymPy does."""

    _refuses_unsupported = True
    _to_real = _to_integer = ""  # formats
    _number: NumberType

    # Of the last Block:
    called: set[str]
    has_complex: bool
    complex_targets: set[Basic]

    def _spelling(self, one: str) -> Spelling:
        raise NotImplementedError

    def _preamble(self, writer: Writer, one: str | None) -> list[str]:
        """`one` is the name of the factor that the compiler cannot see through, if it is in use."""
        raise NotImplementedError

    def _print_Block(self, block: Block) -> str:
        formula = self._formula(block, self._is_the_callers)
        if not block.targets:
            return self._bare(formula)
        names = _fresh_names(block.taken)
        one = next(name for name in ("one" + "_" * n for n in count()) if name not in block.taken)
        # An assignment must not change what a later one reads.
        pinned = formula.results if block.reads_targets and len(block.targets) > 1 else ()
        writer = self._write(formula, one, lambda _: next(names), pinned)
        pairs = zip(block.targets, writer.results, strict=True)
        lines = [
            *writer.statements,
            *(self._get_statement(f"{self._print(target)} = {text}") for target, text in pairs),
        ]
        is_used = any(re.search(rf"\b{one}\b", line) for line in lines)
        block.taken.update([one] * is_used)
        opening, closing = self._get_loop_opening_ending(block.indices)
        return self._enclosed([*opening, *self._preamble(writer, one if is_used else None), *lines, *closing], block)

    def _formula(self, block: Block, is_foreign: Callable[[Basic], bool]) -> BlockFormula:
        return BlockFormula(block, self._number.bits, is_foreign, keeps_i=self.language == "C")

    def _enclosed(self, lines: list[str], block: Block) -> str:
        return "\n".join(lines)

    def _bare(self, formula: BlockFormula) -> str:
        """Without temporaries a formula may repeat its operands beyond all bounds. SymPy then prints the functions."""
        lines, sizes = formula.builder.lines, list[int]()
        spelling = self._spelling("")
        for line in lines:
            reads = zip(line.operands, count_reads(spelling, line, lines), strict=True)
            sizes.append(1 + sum(sizes[i] * times for i, times in reads))
        if sizes[formula.results[0]] > _LARGEST_BARE_EXPRESSION or any(line.op == "loop" for line in lines):
            formula = self._formula(formula.block, _needs_temporaries)
        return self._write(formula, f"(volatile {self._number.c}){{1}}", None).results[0]

    def _write(self, formula: BlockFormula, one: str, name: Callable[[int], str] | None, pinned: Any = ()) -> Writer:
        spelling, lines = self._spelling(one), formula.builder.lines
        writer = Writer(
            spelling, lines, formula.results, partial(self._foreign, formula), formula.unfused, name, pinned
        )
        block, results = formula.block, formula.results
        self.has_complex = any(line.type is Type.COMPLEX for line in writer.written)
        self.complex_targets = {
            x for x, i in zip(block.targets, results, strict=False) if lines[i].type is Type.COMPLEX
        }
        formats = (spelling.format(line, lines) for line in writer.written)
        self.called = {word for format in set(formats) for word in re.findall(r"(\w+)\(", format)}
        variables = names_in(variable_of(x) for x in (*block.code.inputs, *block.targets) if not x.is_Function)
        if hidden := self.called & {name if self.language == "C" else name.lower() for name in variables}:
            raise ValueError(f"the variable {min(hidden)} hides a function that the {self.language} code calls")
        return writer

    def _method_owner(self, node: Basic) -> type:
        """The class whose method would print the node."""
        methods = [f"_print_{kind.__name__}" for kind in type(node).__mro__]
        return next((owner for name in methods for owner in type(self).__mro__ if name in vars(owner)), object)

    def _is_the_callers(self, node: Basic) -> bool:
        """Whether the caller has said how to print a function."""
        if not isinstance(node, sympy.Function | sympy.Pow | sympy.Max | sympy.Min) or is_integer_power(node):
            return False
        is_overridden = not self._method_owner(node).__module__.startswith(("sympy.", "builtins"))
        is_named = type(node).__name__ in self._settings["user_functions"]
        return (is_overridden or is_named) and not isinstance(node, sympy.Piecewise)

    def _foreign(self, formula: BlockFormula, line: Line, operands: list[Text]) -> Text:
        node, replaced, is_call = formula.foreign[int(line.number)]
        if is_call:
            if line.type is Type.COMPLEX and self.language == "C":
                raise self._unsupported(node, f"there is no complex {type(node).__name__}")
            shown = ((Printed if x.precedence == ATOM else PrintedLoosely)(x.source) for x in operands)
            return Text.of(self._print(with_args(node, [next(shown) if x in replaced else x for x in node.args])))
        format = self._to_integer if node.is_symbol else "({})"
        shown = (Printed(format.format(x.source)) for x in operands)
        node = substitution(dict(zip(replaced, shown, strict=True)))(node)
        whole = variable_of(node)
        has_code = (
            whole.is_Atom
            or whole.is_symbol
            or hasattr(whole, self.printmethod)
            or issubclass(self._method_owner(whole), CodePrinter)
        )
        source = self._print(node) if has_code else self._print_not_supported(node)
        if node.is_integer:  # so that it can neither overflow nor truncate a quotient
            return Text(self._to_real.format(source))
        return Text(source) if node.is_symbol else Text.of(source)

    def _print_Printed(self, expr: Printed) -> str:
        return expr.name

    def _print_not_supported(self, expr: Basic) -> str:
        is_strict = self._settings.get("strict")
        if is_strict or (self._refuses_unsupported and not isinstance(expr, AppliedUndef)):
            raise self._unsupported(expr)
        return super()._print_not_supported(expr)

    def _unsupported(self, expr: Basic, reason: str = "") -> Exception:
        reason = reason or f"{type(expr).__name__} is not supported"
        return PrintMethodNotImplementedError(f"cannot write {expr!s:.200} in {self.language}: {reason}")


def _fresh_names(taken: set[str]) -> Iterator[str]:
    for name in map("x{}".format, count()):
        if name not in taken:
            taken.add(name)
            yield name


def _needs_temporaries(node: Basic) -> bool:
    is_call = isinstance(node, sympy.Function | sympy.Max | sympy.Min | sympy.Sum)
    return is_call and not isinstance(node, sympy.Piecewise) and bool(node.free_symbols)


class CBlockPrinter(_BlockPrinter, C99CodePrinter):
    math_macros: dict[Basic, str] = {}  # M_PI and its like are not standard C
    type_mappings = {**C99CodePrinter.type_mappings, float80: "long double"}
    _to_integer = "(int)({})"

    @property
    def _number(self) -> NumberType:  # type: ignore[override]
        kind = self.type_aliases[real]
        number = FLOAT32 if kind.nmant < 24 else FLOAT64 if kind.nmant < 53 else LONG_DOUBLE
        suffixes = {
            "c_function_suffix": self._get_func_suffix(real),
            "c_literal_suffix": self._get_literal_suffix(real),
        }
        return replace(number, c=self._print(kind), **suffixes)

    @property
    def _to_real(self) -> str:  # type: ignore[override]
        return f"({self._number.c}){{}}"

    def _spelling(self, one: str) -> Spelling:
        # re + im*I would lose the sign of a zero and spread an infinity, and CMPLX is not in C99.
        real = self._number.c
        joined = f"(union {{{{ {real} parts[2]; {real} _Complex z; }}}}){{{{ {{{{ {{0}}, {{1}} }}}} }}}}.z"
        return c_spelling(self._number, one, {"complex": joined})

    def _preamble(self, writer: Writer, one: str | None) -> list[str]:
        self.headers.update(["math.h"] * bool(self.called) + ["complex.h"] * self.has_complex)
        declared = [f"const volatile {self._number.c} {one} = 1;"] * bool(one)
        return [*prototypes({line.op for line in writer.written}, self._number), *declared]

    def _print_Indexed(self, expr: sympy.Indexed) -> str:
        """SymPy asks for the shape even of a vector."""
        if expr.rank == 1 and expr.base.shape is None and expr.base.strides is None:
            return f"{self._print(expr.base.label)}[{self._print(expr.indices[0] + expr.base.offset)}]"
        return super()._print_Indexed(expr)


class FortranBlockPrinter(_BlockPrinter, FCodePrinter):
    declarations: list[str]  # of the last Block
    _number = FLOAT64
    _to_real, _to_integer = "dble({})", "int({})"

    def _spelling(self, one: str) -> Spelling:
        return fortran_spelling(FLOAT64, FLOAT64.fortran_kind, one)

    def _preamble(self, writer: Writer, one: str | None) -> list[str]:
        """Declarations have their place at the top of the routine."""
        types = self._spelling("").types
        self.declarations = [f"{types[type]} :: {name}" for name, type in writer.variables]
        self.declarations += [f"{types[Type.REAL]}, volatile :: {one} = 1"] * bool(one)
        return []
