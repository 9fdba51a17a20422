"""From a program to its kernels, one for each number type."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._ir.code import Code, Op
from ..._lower.calls import lower_functions
from ..._lower.schedule.places import schedule
from ..._lower.schedule.steps import USABLE_REGISTERS, StepOrder
from . import engine
from .assembler import Vector
from .kernel import Kernel
from .marshalling import COMPLEX128, FLOAT32, FLOAT64
from .module import ModuleWriter

# LLVM's time grows faster than the length of a function.
_LARGEST_CHUNK = 2000


class Compiler:
    """`inputs` are those that the code reads, in the order of their columns. `is_complex` is true if a constant is."""

    def __init__(self, code: Code, strict: bool) -> None:
        self.code, self._strict = code, strict
        self.inputs: list[int] = np.unique(code.left[code.op == Op.INPUT]).tolist()
        self._processor = engine.host()
        self._steps = StepOrder(code, anneal=True).steps(self._processor.registers)
        formulas, self.is_complex = lower_functions(code, None)
        self._formulas = {self.is_complex: formulas}
        self._kernels: dict[tuple[np.dtype[Any], bool], Kernel] = {}

    def kernel(self, dtype: np.dtype[Any], is_batch: bool) -> Kernel:
        """The kernel for arguments of this type. It is one for float64 if a constant does not fit float32."""
        if (dtype, is_batch) not in self._kernels:
            try:
                self._kernels[dtype, is_batch] = self._compile(dtype, is_batch)
            except FloatingPointError:
                self._kernels[dtype, is_batch] = self.kernel(FLOAT64, is_batch)
        return self._kernels[dtype, is_batch]

    def _compile(self, dtype: np.dtype[Any], is_batch: bool) -> Kernel:
        complex_inputs = dtype == COMPLEX128
        is_complex = complex_inputs or self.is_complex
        if is_complex not in self._formulas:
            self._formulas[is_complex] = lower_functions(self.code, is_complex)[0]
        is_single = dtype == FLOAT32
        vector = Vector(self._processor.vector_bytes // (4 if is_single else 8) if is_batch else 1, is_single)
        registers = USABLE_REGISTERS[self._processor.registers] >> is_complex
        plan = schedule(self.code, self._steps, _LARGEST_CHUNK // (4 if is_complex else 1), registers)
        writer = ModuleWriter(self.code, plan, self._formulas[is_complex], vector, complex_inputs, is_complex)
        module = writer.write(self._processor.attributes)
        address, owner = engine.load_kernel(module.text, self._processor)
        columns = len(self.inputs) << complex_inputs, len(self.code.outputs) << is_complex
        return Kernel(address, owner, vector.lanes, vector.item_bytes, module.work_bytes, *columns)
