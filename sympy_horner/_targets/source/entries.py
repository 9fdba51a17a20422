"""The entry points of a source file in a compiled language, and the comment that describes them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._functions.formula import Formula
from ..._ir.code import Code, Op
from ..._ir.layout import Layout
from ..._lower.arguments import Arguments, bind_arguments
from ..._lower.calls import lower_functions
from ..._lower.constants import folded
from ..._lower.schedule.steps import StepOrder
from ..._transform.conversions import without_conversions
from ..._transform.division import always_dividing
from ..._transform.editing import Editor
from ..._transform.hoisting import split
from ..._transform.sensitivity import unfused
from .identifiers import comment_text
from .spelling import ONE, header


@dataclass(frozen=True, eq=False)
class Entry:
    """A function from one array to another. With `fixed`, so many last arguments come in an array of their own."""

    name: str
    code: Code
    arguments: Arguments
    formulas: dict[int, Formula]
    anneal: bool
    fixed: int | None = None
    has_batch: bool = True

    @cached_property
    def order(self) -> StepOrder:
        return StepOrder(self.code, anneal=self.anneal)

    @property
    def inputs(self) -> int:
        return len(self.arguments.leaves) - (self.fixed or 0)

    @property
    def outputs(self) -> int:
        return len(self.code.outputs)


class Pattern(NamedTuple):
    """Where the values of a sparse matrix belong. They are outputs in a row, from `first` on."""

    path: str
    first: int
    shape: tuple[int, ...]
    arrays: dict[str, list[int]]  # by their names: the row and the column of each value, and the start of each row


class Source:
    """What a file has to say, in any language. `bits` is as for `FormulaBuilder`. Indices count from `origin`."""

    def __init__(
        self,
        code: Code,
        layout: Layout,
        name: str,
        args: Any,
        is_complex: bool | None,
        bits: int | None,
        strict: bool,
        anneal: bool,
    ) -> None:
        self.name, self.strict = name, strict
        self._layout = layout
        code = without_conversions(code)
        self._code = code = always_dividing(code) if strict else code
        code = code if strict or bits is None else _folded(code, bits)
        whole = _kept_unfused(code, strict)
        formulas, self.is_complex = lower_functions(whole, is_complex, bits)
        self._arguments = arguments = bind_arguments(code, args)

        def entry(name: str, code: Code, arguments: Arguments, is_strict: bool, **fields: Any) -> Entry:
            code = _kept_unfused(code, is_strict)
            return Entry(name, code, arguments, lower_functions(code, self.is_complex, bits)[0], anneal, **fields)

        self.entries = [Entry(name, whole, arguments, formulas, anneal)]
        if code.parameters:
            setup, point = split(code, code.fixed_inputs)
            for_setup, for_point = _split_arguments(code, arguments, point)
            self.entries += [
                entry(f"{name}_setup", setup, _read_by(setup, for_setup), True, has_batch=False),
                entry(f"{name}_point", point, _read_by(point, for_point), strict, fixed=len(setup.outputs)),
            ]

    @property
    def ops(self) -> set[str]:
        """The primitives in use."""
        return {line.op for entry in self.entries for formula in entry.formulas.values() for line in formula.lines}

    def constants(self, origin: int) -> dict[str, int | list[int]]:
        """The integers and arrays of integers that the file exports."""
        sizes = {f"{self.name}_fixed_size": entry.fixed for entry in self.entries if entry.fixed is not None}
        return sizes | {name: array for pattern in self._patterns(origin) for name, array in pattern.arrays.items()}

    def comment(
        self, argument: Callable[[int], str], output: Callable[[int], str], usage: str, origin: int
    ) -> list[str]:
        """`usage` is a format for the name."""
        name, notes = self.name, [usage.format(name=self.name)]
        outputs = []
        if not _is_flat(self._layout):
            outputs = [
                f"  {output(i)} = {comment_text(_show(self._layout, p))}" for i, p in enumerate(_paths(self._layout))
            ]
        for pattern in self._patterns(origin):
            rows, columns, starts = pattern.arrays
            notes.append(
                f"{pattern.path} is a sparse {pattern.shape[0]} by {pattern.shape[1]} matrix of "
                f"{len(pattern.arrays[rows])} values, row by row from {output(pattern.first)} on. "
                f"{rows} and {columns} hold the place of each, "
                f"and {starts} the start of each row among them, all counted from {origin}."
            )
        lines = list(header(self._code, self._arguments, argument, outputs, "\n".join(notes)))
        if len(self.entries) > 1:
            _, setup, point = self.entries
            lines += ["", f"{name}_setup turns the parameters into {name}_fixed_size = {point.fixed} fixed values:"]
            lines += _listed(setup, argument)
            lines += [
                f"{name}_point and {name}_point_batch take these, and the other arguments:",
                *_listed(point, argument),
            ]
        return lines

    def _patterns(self, origin: int) -> list[Pattern]:
        found = list(_sparse_matrices(self._layout))
        patterns = []
        for number, (path, first, matrix) in enumerate(found, 1):
            rows, columns = np.array(matrix.keys, np.int64).reshape(-1, 2).T
            arrays = {"rows": rows, "columns": columns, "starts": np.searchsorted(rows, np.arange(matrix.shape[0] + 1))}
            suffix = str(number) * (len(found) > 1)
            named = {f"{self.name}_{key}{suffix}": (array + origin).tolist() for key, array in arrays.items()}
            patterns.append(Pattern(comment_text(_show(self._layout, path)), first, matrix.shape, named))
        return patterns


def _folded(code: Code, bits: int) -> Code:
    """Unless that gives a number beyond the range of single precision where there was none."""
    result = folded(code)
    new = set(result.numbers) - set(code.numbers) if bits == 24 and result is not code else ()
    return result if all(1e-37 < abs(float(number)) < 1e38 for number in new) else code


def _kept_unfused(code: Code, is_strict: bool) -> Code:
    """Compilers fuse products into sums across statements, and no pragma stops all of them under all flags.

    So a term that may be a product is multiplied by a one that they cannot see. Fusing that product rounds nothing.
    """
    sums = (code.op == Op.ADD) | (code.op == Op.SUB) if is_strict else unfused(code)
    if not sums.any():
        return code
    editor = Editor(code)
    one = editor.number(ONE)
    terms: dict[int, int] = {}

    def term(i: int) -> int:
        inner = i
        while editor.op[inner] == Op.NEG:
            inner = editor.left[inner]
        if i not in terms:
            terms[i] = editor.put(Op.MUL, i, one) if editor.op[inner] in (Op.MUL, Op.CALL) else i
        return terms[i]

    for i in np.flatnonzero(sums).tolist():
        editor.define(i, editor.op[i], term(editor.left[i]), term(editor.right[i]))
    return editor.finish()


def _split_arguments(code: Code, arguments: Arguments, point: Code) -> tuple[Arguments, Arguments]:
    """The parameters; and the others, followed by the values that the set-up hands to `point`."""
    parameters = set(code.parameters)
    read = {arguments.position[i]: code.inputs[i] for i in arguments.position}
    is_fixed = [read.get(k, leaf) in parameters for k, leaf in enumerate(arguments.leaves)]

    def part(wanted: bool, first_extra: int) -> Arguments:
        new = {k: place for place, k in enumerate(k for k, fixed in enumerate(is_fixed) if fixed == wanted)}
        position = {i: new[k] for i, k in arguments.position.items() if k in new}
        position |= {i: len(new) + i - first_extra for i in range(first_extra, len(point.inputs))}
        leaves = (*(arguments.leaves[k] for k in new), *point.inputs[first_extra:])
        return replace(arguments, leaves=leaves, position=position)

    return part(True, len(point.inputs)), part(False, len(code.inputs))


def _read_by(code: Code, arguments: Arguments) -> Arguments:
    return replace(arguments, position={i: arguments.position[i] for i in code.left[code.op == Op.INPUT].tolist()})


def _listed(entry: Entry, label: Callable[[int], str]) -> list[str]:
    return [
        f"  {label(i)} = {comment_text(str(leaf))}" for i, leaf in enumerate(entry.arguments.leaves[: entry.inputs])
    ]


def _is_flat(layout: Layout) -> bool:
    """Whether the order of the outputs says it all."""
    return layout.kind in ("scalar", "list", "tuple") and all(child.kind == "scalar" for child in layout.children)


def _show(layout: Layout, path: tuple[object, ...]) -> str:
    first, *rest = path if layout.kind == "dict" else ("result", *path)
    return str(first) + "".join(f"[{key}]" for key in rest)


def _walk(layout: Layout, path: tuple[object, ...] = ()) -> Iterator[tuple[tuple[object, ...], Layout]]:
    yield path, layout
    keys: Any = layout.keys if layout.kind == "dict" else range(len(layout.children))
    if layout.kind in ("matrix", "array", "sparse"):
        keys = (
            ", ".join(map(str, index))
            for index in (layout.keys if layout.kind == "sparse" else np.ndindex(layout.shape))
        )
    for key, child in zip(keys, layout.children, strict=True):
        yield from _walk(child, (*path, key))


def _paths(layout: Layout) -> Iterator[tuple[object, ...]]:
    return (path for path, node in _walk(layout) if node.kind == "scalar")


def _sparse_matrices(layout: Layout) -> Iterator[tuple[tuple[object, ...], int, Layout]]:
    outputs = 0
    for path, node in _walk(layout):
        outputs += node.kind == "scalar"
        if node.kind == "sparse":
            yield path, outputs, node
