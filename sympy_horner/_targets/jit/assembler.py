"""Writes the LLVM instructions of one function, on vectors of real or complex numbers."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._functions.formula import Line, Type
from ..._ir.rounding import Real, to_double, to_single
from .engine import Processor

_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_ON_BITS = {
    **{"bit_and": "and", "bit_or": "or", "bit_xor": "xor", "bits_add": "add", "bits_sub": "sub"},
    **{"shift_left": "shl", "shift_right": "lshr", "bits_lt": "icmp ult"},
}


def hexadecimal(number: float) -> str:
    """LLVM spells a float, too, by the bits of the double."""
    return "0x" + struct.pack(">d", number).hex()


class Value(NamedTuple):
    """The two parts of a number. None is a part that is known to be zero, and costs no arithmetic."""

    re: str | None
    im: str | None = None


@dataclass(frozen=True)
class Target:
    """Every value is `lanes` points at once, in one register or several. One lane is a plain scalar.

    Unless the code `fuses`, it has no multiply-adds, and so takes all functions from the C library.
    """

    processor: Processor
    lanes: int
    is_single: bool
    fuses: bool

    def of(self, element: str) -> str:
        return element if self.lanes == 1 else f"<{self.lanes} x {element}>"

    @cached_property
    def element(self) -> str:
        return "float" if self.is_single else "double"

    @cached_property
    def item_bytes(self) -> int:
        return 4 if self.is_single else 8

    @cached_property
    def bytes(self) -> int:
        return self.lanes * self.item_bytes

    @property
    def registers(self) -> int:
        """Those that a real value takes."""
        return max(self.bytes // self.processor.vector_bytes, 1)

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
    def __init__(self, target: Target, declarations: dict[str, None]) -> None:
        self.target = target
        self.type = target.of(target.element)
        self.mask = target.of("i1")
        self._integer = f"i{8 * target.item_bytes}"
        self.lines: list[str] = []
        self.block = "start"
        self.declarations = declarations
        self._intrinsics: dict[str, str] = {}  # a format for the call of each
        self._count = 0
        self.zero = self.constant(0.0)

    def widened(self, factor: int) -> Assembler:
        return Assembler(replace(self.target, lanes=self.target.lanes * factor), self.declarations)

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
        return text if self.target.lanes == 1 else f"splat ({element} {text})"

    def constant(self, number: Real) -> str:
        return self.splat(self.target.element, hexadecimal(self.target.rounded(number)))

    def intrinsic(self, name: str, *operands: str) -> str:
        if name not in self._intrinsics:
            lanes = self.target.lanes
            function = f"{self.type} @llvm.{name}.{f'v{lanes}' * (lanes > 1)}f{8 * self.target.item_bytes}"
            self.declarations[f"declare {function}({', '.join([self.type] * len(operands))})"] = None
            self._intrinsics[name] = f"call {function}({', '.join([self.type + ' {}'] * len(operands))})"
        return self.put(self._intrinsics[name].format(*operands))

    def offset(self, pointer: str, distance: int | str) -> str:
        return self.put(f"getelementptr i8, ptr {pointer}, i64 {distance}")

    def load(self, address: str, alignment: int, type: str = "") -> str:
        """Accesses are volatile, so that LLVM keeps to the schedule's order and choice of registers."""
        return self.put(f"load volatile {type or self.type}, ptr {address}, align {alignment}")

    def load_everywhere(self, address: str) -> str:
        """One number, in every lane."""
        element, lanes = self.target.element, self.target.lanes
        x = self.load(address, self.target.item_bytes, element)
        if lanes == 1:
            return x
        first = self.put(f"insertelement {self.type} poison, {element} {x}, i32 0")
        return self.put(f"shufflevector {self.type} {first}, {self.type} poison, <{lanes} x i32> zeroinitializer")

    def store(self, x: str | None, address: str, alignment: int, type: str = "") -> None:
        self.lines.append(f"store volatile {type or self.type} {x or self.zero}, ptr {address}, align {alignment}")

    def joined(self, parts: Sequence[str]) -> str:
        """One vector from a power of two of them."""
        if len(parts) == 1:
            return parts[0]
        lanes = self.target.lanes * len(parts) // 2
        half = f"<{lanes} x {self.target.element}>"
        x, y = self.joined(parts[: len(parts) // 2]), self.joined(parts[len(parts) // 2 :])
        if lanes == 1:
            x, y = (self.put(f"bitcast {self.type} {scalar} to {half}") for scalar in (x, y))
        return self._shuffled(half, x, y, range(2 * lanes))

    def parted(self, x: str, count: int) -> list[str]:
        """The opposite of `joined`."""
        if count == 1:
            return [x]
        lanes, whole = self.target.lanes, self.widened(count).type
        if lanes == 1:
            return [self.put(f"extractelement {whole} {x}, i32 {k}") for k in range(count)]
        return [self._shuffled(whole, x, "poison", range(k * lanes, (k + 1) * lanes)) for k in range(count)]

    def _shuffled(self, type: str, x: str, y: str, lanes: range) -> str:
        indices = ", ".join(f"i32 {lane}" for lane in lanes)
        return self.put(f"shufflevector {type} {x}, {type} {y}, <{len(lanes)} x i32> <{indices}>")

    def lane_bits(self, condition: str) -> str:
        """An i64 with a bit for each lane."""
        lanes = self.target.lanes
        bits = self.put(f"bitcast {self.mask} {condition} to i{lanes}")
        return bits if lanes == 64 else self.put(f"zext i{lanes} {bits} to i64")

    def primitive(self, line: Line, arguments: Sequence[Value]) -> Value:
        """A line of a formula or of an approximation that needs no loop and no call."""
        op, reals = line.op, [x.re or self.zero for x in arguments]
        if op == "number":
            return Value(self.constant(line.number))
        if op in ("neg", "add", "sub", "mul", "div"):
            return getattr(self, op)(*arguments)
        if op in ("re", "im"):
            return Value(getattr(arguments[0], op) or self.zero)
        if op in _PREDICATES:
            return Value(self.compare(_PREDICATES[op], *reals))
        if op == "true":
            return Value(self.splat("i1", "true"))
        if op == "not":
            return Value(self.put(f"xor {self.mask} {reals[0]}, {self.splat('i1', 'true')}"))
        if op in ("and", "or"):
            return Value(self.put(f"{op} {self.mask} {reals[0]}, {reals[1]}"))
        if op == "select":
            _, x, y = arguments
            real = self.choose(reals[0], x.re, y.re, self.mask if line.type is Type.TRUTH else self.type)
            return Value(real, self.choose(reals[0], x.im, y.im) if x.im or y.im else None)
        integers = self.target.of(self._integer)
        if op == "bits":
            return Value(f"bitcast ({integers} {self.splat(self._integer, str(line.number))} to {self.type})")
        if op in _ON_BITS:
            left, right = (self.put(f"bitcast {self.type} {real} to {integers}") for real in reals)
            bits = self.put(f"{_ON_BITS[op]} {integers} {left}, {right}")
            return Value(bits if line.type is Type.TRUTH else self.put(f"bitcast {integers} {bits} to {self.type}"))
        return Value(self.intrinsic(op, *reals))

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

    def _product_plus(self, x: str | None, y: str | None, z: str | None, is_fused: bool) -> str | None:
        if not (x and y):
            return z
        if z and is_fused and self.target.fuses:
            return self.intrinsic("fma", x, y, z)
        return self._sum(self.put(f"fmul {self.type} {x}, {y}"), z)

    def neg(self, x: Value) -> Value:
        return Value(self._negative(x.re), self._negative(x.im))

    def add(self, x: Value, y: Value) -> Value:
        return Value(self._sum(x.re, y.re), self._sum(x.im, y.im))

    def sub(self, x: Value, y: Value) -> Value:
        return Value(self._difference(x.re, y.re), self._difference(x.im, y.im))

    def mul(self, x: Value, y: Value) -> Value:
        """Nothing is fused, so that z*conjugate(z) is real, and stays on the right side of a cut."""
        return self.mul_add(x, y, Value(None), is_fused=False)

    def mul_add(self, x: Value, y: Value, z: Value, is_fused: bool = True) -> Value:
        plus = self._product_plus
        if not (x.im or y.im):
            return Value(plus(x.re, y.re, z.re, is_fused), z.im)
        real = plus(y.im and self._negative(x.im), y.im, z.re, is_fused)
        imaginary = plus(x.im, y.re, z.im, is_fused)
        return Value(plus(x.re, y.re, real, is_fused), plus(x.re, y.im, imaginary, is_fused))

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
