"""A short program on two vectors at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._functions.formula import Formula, Line, Type
from ..._lower.schedule.places import Schedule
from ..._lower.schedule.steps import Step
from ..vector_math import called_function
from .c_vector_math import VectorMath, doubled, without_guards
from .entries import Entry
from .formulas import Text, Writer


class _Flattened:
    """The steps, their formulas and the vector functions as one list of lines, in which equal lines are kept once.

    The number of a leaf is the position of an argument, or ~i for number i of the code.
    """

    def __init__(self, entry: Entry, plan: Schedule, math: VectorMath) -> None:
        self._math = math
        self._indices: dict[Line, int] = {}
        self.unfused: set[int] = set()
        held = {place: self._put("leaf", number=k) for place, k in entry.arguments.position.items()}
        held |= {plan.numbers[i]: self._put("leaf", number=~i) for i in plan.places(plan.numbers)}
        for s, kind, target, *places in plan.steps(slice(None), np.arange(plan.slots.stop)):
            if kind == Step.CALL:
                function, places = plan.calls[s]
                held[target] = self._formula(without_guards(entry.formulas[function]), [held[x] for x in places])
            else:
                held[target] = self._step(Step(kind), *(held[x] for x in places))
        self.outputs = [held[place] for place in plan.outputs]
        self.lines = list(self._indices)

    def _put(self, op: str, *operands: int, number: int = 0) -> int:
        return self._add(Line(op, Type.REAL, operands, number))

    def _add(self, line: Line) -> int:
        return self._indices.setdefault(line, len(self._indices))

    def _step(self, kind: Step, a: int, b: int, c: int) -> int:
        if kind >= Step.MUL_ADD:
            a, c = (self._put("neg", x) if kind == k else x for x, k in ((a, Step.SUB_MUL), (c, Step.MUL_SUB)))
            return self._put("fma", a, b, c)
        return a if kind == Step.COPY else self._put(kind.name.lower(), *(a, b)[: 1 + (kind != Step.NEG)])

    def _copied(self, line: Line, values: Sequence[int]) -> int:
        return self._add(replace(line, operands=tuple(values[i] for i in line.operands)))

    def _formula(self, formula: Formula, values: list[int]) -> int:
        for line in formula.lines[formula.arity :]:
            if name := called_function(line):
                values.append(self._function(name, [values[i] for i in line.operands]))
            else:
                values.append(self._copied(line, values))
                self.unfused.add(values[-1])
        return values[formula.result]

    def _function(self, name: str, operands: list[int]) -> int:
        found, values = self._math.approximation("sincos" if name in ("sin", "cos") else name), [*operands]
        assert found
        for line in found.lines[found.arity :]:
            values.append(self._copied(line, values))
        result = values[found.results[name == "cos"]]
        return (
            result if found.is_rare is None else self._put(f"checked_{name}", result, values[found.is_rare], *operands)
        )


def interleaved(entry: Entry, plan: Schedule, math: VectorMath, numbers: Sequence[str]) -> Iterator[str]:
    """Statements for twice @_LANES points, from `in` to `out`."""
    flat = _Flattened(entry, plan, math)
    lines = doubled(flat.lines)

    def leaf(line: Line, _: object) -> Text:
        i, half = divmod(int(line.number), 2)
        k = int(flat.lines[i].number)
        if k < 0:
            return Text(f"@_splat({numbers[~k]})")
        return Text(f"@_load(in + {k}*n{' + @_LANES' * half})" if k < entry.inputs else f"r[{k}]")

    results = [2 * i + half for i in flat.outputs for half in (0, 1)]
    unfused = {2 * i + half for i in flat.unfused for half in (0, 1)}
    pinned = [i for i, line in enumerate(lines) if line.op != "number"]
    writer = Writer(math.spelling, lines, results, leaf, unfused, "v{}".format, pinned)
    yield from writer.statements
    for i, value in enumerate(writer.results):
        yield f"@_store(out + {i // 2}*n{' + @_LANES' * (i % 2)}, {value});"
