"""Instructions as Python statements. Arithmetic is written directly, and only templates go through a printer."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._ir.code import Code, Op
from ..._lower.schedule.ordering import order_steps
from ..to_sympy import MAX_DEPTH, MAX_OPERANDS

_INPUT, _CONSTANT, _NEG, _ADD, _SUB, _MUL, _DIV, _CALL = map(int, Op)
_SUM, _PRODUCT, _SIGNED, _ATOM = range(4)
_OPERATORS = {_ADD: (" + ", _SUM), _SUB: (" - ", _SUM), _MUL: ("*", _PRODUCT), _DIV: ("/", _PRODUCT)}

PARAMETER = re.compile(r"\b_p(\d+)\b")
_TEMPORARY = re.compile("\0([0-9]+)\0")


@dataclass(frozen=True)
class Call:
    """The source of a template, in which _p0, _p1, ... stand for the operands."""

    source: str
    is_closure: bool = False  # it reads its operands when it is called, which is after the function has returned
    exact: Collection[int] = ()  # the parameters that must not become floats: subscripts, limits and conditions

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is name(operands), so that each operand is evaluated exactly once."""
        return bool(re.fullmatch(r"[\w.]+\((_p\d+(, )?)*\)", self.source))


class Leaf(NamedTuple):
    source: str
    exact_source: str  # without the conversion of integers to floats
    is_name: bool


class _Text(NamedTuple):
    source: str
    precedence: int = _ATOM
    depth: int = 0
    size: int = 1

    def at_least(self, precedence: int) -> str:
        return self.source if self.precedence >= precedence else f"({self.source})"


def write_statements(
    code: Code,
    leaves: Sequence[Leaf],
    numbers: Sequence[str],
    calls: Sequence[Call],
    fresh: Callable[[], str],
    target: str | None = None,
) -> tuple[list[str], list[str]]:
    """The statements, and the source of each output. With the format `target`, each is assigned once it is known.

    A value that is used once is written in place. A temporary's name is reused, which releases its array.
    """
    rows = list(zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True))
    operands = code.call_operands.tolist()
    uses, texts = _uses(code, rows, calls), [_Text("")] * len(rows)
    assignments: list[tuple[int | str, str]] = []
    targets: dict[int, list[str]] = {}
    for at, output in enumerate(code.outputs.tolist() if target else ()):
        targets.setdefault(output, []).append(str(target).format(at))
    for index in _order(code):
        op, left, right = rows[index]
        if op == _INPUT:
            text, is_cheap = _Text(leaves[left].source), leaves[left].is_name
        elif op == _CONSTANT:
            text, is_cheap = _literal(numbers[left])
        elif op == _NEG:
            operand = texts[left]
            text, is_cheap = _Text(f"-{operand.at_least(_ATOM)}", _SIGNED, operand.depth + 1, operand.size), False
        elif op == _CALL:
            call = calls[left]
            given = operands[right : right + len(code.functions[left].parameters)]
            parts = [
                _Text(leaves[rows[at][1]].exact_source) if n in call.exact and rows[at][0] == _INPUT else texts[at]
                for n, at in enumerate(given)
            ]
            text, is_cheap = _call(call, parts), call.is_closure
        else:
            text, is_cheap = _binary(op, texts[left], texts[right]), False
        if not is_cheap and (uses[index] > 1 or text.depth > MAX_DEPTH or text.size > MAX_OPERANDS):
            assignments.append((index, text.source))
            text = _Text(f"\0{index}\0")
        texts[index] = text
        assignments.extend((name, text.source) for name in targets.get(index, ()))
    return _allocate(assignments, [] if target else [texts[at].source for at in code.outputs.tolist()], fresh)


def _order(code: Code) -> list[int]:
    """The leaves, and then the rest so that few values are alive at a time."""
    start, operand = code.operand_lists()
    is_leaf = code.op <= _CONSTANT
    order = order_steps(np.concatenate([[0], np.cumsum(~is_leaf[operand])])[start], operand[~is_leaf[operand]])
    return [*np.flatnonzero(is_leaf).tolist(), *order[~is_leaf[order]].tolist()]


def inputs_read_exactly(code: Code, calls: Sequence[Call]) -> set[int]:
    operands = (
        code.call_operands[code.right[index] + position]
        for index in np.flatnonzero(code.op == _CALL)
        for position in calls[code.left[index]].exact
    )
    return {int(code.left[at]) for at in operands if code.op[at] == _INPUT}


def _uses(code: Code, rows: list[tuple[int, int, int]], calls: Sequence[Call]) -> list[int]:
    """How often each value is read. A loop in a template reads its operands many times."""
    uses = [0] * len(rows)
    operands = code.call_operands.tolist()
    repeats = [Counter(map(int, PARAMETER.findall(call.source))) for call in calls]
    for output in code.outputs.tolist():
        uses[output] += 1
    for op, left, right in rows:
        if op == _CALL:
            loops = not calls[left].is_plain and re.search(r"\b(for|lambda)\b", calls[left].source)
            for position, times in repeats[left].items():
                operand = operands[right + position]
                # An input such as A[i] may be guarded by the template, so it is read there.
                if calls[left].is_plain or rows[operand][0] != _INPUT:
                    uses[operand] += 2 if loops else times
        elif op >= _NEG:
            uses[left] += 1
            uses[right] += op != _NEG
    return uses


def _literal(source: str) -> tuple[_Text, bool]:
    is_plain = bool(re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", source))
    is_plain |= source.isidentifier()
    return _Text(source, (_SIGNED if source[0] == "-" else _ATOM) if is_plain else _SUM), is_plain


def _binary(op: int, left: _Text, right: _Text) -> _Text:
    operator, precedence = _OPERATORS[op]
    if op in (_ADD, _MUL) and right.precedence == precedence < left.precedence:
        left, right = right, left  # saves brackets; what does not commute is multiplied inside templates
    depth = max(left.depth + (left.precedence < precedence), right.depth + (right.precedence <= precedence))
    source = left.at_least(precedence) + operator + right.at_least(precedence + 1)
    return _Text(source, precedence, depth, left.size + right.size)


def _call(call: Call, operands: list[_Text]) -> _Text:
    needed = _SUM if call.is_plain else _ATOM
    source = PARAMETER.sub(lambda match: operands[int(match[1])].at_least(needed), call.source)
    brackets = call.source.count("(") + call.source.count("[")
    depth = max((operand.depth for operand in operands), default=0) + min(brackets + 1, MAX_DEPTH)
    is_atom = call.is_plain or call.source.isidentifier()
    return _Text(source if is_atom else f"({source})", _ATOM, depth, 1 + sum(operand.size for operand in operands))


def _allocate(
    assignments: list[tuple[int | str, str]], outputs: list[str], fresh: Callable[[], str]
) -> tuple[list[str], list[str]]:
    last_read: dict[str, int] = {}
    for line, source in zip(count(), [*(source for _, source in assignments), " ".join(outputs)]):
        last_read.update(dict.fromkeys(_TEMPORARY.findall(source), line))
    dying: list[list[str]] = [[] for _ in range(len(assignments) + 1)]
    for temporary, line in last_read.items():
        dying[line].append(temporary)

    names: dict[str, str] = {}
    free: list[str] = []
    lines = []
    for (index, source), dead in zip(assignments, dying, strict=False):
        source = _TEMPORARY.sub(lambda match: names[match[1]], source)
        free.extend(names[temporary] for temporary in dead)
        names[str(index)] = index if isinstance(index, str) else free.pop() if free else fresh()
        lines.append(f"{names[str(index)]} = {source}")
    outputs = [_TEMPORARY.sub(lambda match: names[match[1]], source) for source in outputs]
    return lines, outputs
