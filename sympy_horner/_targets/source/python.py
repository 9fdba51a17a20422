"""A Python module that needs only NumPy."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from ..._functions.formula import Formula
from ..._functions.routine import ROUTINES
from ..._ir.code import Code, Op
from ..._ir.layout import Layout
from ..._ir.rounding import python_literal
from ..._lower.arguments import Block, Pattern, bind_arguments
from ..._lower.calls import lower_functions
from ..._transform.conversions import without_conversions
from ..._transform.division import always_dividing
from .identifiers import Namer, check_function_name
from .spelling import OPERATORS, Spelling, computed_lines, header, needs_helper, total_of
from .statements import Call, Leaf, write_statements

_OWN_NAMES = r"out|[tv]\d+|ValueError|OverflowError|TypeError|isinstance|abs|float|len|range|int|scipy"
_PRIMITIVES = {"re": "real", "im": "imag", "select": "where"} | {op: f"logical_{op}" for op in ("not", "and", "or")}


def _function(op: str) -> str:
    return ROUTINES[op].python if op in ROUTINES else f"numpy.{_PRIMITIVES.get(op, op)}"


_SPELLING = Spelling(
    python_literal,
    {
        **OPERATORS,
        **{op: f"_each({_function(op)}, {{0}})" for op in ROUTINES if _function(op).startswith("math.")},
        "div": "numpy.divide({0}, {1})",
        "true": "True",
        "complex": "_complex({0}, {1})",
    },
    lambda op, _: _function(op),
)

_PREPARE = """
def _prepare(outputs, *values):
    arrays = [numpy.asarray(value) for value in values]
    for array in arrays:
        if array.dtype.kind not in "{kinds}":
            raise TypeError(f"expected {adjective} numbers, not {{array.dtype}}")
    shapes = {{array.shape for array in arrays}}
    out = numpy.empty((outputs, *numpy.broadcast_shapes(*shapes)), {dtype})
    return out, *(array.astype({dtype}, copy=False)[()] for array in arrays)
"""
_COMPLEX = """
def _complex(real, imaginary):
    result = numpy.empty(numpy.broadcast(real, imaginary).shape, numpy.complex128)
    result.real, result.imag = real, imaginary
    return result[()]
"""
_SPARSE = """
def _sparse(entries, places, shape):
    if entries.ndim == 1:
        from scipy.sparse import coo_matrix

        return coo_matrix((entries, places), shape=shape)
    dense = numpy.zeros(shape + entries.shape[1:], entries.dtype)
    dense[places] = entries
    return dense
"""
_EACH = """
def _each(function, values):
    def one(value):
        try:
            return function(value)
        except (OverflowError, ValueError) as error:
            if isinstance(error, ValueError) and value != 0:
                return math.nan
            return math.copysign(math.inf, value) if function is math.gamma else math.inf

    return numpy.vectorize(one, otypes=[float])(values)
"""


def to_python(code: Code, layout: Layout, name: str, args: Any, is_complex: bool | None) -> str:
    check_function_name(name, "python", _OWN_NAMES)
    return "\n".join(_Module(always_dividing(without_conversions(code)), layout, name, args, is_complex).lines())


class _Module:
    def __init__(self, code: Code, layout: Layout, name: str, args: Any, is_complex: bool | None) -> None:
        self._code, self._layout, self._name = code, layout, name
        self._formulas, self._is_complex = lower_functions(code, is_complex)
        self._arguments = bind_arguments(code, args)
        self._dtype = "numpy.complex128" if self._is_complex else "numpy.float64"
        self._namer = Namer("python", temporaries=_OWN_NAMES)
        self._leaves = [self._namer.fresh(str(leaf)) for leaf in self._arguments.leaves]

    def lines(self) -> Iterator[str]:
        usage = f"{self._name} takes numbers or arrays, which are broadcast against each other."
        yield from (
            f"# {line}".rstrip() for line in header(self._code, self._arguments, self._leaves.__getitem__, [], usage)
        )
        ops = {line.op for formula in self._formulas.values() for line in formula.lines}
        modules = {_function(op).rpartition(".")[0] for op in ops}
        uses_math, result = "math" in modules, _result(self._layout, 0)[0]
        yield (
            "\n"
            + "import math\n\n" * uses_math
            + "".join(f"import {x}\n" for x in sorted(modules - {"math"} | {"numpy"}))
        )
        kinds, adjective = ("biufcO", "complex") if self._is_complex else ("biufO", "real")
        yield _PREPARE.format(kinds=kinds, adjective=adjective, dtype=self._dtype)
        yield from [_COMPLEX] * ("complex" in ops) + [_EACH] * uses_math + [_SPARSE] * ("_sparse(" in result)
        for index, formula in self._formulas.items():
            if needs_helper(formula):
                yield from self._helper(index, formula)
        yield from self._function()
        yield f"    return {result}\n"

    def _helper(self, index: int, formula: Formula) -> Iterator[str]:
        values = _SPELLING.values(formula)
        # Every branch is computed at every point, also where it is not chosen and not defined.
        is_guarded = any(line.guard is not None or line.op == "loop" for line in formula.lines)
        yield (
            "\n"
            + '@numpy.errstate(all="ignore")\n' * is_guarded
            + f"def _call{index}({', '.join(values[: formula.arity])}):"
        )
        indent = "    "
        for i, line in computed_lines(formula):
            operands = [values[operand] for operand in line.operands]
            if line.op == "loop":
                yield f"{indent}v{total_of(formula, i)}, v{i} = 0.0, {operands[0]}"
                yield f"{indent}while numpy.any(v{i} <= {operands[1]}):"
                indent += "    "
            elif line.op == "total":
                last = values[formula.lines[line.operands[0]].operands[1]]
                yield f"{indent}v{i} = v{i} + numpy.where({operands[0]} <= {last}, {operands[1]}, 0.0)"
                yield f"{indent}{operands[0]} = {operands[0]} + 1.0"
                indent = indent[4:]
            else:
                yield f"{indent}v{i} = {_SPELLING.expression(line, values)}"
        yield f"    return {values[formula.result]}\n"

    def _call(self, index: int) -> Call:
        """A constant is made a NumPy number, since Python's own raise where those give inf."""
        if index not in self._formulas:
            return Call("")
        formula = self._formulas[index]
        source = _SPELLING.call(formula, f"_call{index}", [f"_p{i}" for i in range(formula.arity)])
        return Call(source if formula.arity else f"{self._dtype}({source})")

    def _function(self) -> Iterator[str]:
        code, arguments = self._code, self._arguments
        parameters = [
            self._leaves[pattern] if isinstance(pattern, int) else self._namer.fresh(name)
            for pattern, name in zip(arguments.patterns, arguments.names, strict=True)
        ]
        yield f"\ndef {self._name}({', '.join(parameters)}):"
        for pattern, parameter in zip(arguments.patterns, parameters, strict=True):
            yield from self._unpack(pattern, parameter)
        leaves = "".join(f", {leaf}" for leaf in self._leaves)
        yield f"    (out{leaves or ','}) = _prepare({len(code.outputs)}{leaves})"
        names = (
            self._leaves[arguments.position[i]] if i in arguments.position else "" for i in range(len(code.inputs))
        )
        numbers = [""] * len(code.numbers)
        for at in np.flatnonzero(code.op == Op.CONSTANT):
            text = python_literal(code.numbers[code.left[at]])
            numbers[code.left[at]] = f"{self._dtype}({text})" if self._is_complex else text
        lines, _ = write_statements(
            code,
            [Leaf(name, name, True) for name in names],
            numbers,
            [self._call(index) for index in range(len(code.functions))],
            map("t{}".format, count()).__next__,
            "out[{}]",
        )
        yield from (f"    {line}" for line in lines)

    def _unpack(self, pattern: Pattern, value: str) -> Iterator[str]:
        if isinstance(pattern, Block):
            for offset, index in enumerate(np.ndindex(pattern.shape)):
                yield f"    {self._leaves[pattern.first + offset]} = {value}{''.join(f'[{i}]' for i in index)}"
        elif isinstance(pattern, tuple):
            items = [self._leaves[item] if isinstance(item, int) else self._namer.fresh("item") for item in pattern]
            yield f"    [{', '.join(items)}] = {value}"
            for item, name in zip(pattern, items, strict=True):
                yield from self._unpack(item, name)


def _result(layout: Layout, first: int) -> tuple[str, int]:
    """The expression for the outputs from `first` on, and the first output that it leaves."""
    if layout.kind == "scalar":
        return f"out[{first}]", first + 1
    if layout.kind in ("matrix", "array"):
        stop = first + math.prod(layout.shape)
        return f"out[{first}:{stop}].reshape({layout.shape} + out.shape[1:])", stop
    if layout.kind == "sparse":
        stop, places = first + len(layout.keys), tuple([key[axis] for key in layout.keys] for axis in (0, 1))
        return f"_sparse(out[{first}:{stop}], {places}, {layout.shape})", stop
    items = []
    for child in layout.children:
        item, first = _result(child, first)
        items.append(item)
    if layout.kind == "dict":
        keys = [_key(key) for key in layout.keys]
        if len(set(keys)) < len(keys):
            raise ValueError("the keys of the outputs must differ as text, to be written to a Python module")
        return "{" + ", ".join(f"{key}: {item}" for key, item in zip(keys, items, strict=True)) + "}", first
    joined = ", ".join(items)
    return (f"({joined}{',' * (len(items) == 1)})" if layout.kind == "tuple" else f"[{joined}]"), first


def _key(key: Any) -> str:
    """A key that is no Python literal, such as a symbol, is written as its name."""
    if isinstance(key, tuple):
        return "(" + "".join(f"{_key(item)}, " for item in key) + ")"
    return ascii(key if key is None or type(key) in (str, bytes, int, bool) else str(key))
