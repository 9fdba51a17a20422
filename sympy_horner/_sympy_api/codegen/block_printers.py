"""SymPy's C and Fortran printers, taught to print a Block in floating-point arithmetic throughout."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy
from sympy import Basic, S
from sympy.codegen.ast import complex_, float32, float64, real
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement
from sympy.printing.c import C99CodePrinter
from sympy.printing.codeprinter import CodePrinter, PrintMethodNotImplementedError
from sympy.printing.fortran import FCodePrinter

from ..._ir.rounding import c_literal, fortran_literal, to_single
from ..._ir.sympy_trees import add, is_integer_power, multiply, power
from .block import AsReal, Block, is_condition

_LONGEST_PRODUCT = 64  # a higher power that no temporary can take apart is left to the library
_C_COMPLEX_FUNCTIONS = {
    **{name: f"c{name}" for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arg")},
    **{f"a{name}": f"ca{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"Abs": "cabs", "re": "creal", "im": "cimag", "conjugate": "conj", "Pow": "cpow"},
}
_FORTRAN_2008_FUNCTIONS = {"loggamma": "log_gamma"} | {n: n for n in ("asinh", "acosh", "atanh", "erfc", "gamma")}


class _BlockPrinter(CodePrinter):
    """Outside a Block, and in subscripts, it prints as SymPy does."""

    _block: Block | None = None
    _refuses_unsupported = True

    def _literal(self, number: sympy.Number) -> str:
        raise NotImplementedError

    def _print_Block(self, block: Block) -> str:
        opening, closing = self._get_loop_opening_ending(block.indices)
        lines: list[str] = []
        for target, value in [*block.temporaries, *block.assignments]:
            text = self._within(block, self._print, value)
            if target is None:
                return text
            declared = self._declaration(block, value) if len(lines) < len(block.temporaries) else ""
            lines.append(self._get_statement(f"{declared}{self._print(target)} = {text}"))
        return "\n".join([*opening, *lines, *closing])

    def _declaration(self, block: Block, value: Basic) -> str:
        return ""

    def _within(self, block: Block | None, method: Callable[[Any], str], expr: Basic) -> str:
        outer, self._block = self._block, block
        try:
            return method(expr)
        finally:
            self._block = outer

    def _print(self, expr: Any, **settings: Any) -> str:
        if self._block is None or not isinstance(expr, Basic):
            return super()._print(expr, **settings)
        if isinstance(expr, (sympy.Indexed, MatrixElement)):
            return self._within(None, super()._print, expr)
        if expr.is_Rational or expr.is_Float:
            return self._literal(expr)
        if expr.is_NumberSymbol or isinstance(expr, sympy.CRootOf) and expr.is_real:
            return self._literal(expr.evalf(40))
        if isinstance(expr, sympy.UnevaluatedExpr):
            return f"({self._print(expr.args[0])})"
        return self._special(expr) or super()._print(expr, **settings)

    def _special(self, expr: Basic) -> str | None:
        if type(expr) is sympy.Add:
            first, *others = map(self._operand, expr.args)
            return first + "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in others)
        if type(expr) is sympy.Mul or (is_integer_power(expr) and abs(expr.exp) <= _LONGEST_PRODUCT):
            return self._quotient(expr.args if expr.is_Mul else (expr,))
        return None

    def _operand(self, expr: Basic) -> str:
        return f"({self._print(expr)})" if expr.is_Add else self._print(expr)

    def _factor(self, expr: Basic) -> str:
        text = self._print(expr)
        is_call = expr.is_Function and not isinstance(expr, (sympy.Mod, sympy.Piecewise)) and text[0] != "-"
        return text if text[0] != "-" and (expr.is_Atom or expr.is_symbol or is_call) else f"({text})"

    def _quotient(self, factors: tuple[Basic, ...]) -> str:
        sign = ""
        above: list[str] = []
        below: list[str] = []
        for factor in factors:
            if factor.is_Number and factor.is_extended_negative:
                sign, factor = "" if sign else "-", -factor
            if is_integer_power(factor) and abs(factor.exp) <= _LONGEST_PRODUCT:
                (below if factor.exp < 0 else above).append(self._power(self._factor(factor.base), abs(factor.exp.p)))
            elif factor is not S.One:
                above.append(self._factor(factor))
        numerator = sign + ("*".join(above) or self._literal(S.One))
        if not below:
            return numerator
        return f"{numerator}/{below[0]}" if len(below) == 1 else f"{numerator}/({'*'.join(below)})"

    def _power(self, base: str, exponent: int) -> str:
        """By squaring. The compiler computes the equal halves once."""
        if exponent < 2:
            return base if exponent else self._literal(S.One)
        half = self._power(base, exponent // 2)
        return f"({half}*{half}*{base})" if exponent % 2 else f"({half}*{half})"

    def _print_not_supported(self, expr: Basic) -> str:
        is_strict = self._settings.get("strict")
        if is_strict or (self._refuses_unsupported and not isinstance(expr, AppliedUndef)):
            raise self._unsupported(expr)
        return super()._print_not_supported(expr)

    def _unsupported(self, expr: Basic, reason: str = "") -> Exception:
        reason = reason or f"{type(expr).__name__} is not supported"
        return PrintMethodNotImplementedError(f"cannot write {expr!s:.200} in {self.language}: {reason}")


class CBlockPrinter(_BlockPrinter, C99CodePrinter):
    math_macros: dict[Basic, str] = {}  # M_PI and its like are not standard C

    def _literal(self, number: sympy.Number) -> str:
        kind, suffix = self.type_aliases[real], self._get_literal_suffix(real)
        if kind == float64:
            return c_literal(number)
        return (c_literal(to_single(number)) if kind == float32 else str(sympy.Float(number, 40))) + suffix

    def _print_Indexed(self, expr: sympy.Indexed) -> str:
        """SymPy asks for the shape even of a vector."""
        if expr.rank == 1 and expr.base.shape is None and expr.base.strides is None:
            return f"{self._print(expr.base.label)}[{self._print(expr.indices[0] + expr.base.offset)}]"
        return super()._print_Indexed(expr)

    def _type(self, kind: Basic) -> str:
        return self._print(self.type_aliases[kind])

    def _declaration(self, block: Block, value: Basic) -> str:
        kind = "int" if is_condition(value) else self._type(complex_ if block.is_complex(value) else real)
        return f"const {kind} "

    def _special(self, expr: Basic) -> str | None:
        assert self._block is not None
        name, suffix = type(expr).__name__, self._get_func_suffix(real)
        if isinstance(expr, AsReal):
            return f"({self._type(real)}){self._print(expr.args[0])}"
        is_call = (expr.is_Function and not isinstance(expr, sympy.Piecewise)) or (
            expr.is_Pow and not expr.exp.is_Integer
        )
        if is_call and not is_condition(expr) and any(map(self._block.is_complex, expr.args)):
            if name not in _C_COMPLEX_FUNCTIONS:
                raise self._unsupported(expr, f"there is no complex {name}")
            return f"{_C_COMPLEX_FUNCTIONS[name]}{suffix}({self.stringify(expr.args, ', ')})"
        if name in self._settings["user_functions"] and not expr.is_Pow:
            return None
        if isinstance(expr, sympy.Mod):  # fmod takes the sign of the dividend
            dividend, divisor = map(self._factor, expr.args)
            remainder = f"fmod{suffix}({dividend}, {divisor})"
            return f"({remainder} + ({remainder}*{divisor} < 0 ? {divisor} : 0))"
        if isinstance(expr, sympy.Abs):
            return f"fabs{suffix}({self._print(expr.args[0])})"
        if isinstance(expr, sympy.sign):  # SymPy writes it as an int
            return f"({self._type(real)}){self._print_sign(expr)}"
        return super()._special(expr)


class FortranBlockPrinter(_BlockPrinter, FCodePrinter):
    def _literal(self, number: sympy.Number) -> str:
        return fortran_literal(number)

    def _special(self, expr: Basic) -> str | None:
        assert self._block is not None
        is_complex = any(map(self._block.is_complex, expr.args))
        if expr is S.ImaginaryUnit:
            return "(0d0, 1d0)"
        if expr.is_Number:  # infinite, or NaN
            return fortran_literal(float(expr))
        if isinstance(expr, (AsReal, sympy.re)):
            return f"dble({self._print(expr.args[0])})"
        name = type(expr).__name__
        if name in _FORTRAN_2008_FUNCTIONS and name not in self.known_functions:
            return f"{_FORTRAN_2008_FUNCTIONS[name]}({self._print(expr.args[0])})"
        if isinstance(expr, sympy.im):
            return f"aimag({self._print(expr.args[0])})" if is_complex else "0d0"
        if isinstance(expr, (sympy.floor, sympy.ceiling)):
            x = self._factor(expr.args[0])
            step = (
                f"- merge(1d0, 0d0, {x} < aint({x}))"
                if expr.func is sympy.floor
                else f"+ merge(1d0, 0d0, {x} > aint({x}))"
            )
            return f"(aint({x}) {step})"
        if isinstance(expr, sympy.sign) and not is_complex:
            x = self._print(expr.args[0])
            return f"merge(0d0, sign(1d0, {x}), {x} == 0d0)"
        if isinstance(expr, sympy.Piecewise) and is_complex:  # merge takes two values of one type
            pairs = [(add([pair.expr, multiply([sympy.Float(0), sympy.I])]), pair.cond) for pair in expr.args]
            return self._print_Piecewise(sympy.Piecewise(*pairs, evaluate=False))
        if is_integer_power(expr) and _LONGEST_PRODUCT < abs(expr.exp) < 2**31:
            return f"{self._factor(expr.base)}**({expr.exp})"
        if expr.is_Pow and not expr.exp.is_Integer:
            if expr.exp == -S.Half:
                return f"1d0/{self._print(power(expr.base, S.Half))}"
            base = self._factor(expr.base)
            return f"sqrt({self._print(expr.base)})" if expr.exp is S.Half else f"{base}**{self._factor(expr.exp)}"
        return super()._special(expr)

    def _print_Function(self, expr: Basic) -> str:
        """SymPy's Fortran printer would round the numbers in the arguments."""
        return (CodePrinter if self._block else FCodePrinter)._print_Function(self, expr)
