"""What every target prints: steps in chunks, on recycled variables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._ir.code import Code
from .recycling import recycle
from .spilling import spill
from .steps import Indices, Step, Steps


@dataclass(frozen=True, eq=False)
class Schedule:
    """Step s is `target[s] = kind[s](*operands[s])`, on places; operands that a kind does not take repeat the first.

    Places are numbered through five groups: the code's inputs, its numbers, the outputs, the temporaries, which
    live within a chunk, and the slots, which stand for memory. An output is written once.
    The operands of a CALL are `calls[s]` instead: a function of the code and the places that it is applied to.
    """

    kind: NDArray[np.uint8]
    target: Indices
    operands: Indices
    calls: dict[int, tuple[int, list[int]]]
    chunks: list[slice]
    inputs: range
    numbers: range
    outputs: range
    temporaries: range
    slots: range

    def steps(self, chunk: slice, names: NDArray[Any]) -> Iterator[tuple[int, int, Any, Any, Any, Any]]:
        """Index, kind, target and three operands of each step, with `names[place]` for every place."""
        columns = names[self.target[chunk]].tolist(), *names[self.operands[chunk].T].tolist()
        return zip(range(*chunk.indices(len(self.kind))), self.kind[chunk].tolist(), *columns, strict=True)

    def readers(self) -> list[int]:
        """For each place, the number of steps that read it."""
        a, b, c = self.operands[self.kind != Step.CALL].T
        called = np.array([place for _, places in self.calls.values() for place in set(places)], np.int32)
        reads = np.concatenate([a, b[b != a], c[(c != a) & (c != b)], called])
        return np.bincount(reads, minlength=self.slots.stop).tolist()

    def places(self, group: range, chunk: slice = slice(None)) -> list[int]:
        """The members of a group that a chunk uses, counted from the start of the group."""
        used = [self.target[chunk], self.operands[chunk].ravel()]
        for s in np.flatnonzero(self.kind[chunk] == Step.CALL).tolist():
            used.append(np.array(self.calls[s + (chunk.start or 0)][1], np.int32))
        places = np.concatenate(used)
        return np.flatnonzero(
            np.bincount(places[(places >= group.start) & (places < group.stop)] - group.start)
        ).tolist()


def place_names(*groups: Sequence[object]) -> NDArray[np.object_]:
    """A table for `Schedule.steps`, from a name for each member of the five groups."""
    return np.fromiter((name for group in groups for name in group), object)


def schedule(code: Code, steps: Steps, largest_chunk: int | None = None, registers: int | None = None) -> Schedule:
    """Cut `steps` into chunks of equal size. With `registers` there are no more temporaries than that.

    Here a variable is a value in memory, or a copy of it in a temporary: `values + c` for the copy c of `spill`.
    """
    size = len(steps.kind)
    values = size + len(code.inputs) + len(code.numbers)
    chunk_count = max(1, -(-size // largest_chunk)) if largest_chunk else 1
    chunk_size = max(1, -(-size // chunk_count))
    has_home = np.arange(values) >= size
    has_home[steps.outputs] = True

    copies = _copies(steps, has_home, chunk_size, registers)
    sources = np.where(copies < 0, steps.reads, values + copies)
    rows, time = _rows(steps, values, sources, has_home)

    kind, target, operands = rows[:, 0].astype(np.uint8), rows[:, 1], rows[:, 2:]
    call_rows = np.flatnonzero(kind == Step.CALL).tolist()
    calls = {
        row: (function, sources[where]) for row, (function, where) in zip(call_rows, steps.calls.values(), strict=True)
    }
    place, groups = _place(code, steps, target, operands, calls)

    # The outputs that no step writes are copied at the end: leaves, and repeats of an earlier output.
    output_places = np.array(groups[2], np.int32)
    copied = np.flatnonzero(place[steps.outputs] != output_places)
    end = len(kind) + len(copied)
    cuts = np.searchsorted(time, np.arange(0, max(size, 1), chunk_size)).tolist()
    cuts += [*range(len(kind), end, largest_chunk or end + 1)[1:], end]
    return Schedule(
        np.concatenate([kind, np.full(len(copied), Step.COPY, np.uint8)]),
        np.concatenate([place[target], output_places[copied]]),
        place[np.concatenate([operands, steps.outputs[copied, None].repeat(3, axis=1)])],
        {row: (function, place[variables].tolist()) for row, (function, variables) in calls.items()},
        [slice(first, stop) for first, stop in pairwise(cuts) if first < stop],
        *groups,
    )


def _copies(steps: Steps, has_home: NDArray[np.bool_], chunk_size: int, registers: int | None) -> Indices:
    """For each read, the copy in a temporary that serves it, or -1 for memory."""
    reads, is_stored = steps.reads, has_home.copy()
    if not registers:
        is_stored[reads[reads // chunk_size != steps.readers // chunk_size]] = True
        return np.where(is_stored[reads], -1, reads)
    # The choice is better once it is known which values go to memory.
    for _ in range(2):
        copies = spill(steps.start, reads, is_stored.view(np.uint8), steps.clobbers, chunk_size, registers)
        is_stored[reads[copies != reads]] = True
    copies[(copies >= len(has_home)) & (np.bincount(copies + 1)[copies + 1] == 1)] = -1  # one read implies its load
    return copies


def _rows(steps: Steps, values: int, sources: Indices, has_home: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """Kind, target and operands, as variables, of the steps and their loads and stores; and the step of each row."""
    size = len(steps.kind)
    own = np.arange(size, dtype=np.int32)
    loads = np.flatnonzero(sources >= 2 * values)
    loads = loads[np.unique(sources[loads], return_index=True)[1]]
    is_read = np.zeros(2 * values, bool)
    is_read[sources[sources < 2 * values]] = is_read[steps.reads[loads]] = True
    has_copy = is_read[values : values + size]
    stores = own[has_copy & (is_read | np.pad(has_home, (0, values)))[:size]]
    target = np.where(has_copy, values + own, own)
    operands = np.where(
        (steps.kind == Step.CALL)[:, None], target[:, None], np.append(sources, np.int32(0))[steps.operands]
    )

    def copy_rows(targets: Indices, origins: Indices) -> Indices:
        return np.stack([np.full_like(targets, Step.COPY), targets, origins, origins, origins], axis=1)

    rows = [copy_rows(sources[loads], steps.reads[loads]), np.column_stack([steps.kind, target, operands])]
    rows.append(copy_rows(stores, values + stores))
    time = np.concatenate([steps.readers[loads], own, stores])
    order = np.argsort(time, kind="stable")
    return np.concatenate(rows)[order], time[order]


def _place(
    code: Code, steps: Steps, target: Indices, operands: Indices, calls: dict[int, tuple[int, Indices]]
) -> tuple[Indices, list[range]]:
    """The place of each variable, and the five groups."""
    size, leaves = len(steps.kind), len(code.inputs) + len(code.numbers)
    groups = [range(len(code.inputs)), range(len(code.inputs), leaves), range(leaves, leaves + len(code.outputs))]
    place = np.full(max(size + leaves, target.max(initial=0) + 1), -1, np.int32)
    outputs, first = np.unique(steps.outputs, return_index=True)
    place[outputs] = leaves + first
    place[size : size + leaves] = np.arange(leaves)

    rows = np.arange(len(target), dtype=np.int32)
    last_read = np.zeros_like(place)
    for column in operands.T:
        np.maximum.at(last_read, column, rows)
    for row, (_, variables) in calls.items():
        last_read[variables] = np.maximum(last_read[variables], row)
    for members in target >= size, (target < size) & (place[target] < 0):
        recycled = recycle(rows[members], last_read[target[members]])
        place[target[members]] = groups[-1].stop + recycled
        groups.append(range(groups[-1].stop, groups[-1].stop + int(recycled.max(initial=-1)) + 1))
    return place, groups
