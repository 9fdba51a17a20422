"""Writes the LLVM instructions of one function, on vectors of real or complex numbers."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._ir.rounding import Real, to_double, to_single


def hexadecimal(number: float) -> str:
    """LLVM spells a float, too, by the bits of the double."""
    return "0x" + struct.pack(">d", number).hex()


class Value(NamedTuple):
    """The two parts of a number. None is a part that is known to be zero, and costs no arithmetic."""

    re: str | None
    im: str | None = None


@dataclass(frozen=True)
class Vector:
    """The type of every value: `lanes` points at once. One lane is a plain scalar."""

    lanes: int
    is_single: bool

    def of(self, element: str) -> str:
        return element if self.lanes == 1 else f"<{self.lanes} x {element}>"

    @property
    def element(self) -> str:
        return "float" if self.is_single else "double"

    @property
    def item_bytes(self) -> int:
        return 4 if self.is_single else 8

    @property
    def bytes(self) -> int:
        return self.lanes * self.item_bytes

    def rounded(self, number: Real) -> float:
        """Raises FloatingPointError for a number that single precision cannot hold to its full accuracy."""
        value = to_double(number)
        if not self.is_single or not np.isfinite(value):
            return value
        value, limits = to_single(number), np.finfo(np.float32)
        if number != 0 and not float(limits.tiny) <= abs(value) <= float(limits.max):
            raise FloatingPointError(f"{value} is outside the range of float32")
        return value


class Assembler:
    def __init__(self, vector: Vector, declarations: dict[str, None]) -> None:
        self.vector = vector
        self.type = vector.of(vector.element)
        self.mask = vector.of("i1")
        self.lines: list[str] = []
        self.block = "entry"
        self._declarations = declarations
        self._count = 0
        self.zero = self.constant(0.0)

    def fresh(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    def put(self, instruction: str) -> str:
        name = self.fresh()
        self.lines.append(f"{name} = {instruction}")
        return name

    def start_block(self, label: str) -> None:
        self.block = label
        self.lines.append(f"{label}:")

    def splat(self, element: str, text: str) -> str:
        return text if self.vector.lanes == 1 else f"splat ({element} {text})"

    def constant(self, number: Real) -> str:
        return self.splat(self.vector.element, hexadecimal(self.vector.rounded(number)))

    def declare(self, declaration: str) -> None:
        self._declarations[f"declare {declaration}"] = None

    def intrinsic(self, name: str, *operands: str) -> str:
        lanes = self.vector.lanes
        function = f"{self.type} @llvm.{name}.{f'v{lanes}' * (lanes > 1)}f{8 * self.vector.item_bytes}"
        self.declare(f"{function}({', '.join([self.type] * len(operands))})")
        return self.put(f"call {function}({', '.join(f'{self.type} {x}' for x in operands)})")

    def offset(self, pointer: str, distance: int | str) -> str:
        return self.put(f"getelementptr i8, ptr {pointer}, i64 {distance}")

    def load(self, address: str, alignment: int, type: str = "") -> str:
        """Accesses are volatile, so that LLVM keeps to the schedule's order and choice of registers."""
        return self.put(f"load volatile {type or self.type}, ptr {address}, align {alignment}")

    def load_everywhere(self, address: str) -> str:
        """One number, in every lane."""
        element, lanes = self.vector.element, self.vector.lanes
        x = self.load(address, self.vector.item_bytes, element)
        if lanes == 1:
            return x
        first = self.put(f"insertelement {self.type} poison, {element} {x}, i32 0")
        return self.put(f"shufflevector {self.type} {first}, {self.type} poison, <{lanes} x i32> zeroinitializer")

    def store(self, x: str | None, address: str, alignment: int, type: str = "") -> None:
        self.lines.append(f"store volatile {type or self.type} {x or self.zero}, ptr {address}, align {alignment}")

    def compare(self, predicate: str, x: str, y: str) -> str:
        return self.put(f"fcmp {predicate} {self.type} {x}, {y}")

    def choose(self, condition: str, x: str | None, y: str | None, type: str = "") -> str:
        type = type or self.type
        return self.put(f"select {self.mask} {condition}, {type} {x or self.zero}, {type} {y or self.zero}")

    def _negative(self, x: str | None) -> str | None:
        return x and self.put(f"fneg {self.type} {x}")

    def _sum(self, x: str | None, y: str | None) -> str | None:
        return self.put(f"fadd {self.type} {x}, {y}") if x and y else x or y

    def _difference(self, x: str | None, y: str | None) -> str | None:
        return self.put(f"fsub {self.type} {x}, {y}") if x and y else x or self._negative(y)

    def _quotient(self, x: str | None, y: str | None) -> str | None:
        return x and self.put(f"fdiv {self.type} {x}, {y or self.zero}")

    def _product_plus(self, x: str | None, y: str | None, z: str | None) -> str | None:
        if not (x and y):
            return z
        return self.intrinsic("fmuladd", x, y, z) if z else self.put(f"fmul {self.type} {x}, {y}")

    def neg(self, x: Value) -> Value:
        return Value(self._negative(x.re), self._negative(x.im))

    def add(self, x: Value, y: Value) -> Value:
        return Value(self._sum(x.re, y.re), self._sum(x.im, y.im))

    def sub(self, x: Value, y: Value) -> Value:
        return Value(self._difference(x.re, y.re), self._difference(x.im, y.im))

    def mul(self, x: Value, y: Value) -> Value:
        return self.mul_add(x, y, Value(None))

    def mul_add(self, x: Value, y: Value, z: Value) -> Value:
        real = self._product_plus(y.im and self._negative(x.im), y.im, z.re)
        imaginary = self._product_plus(x.im, y.re, z.im)
        return Value(self._product_plus(x.re, y.re, real), self._product_plus(x.re, y.im, imaginary))

    def div(self, x: Value, y: Value) -> Value:
        if not y.im:
            return Value(self._quotient(x.re, y.re), self._quotient(x.im, y.re))
        if not y.re:
            return Value(self._quotient(x.im, y.im), self._negative(self._quotient(x.re, y.im)))
        # Smith's method, since the square of the modulus may overflow where the quotient does not.
        is_flat = self.compare("oge", self.intrinsic("fabs", y.re), self.intrinsic("fabs", y.im))
        ratio = self._quotient(self.choose(is_flat, y.im, y.re), self.choose(is_flat, y.re, y.im))
        one = self.constant(1.0)
        conjugate = Value(self.choose(is_flat, one, ratio), self._negative(self.choose(is_flat, ratio, one)))
        return self.div(self.mul(x, conjugate), Value(self.mul(y, conjugate).re))
