"""A program as machine code."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from ..._ir.code import Code
from ..._ir.layout import Layout
from ..._lower.arguments import Arguments
from ..._support.cores import available_cores
from . import marshalling
from .compiler import Compiler
from .kernel import Batch
from .marshalling import COMPLEX128, FLOAT32, FLOAT64
from .point import Point, PointCallable

# Operations times points: a millisecond or so, which pays for a thread and keeps Ctrl-C prompt.
_SHARE = 20_000_000
_COST_OF_COLUMN, _COST_OF_CALL = 20, 400


class CompiledProgram(PointCallable):
    """Called like a lambdified NumPy function, with `out=` besides. Each number type is compiled at its first use."""

    def __init__(
        self, code: Code, layout: Layout, arguments: Arguments, workers: int | None = None, strict: bool = False
    ) -> None:
        if workers is not None and (isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1):
            raise ValueError(f"workers must be a positive integer or None, not {workers!r}")
        self._code, self._layout, self._arguments, self._workers = code, layout, arguments, workers
        self._strict = strict
        self._compiler = Compiler(code, strict)
        self._kernel, self._is_complex = self._compiler.kernel, self._compiler.is_complex
        self._positions = [position for _, position in sorted(arguments.position.items())]
        columns = len(self._positions) + len(code.outputs) + 1
        cost = len(code.op) + _COST_OF_COLUMN * columns + _COST_OF_CALL * code.count().calls
        self._share = max(_SHARE // cost // 64, 1) * 64
        self._kernel(FLOAT64, is_batch=True)

    def __repr__(self) -> str:
        return f"<compiled program: {self._code.count().total} operations of ({', '.join(self._arguments.names)})>"

    def low_level_callable(self) -> Any:
        """The program as a scipy.LowLevelCallable, for scipy.integrate's quad, dblquad, tplquad and nquad."""
        from scipy import LowLevelCallable

        if len(self._code.outputs) != 1 or self._is_complex:
            kind = "complex " * self._is_complex
            raise ValueError(f"quadrature needs one real output, and the program has {len(self._code.outputs)} {kind}")
        return LowLevelCallable(self._prepare_point().integrand())

    def _prepare_point(self) -> Point:
        if self._point is None:
            layout = self._layout
            result: Any = partial(marshalling.rebuild, layout)
            if layout.kind in ("matrix", "array"):
                result = layout.shape
            elif all(child.kind == "scalar" for child in layout.children):
                result = {"scalar": float, "list": list, "tuple": tuple}.get(layout.kind, result)
            kernel, patterns = self._kernel(FLOAT64, False), marshalling.nested_leaves(self._arguments.patterns)
            self._point = Point(
                kernel, len(self._arguments.leaves), self._positions, patterns, result, self._is_complex
            )
        return self._point

    def _bind(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[Any, ...]:
        names = self._arguments.names
        by_name = names[len(args) :]
        for keyword in keywords:
            if by_name.count(keyword) != 1:
                raise TypeError(f"unexpected or repeated argument {keyword!r}")
        if len(args) + len(keywords) != len(names):
            expected = f"{len(names)} arguments ({', '.join(names):.200})"
            raise TypeError(f"the program takes {expected}, but {len(args) + len(keywords)} were given")
        return *args, *(keywords[name] for name in by_name)

    def _call(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        out = keywords.pop("out", None)
        args = self._bind(args, keywords)
        leaves = marshalling.flatten_arguments(self._arguments, args)
        arrays, dtype = marshalling.as_arrays(leaves, self._arguments.leaves)
        shape = marshalling.broadcast_shape(arrays)
        if self._is_complex and dtype == FLOAT32:
            dtype = FLOAT64
        result_type = COMPLEX128 if self._is_complex else dtype
        targets = None if out is None else marshalling.output_arrays(self._layout, out, shape, result_type)
        if not shape and dtype == FLOAT64 and self._point is None and out is None:
            self._prepare_point()
            return self(*args)

        kernel = self._kernel(dtype, is_batch=bool(shape))
        is_widened = dtype == FLOAT32 and kernel.item_bytes == 8
        inputs = [arrays[i].astype(FLOAT64 if is_widened else dtype, copy=False) for i in self._positions]
        if targets is not None and not is_widened and not (batch := Batch(kernel, shape, inputs, targets)).overlaps():
            self._run(batch)
            return out
        rows = np.empty((len(self._code.outputs), *shape), FLOAT64 if is_widened else result_type)
        self._run(Batch(kernel, shape, inputs, [rows]))
        if targets is None:
            return marshalling.rebuild(self._layout, rows.astype(result_type, copy=False))
        for target in targets:
            count = len(target) if target.ndim > len(shape) else 1
            target[...], rows = rows[:count].reshape(target.shape), rows[count:]
        return out

    def _run(self, batch: Batch) -> None:
        size = batch.size
        if size <= self._share:
            batch.run(0, size)
            return
        starts, stopped = iter(range(0, size, self._share)), threading.Event()

        def work() -> None:
            while not stopped.is_set() and (first := next(starts, None)) is not None:
                batch.run(first, min(first + self._share, size))

        helpers = min(self._workers or available_cores(), size // self._share) - 1
        with ThreadPoolExecutor(max(helpers, 1)) as pool:
            futures = [pool.submit(work) for _ in range(helpers)]
            try:
                work()
            finally:
                stopped.set()
        for future in futures:
            future.result()
