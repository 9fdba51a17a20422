"""A program as machine code."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np

from ..._ir.code import Code
from ..._ir.layout import Layout
from ..._lower.arguments import Arguments
from ..lambdified.function_source import FUNCTION_NAME
from ..lambdified.signature import parameter_names
from . import foreign, marshalling
from .caller import Caller, Route
from .results import Form
from .routes import Routes


class _Shared:
    """What a function has in common with all that are bound from it."""

    def __init__(self, code: Code, layout: Layout, arguments: Arguments, strict: bool) -> None:
        self.routes = Routes(code, strict, arguments.position)
        self.form = Form(layout, marshalling.sparse_maker)
        self.operators = foreign.Operators(code, layout, arguments)
        self._arguments = arguments
        self._signatures: dict[frozenset[int], tuple[Arguments, tuple[Any, ...]]] = {}

    def signature(self, bound: frozenset[int]) -> tuple[Arguments, tuple[Any, ...]]:
        """The arguments that are left, and their patterns as a Caller takes them."""
        if bound not in self._signatures:
            free = self._arguments.without(bound)
            self._signatures[bound] = free, marshalling.nested_leaves(free.patterns)
        return self._signatures[bound]


class CompiledProgram(Caller):
    """Called like a lambdified NumPy function, with `out=` besides. Each number type is compiled at its first use."""

    def __init__(
        self,
        code: Code,
        layout: Layout,
        arguments: Arguments,
        workers: int | None = None,
        strict: bool = False,
        bound: dict[int, Any] | None = None,
        shared: _Shared | None = None,
    ) -> None:
        if workers is not None and (isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1):
            raise ValueError(f"workers must be a positive integer or None, not {workers!r}")
        self._code, self._layout, self._arguments, self._workers = code, layout, arguments, workers
        self._strict, self._bound = strict, bound or {}
        self._shared = shared or _Shared(code, layout, arguments, strict)
        self._free, patterns = self._shared.signature(frozenset(self._bound))
        self.__name__ = self.__qualname__ = FUNCTION_NAME
        is_plain = not any(map(foreign.is_foreign, self._bound.values()))
        self._plain_bound = self._plain(self._bound) if is_plain else {}
        form, is_complex = self._shared.form, self._shared.routes.is_complex
        super().__init__(
            patterns if is_plain else None, len(arguments.leaves), self._plain_bound, form, is_complex, workers
        )
        if not bound:
            self._route(marshalling.FLOAT64, True, bytes(len(arguments.leaves)), False)

    def __repr__(self) -> str:
        return f"<compiled program: {self._code.count().total} operations of ({', '.join(self._free.names)})>"

    @cached_property
    def __signature__(self) -> inspect.Signature:
        """Without `out`, which fitting packages would take for one more parameter of the model."""
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(name, kind) for name in parameter_names(self._free.names)])

    def bind(self, values: Mapping[Any, Any]) -> CompiledProgram:
        """The function of the other arguments, with these values fixed. What depends on them alone is computed once.

        A key is a symbol or its name, an array or one of its elements, or a tuple of these.
        """
        if not isinstance(values, Mapping):
            raise TypeError(f"bind takes a dict from arguments to values, not a {type(values).__name__}")
        bound = dict(self._bound)
        for key, value in values.items():
            for leaf, item in marshalling.flatten(self._arguments.pattern_of(key), value, key):
                bound[leaf] = item if type(item) is float else copy.deepcopy(item)
        return type(self)(self._code, self._layout, self._arguments, self._workers, self._strict, bound, self._shared)

    def low_level_callable(self) -> Any:
        """The program as a scipy.LowLevelCallable, for scipy.integrate's quad, dblquad, tplquad and nquad."""
        from scipy import LowLevelCallable

        if len(self._code.outputs) != 1 or self._shared.routes.is_complex:
            kind = "complex " * self._shared.routes.is_complex
            raise ValueError(f"quadrature needs one real output, and the program has {len(self._code.outputs)} {kind}")
        return LowLevelCallable(
            self._integrand([i for i in range(len(self._arguments.leaves)) if i not in self._bound])
        )

    def _route(self, dtype: np.dtype[Any], is_batch: bool, is_number: bytes, is_frequent: bool) -> Route:
        return self._shared.routes.route(dtype, is_batch, is_number, self._plain_bound, is_frequent)

    def _plain(self, values: dict[int, Any]) -> dict[int, Any]:
        return {leaf: marshalling.plain(value, self._arguments.leaves[leaf]) for leaf, value in values.items()}

    def _by_position(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[tuple[Any, ...], Any]:
        """The arguments, and `out`, which means an argument of that name if one is still to be given."""
        names = self._free.names
        spellings = list(zip(names, self.__signature__.parameters, strict=True))[len(args) :]
        rest = [keywords.pop(a if a in keywords else b) for a, b in spellings if a in keywords or b in keywords]
        out = keywords.pop("out", None)
        for keyword in keywords:
            raise TypeError(f"unexpected or repeated argument {keyword!r}")
        if len(args) + len(rest) != len(names):
            expected = f"{len(names)} arguments ({', '.join(names):.200})"
            raise TypeError(f"the program takes {expected}, but {len(args) + len(rest)} were given")
        return (*args, *rest), out

    def _call(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Every call that is more than plain numbers and arrays, by position."""
        args, out = self._by_position(args, keywords)
        values: dict[int, Any] = {}
        for pattern, value, name in zip(self._free.patterns, args, self._free.names, strict=True):
            values.update(marshalling.flatten(pattern, value, name))
        values |= self._bound
        return foreign.call(values, out, partial(self._compute, out=out), self._shared.operators)

    def _compute(self, values: dict[int, Any], out: Any) -> Any:
        evaluate = partial(self._evaluate, tuple(values), list(self._plain(values).values()))
        result = evaluate(out)
        if result is NotImplemented:
            for target, part in list(marshalling.pair_with_out(self._layout, evaluate(None), out)):
                target[...] = part
            return out
        return result
