"""From a program to its kernels, one for each number type."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._ir.code import Code, Op
from ..._lower.calls import lower_functions
from ..._lower.constants import folded
from ..._lower.schedule.places import schedule
from ..._lower.schedule.steps import USABLE_REGISTERS, StepOrder
from ..._transform.conversions import without_conversions
from ..._transform.division import always_dividing
from ..._transform.hoisting import split
from ..vector_math import call_kinds
from . import engine
from .assembler import Target
from .kernel import Kernel
from .marshalling import COMPLEX128, FLOAT32, FLOAT64
from .module import Interface, ModuleWriter

# LLVM's time grows faster than the length of a function.
_LARGEST_CHUNK = 2000
# A short program has too few independent steps to fill the processor, so its block is several vectors. By its length:
_VECTORS_OF_BLOCK = (4, 40), (2, 100), (1, math.inf)


class Compiler:
    """`inputs` are those that the code reads, in the order of their columns. `is_complex` is true if a constant is.

    The last `uniform` inputs of the code have no columns; see `Interface`. `strict` code fuses nothing, shares no
    reciprocal, and takes all functions from the C library.
    """

    def __init__(self, code: Code, strict: bool, uniform: int = 0, is_half: bool = False) -> None:
        code = without_conversions(code)
        self.code = code = always_dividing(code) if strict else folded(code)
        self._uniform = range(len(code.inputs) - uniform, len(code.inputs))
        self.inputs = [i for i in np.unique(code.left[code.op == Op.INPUT]).tolist() if i not in self._uniform]
        self._strict, self._processor = strict, engine.host()
        self._fuses = not strict and self._processor.has_multiply_add
        formulas, self.is_complex = lower_functions(code, None)
        self._formulas = {(self.is_complex, False): formulas}
        self._order = StepOrder(code, anneal=True, fuse=self._fuses and not is_half)
        self._kernels: dict[tuple[np.dtype[Any], bool], Kernel] = {}

    def halves(self, fixed: Collection[int]) -> tuple[Compiler, Compiler]:
        """The set-up for these inputs, and the rest, which takes its outputs. Together they give the same bits."""
        setup, point = split(self._order.fused_code(), fixed)
        return Compiler(setup, self._strict, 0, True), Compiler(point, self._strict, len(setup.outputs), True)

    def kernel(self, dtype: np.dtype[Any], is_batch: bool) -> Kernel:
        """The kernel for arguments of this type. It is one for float64 if a constant does not fit float32."""
        if (dtype, is_batch) not in self._kernels:
            try:
                self._kernels[dtype, is_batch] = self._compile(dtype, is_batch)
            except FloatingPointError:
                self._kernels[dtype, is_batch] = self.kernel(FLOAT64, is_batch)
        return self._kernels[dtype, is_batch]

    def _compile(self, dtype: np.dtype[Any], is_batch: bool) -> Kernel:
        code, processor = self.code, self._processor
        complex_inputs, is_single = dtype == COMPLEX128, dtype == FLOAT32
        is_complex = complex_inputs or self.is_complex
        if (is_complex, is_single) not in self._formulas:
            self._formulas[is_complex, is_single] = lower_functions(code, is_complex, 24 if is_single else 53)[0]
        formulas = self._formulas[is_complex, is_single]
        steps = self._order.steps(processor.registers, call_kinds(formulas))
        work = len(steps.kind) + sum(len(formulas[function].lines) for function, _ in steps.calls.values())
        vectors = next(count for count, most in _VECTORS_OF_BLOCK if work << 2 * is_complex <= most)
        lanes = vectors * processor.vector_bytes // (4 if is_single else 8) if is_batch else 1
        target = Target(processor, lanes, is_single, self._fuses)
        registers = max(USABLE_REGISTERS[processor.registers] // target.registers >> is_complex, 4)
        plan = schedule(code, steps, _LARGEST_CHUNK // (4 if is_complex else 1), registers)
        interface = Interface(self.inputs, self._uniform, 1 + complex_inputs, len(code.outputs), 1 + is_complex)
        text, work_bytes = ModuleWriter(code, plan, formulas, target, interface).write()
        columns = interface.input_columns, interface.output_columns
        return Kernel(*engine.load(text, processor), lanes, target.item_bytes, work_bytes, *columns)
