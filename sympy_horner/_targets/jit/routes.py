"""Which kernels serve a call: the whole program, or a set-up for the inputs that are numbers, and the rest."""

from __future__ import annotations

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from ..._ir.code import Code
from ..._transform.hoisting import split
from .caller import Route
from .compiler import Compiler
from .marshalling import COMPLEX128, FLOAT64

# Unless they are bound, numbers get kernels of their own only after so many points, if that spares such a share of
# the work, and for so many choices of inputs at most: compiling takes as long as millions of points do.
_PATIENCE, _LEAST_SPARED, _MOST_CHOICES = 20_000, 0.1, 16
_COST_OF_DIVISION, _COST_OF_CALL = 8, 20


class Routes:
    """`position` has the leaf of each input."""

    def __init__(self, code: Code, strict: bool, position: Mapping[int, int]) -> None:
        self._whole, self._position = Compiler(code, strict), position
        self._halves: dict[frozenset[int], tuple[Compiler, Compiler]] = {}
        self._pays: dict[frozenset[int], bool] = {}
        self.is_complex = self._whole.is_complex

    def route(
        self, dtype: np.dtype[Any], is_batch: bool, is_number: bytes, bound: Container[int], is_frequent: bool
    ) -> Route:
        """`is_number` is about each leaf. `is_frequent` says that the last route for these has run out of patience."""
        numbers = frozenset(i for i in self._whole.inputs if is_number[self._position[i]])
        always = fixed = frozenset(i for i in numbers if self._position[i] in bound)
        # Complex code knows which of its values are real, and the halves would forget it and round differently.
        may_hoist = is_batch and numbers != always and not self.is_complex and dtype != COMPLEX128
        if may_hoist and is_frequent and self._is_worth_hoisting(numbers):
            fixed = numbers
        patience = _PATIENCE if may_hoist and not is_frequent else 0
        if not fixed:
            return Route(self._whole.kernel(dtype, is_batch), self._leaves(self._whole), None, [], False, patience)

        if fixed not in self._halves:
            self._halves[fixed] = self._whole.halves(fixed)
        setup, rest = self._halves[fixed]
        dtype = COMPLEX128 if self.is_complex else dtype
        if setup.kernel(dtype, False).item_bytes != rest.kernel(dtype, is_batch).item_bytes:
            dtype = FLOAT64  # one of them has a constant that does not fit float32
        first, second = setup.kernel(dtype, False), rest.kernel(dtype, is_batch)
        return Route(second, self._leaves(rest), first, self._leaves(setup), fixed == always, patience)

    def _leaves(self, compiler: Compiler) -> list[int]:
        return [self._position[i] for i in compiler.inputs]

    def _is_worth_hoisting(self, numbers: frozenset[int]) -> bool:
        if numbers not in self._pays and len(self._pays) < _MOST_CHOICES:
            code = self._whole.code
            self._pays[numbers] = _cost(split(code, numbers).setup) > _LEAST_SPARED * _cost(code)
        return self._pays.get(numbers, False)


def _cost(code: Code) -> int:
    ops = code.count()
    return ops.total + _COST_OF_DIVISION * ops.divisions + _COST_OF_CALL * ops.calls
