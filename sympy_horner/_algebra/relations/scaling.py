"""Which multiple of each value a program computes. The passes cannot move a float or a constant such as pi; this can.

0.3*a + 0.5*b takes two products, and a + (5/3)*b one, if its users can absorb the 0.3. So the constant factors are
stripped from the program and put back where the fewest are needed: by dynamic programming inside each tree of values
that have one user, and by a few sweeps in which the trees answer each other's choices.
"""

from __future__ import annotations

import math
import random
from collections import Counter, defaultdict
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from ..._ir.code import Code, Op
from ..._ir.expression import Factor
from ..._ir.inexact import Exact, exactly, quotient, whole
from ..._transform.editing import Editor
from ..products import merged, power_by_squaring
from .floats import constant_values

# The logarithm of a positive constant in units of _OCTAVE. Its low bits are a hash, so equal ones are exactly equal.
Scale: TypeAlias = int

_OCTAVE = 1 << 96
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19)
_DRIFT = 32 * _OCTAVE  # how far a value may be from the one it replaces, unless the program has a larger constant
_KEPT_CHOICES = 5
# What a sweep credits for computing a shared value as its users last wanted it. Below 1, it lets them adapt instead.
_LOYALTIES = (0.6, 1.1)
_ROUNDS = 3
_UNIT = -1  # the node for the number 1, of which any multiple is free


def rescaled(code: Code, kept: NDArray[np.bool_]) -> Code:
    """A program with fewer operations, or the same one. The instructions in `kept` stay as they are."""
    skeleton = _Skeleton(code, kept)
    plan = best = skeleton.plan
    fewest = skeleton.products(best)
    for _ in range(_ROUNDS if fewest > 1 else 0):
        before = fewest
        for loyalty in _LOYALTIES:
            plan = _Sweep(skeleton, plan, loyalty).plan
            if (products := skeleton.products(plan)) < fewest and skeleton.is_in_range(plan):
                best, fewest = plan, products
        if before - fewest <= len(code.op) // 200:
            break
    if not skeleton.is_in_range(best):
        return code
    shorter = _Writer(skeleton, best).finish()
    return shorter if shorter.count().total < code.count().total else code


class _Scales:
    """Remembers how each scale came about, so that only those that are chosen are computed exactly."""

    def __init__(self) -> None:
        self._random = random.Random(0)
        self._atoms: dict[object, Scale] = {}
        self._values: dict[Scale, tuple[Exact, tuple[Factor, ...]]] = {0: (1, ())}
        self._recipes: dict[Scale, tuple[Scale, Scale, int]] = {}

    def _atom(self, key: object, size: float) -> Scale:
        if key not in self._atoms:
            self._atoms[key] = int(size * _OCTAVE) + self._random.getrandbits(64)
        return self._atoms[key]

    def of_number(self, number: Exact) -> Scale:
        scale = 0
        for part, sign in (number.numerator, 1), (number.denominator, -1):
            for prime in _PRIMES:
                while part % prime == 0:
                    part, scale = part // prime, scale + sign * self._atom(prime, math.log2(prime))
            scale += sign * self._atom(part, math.log2(part)) if part > 1 else 0
        self._values.setdefault(scale, (number, ()))
        return scale

    def of_instruction(self, instruction: int, size: fmpq) -> Scale:
        scale = self._atom((instruction,), math.log2(int(size.p)) - math.log2(int(size.q)))
        self._values[scale] = 1, ((instruction, 1),)
        return scale

    def times(self, a: Scale, b: Scale, exponent: int = 1) -> Scale:
        """a * b or a / b."""
        result = a + exponent * b
        if result not in self._recipes:
            self._recipes[result] = a, b, exponent
        return result

    def value(self, scale: Scale) -> tuple[Exact, tuple[Factor, ...]]:
        """A number, and powers of the sizes of constant instructions."""
        values, stack = self._values, [scale]
        while stack:
            if stack[-1] in values:
                stack.pop()
                continue
            a, b, exponent = self._recipes[stack[-1]]
            if missing := [part for part in (a, b) if part not in values]:
                stack += missing
                continue
            (x, these), (y, those) = values[a], values[b]
            number = whole(x * y) if exponent > 0 else quotient(x, y)
            values[stack.pop()] = number, merged([*these, *((atom, exponent * n) for atom, n in those)])
        return values[scale]


class _Multiple(NamedTuple):
    node: int
    scale: Scale
    sign: int


class _Step(NamedTuple):
    """left * right, left / right or left + ratio * sign * right."""

    op: int
    left: int
    right: int
    ratio: Scale = 0
    sign: int = 1


class _Plan(NamedTuple):
    own: dict[int, Scale]  # the multiple of each node that is computed
    taken: dict[int, tuple[Scale, Scale]]  # the multiples of its operands


class _Skeleton:
    """The program without constant factors. A node is named by the first instruction that is a multiple of it."""

    def __init__(self, code: Code, kept: NDArray[np.bool_]) -> None:
        self.code, self.scales = code, _Scales()
        self.multiples: list[_Multiple] = []
        self.steps: dict[int, _Step] = {}
        self.plan = _Plan({}, {})
        self.negative: set[int] = set()  # constant instructions
        self._nodes: dict[_Step, int] = {}
        editor, values, varying = Editor(code), constant_values(code, 53), code.varying().tolist()
        demanded = code.outputs.tolist()
        for i, (op, is_kept) in enumerate(zip(editor.op, kept.tolist(), strict=True)):
            operands = editor.operands(i)
            if op == Op.CONSTANT and i in values:
                number = exactly(editor.value(i))
                multiple = _Multiple(_UNIT, self.scales.of_number(abs(number)), -1 if number < 0 else 1)
            elif i in values and op not in (Op.NEG, Op.MUL, Op.DIV):
                multiple = _Multiple(_UNIT, self.scales.of_instruction(i, abs(values[i])), -1 if values[i] < 0 else 1)
                self.negative.update([i] if values[i] < 0 else [])
            elif i in values or (Op.NEG <= op <= Op.DIV and varying[i] and not is_kept):
                multiple = self._combined(i, op, *(self.multiples[operand] for operand in operands))
            else:
                multiple = _Multiple(i, 0, 1)
                self.plan.own[i] = 0
                demanded += operands
            self.multiples.append(multiple)
        self.pinned = {self.multiples[i][:2] for i in demanded}
        self.users = Counter(operand for step in self.steps.values() for operand in step[1:3])
        self.users.update(2 * [node for node, _ in self.pinned])
        self.limit = max(
            [_DRIFT, *(abs(self.multiples[i].scale) for i in values if editor.op[i] in (Op.CONSTANT, Op.CALL))]
        )

    def _combined(self, i: int, op: int, a: _Multiple, b: _Multiple | None = None) -> _Multiple:
        if b is None:
            return a._replace(sign=-a.sign)
        if op == Op.SUB:
            op, b = Op.ADD, b._replace(sign=-b.sign)
        if op != Op.DIV and a.node < b.node:
            a, b = b, a
        if op == Op.ADD:
            step = _Step(op, a.node, b.node, self.scales.times(b.scale, a.scale, -1), a.sign * b.sign)
            scale, sign = a.scale, a.sign
        else:
            step = _Step(op, a.node, b.node)
            scale, sign = self.scales.times(a.scale, b.scale, 1 if op == Op.MUL else -1), a.sign * b.sign
            if b.node == _UNIT:
                return _Multiple(a.node, scale, sign)
        if self._nodes.setdefault(step, i) == i:
            self.steps[i], self.plan.own[i], self.plan.taken[i] = step, scale, (a.scale, b.scale)
        return _Multiple(self._nodes[step], scale, sign)

    def demands(self, plan: _Plan) -> list[tuple[int, Scale]]:
        steps = self.steps
        return [
            *self.pinned,
            *(pair for n, taken in plan.taken.items() for pair in zip(steps[n][1:3], taken, strict=True)),
        ]

    def products(self, plan: _Plan) -> int:
        return sum(node != _UNIT and scale != plan.own[node] for node, scale in set(self.demands(plan)))

    def is_in_range(self, plan: _Plan) -> bool:
        before = self.plan.own
        return all(abs(scale - before[node]) <= self.limit for node, scale in plan.own.items()) and all(
            abs(scale - plan.own.get(node, 0)) <= self.limit for node, scale in self.demands(plan)
        )


class _Offer(NamedTuple):
    """What the multiples of a node cost, in products beyond those of the cheapest."""

    prices: dict[Scale, float]
    otherwise: float


class _Sweep:
    def __init__(self, skeleton: _Skeleton, last: _Plan, loyalty: float) -> None:
        self._skeleton, self._times = skeleton, skeleton.scales.times
        self.plan = _Plan({}, {})
        self._offers = {_UNIT: _Offer({0: 0}, 0)}
        self._scaled_after: set[int] = set()  # the nodes that reach an unlisted multiple by a product of their own
        wanted: dict[int, Counter[Scale]] = defaultdict(Counter)
        for node, scale in skeleton.demands(last):
            wanted[node][scale] += 1
        for node in skeleton.plan.own:
            if node not in skeleton.steps:
                own = self.plan.own[node] = 0
            else:
                prices, otherwise = self._offers[node] = self._offer(node)
                if skeleton.users[node] == 1:
                    continue
                own = min(
                    [*prices, *wanted[node]],
                    key=lambda scale: (
                        prices.get(scale, otherwise)  # noqa: B023
                        - (1.1 if (node, scale) in skeleton.pinned else loyalty * (scale in wanted[node]))
                    ),  # noqa: B023
                )
                own = self._choose(node, own)
            # The users of a multiple share its price.
            shared = {scale: 1 / users for scale, users in wanted[node].most_common(_KEPT_CHOICES) if users > 1}
            pinned = {scale: 0.01 for scale in wanted[node] if (node, scale) in skeleton.pinned}
            self._offers[node] = _Offer({own: 0} | (shared | pinned) | {own: 0}, 1)

    def _offer(self, node: int) -> _Offer:
        op, left, right, ratio, _ = self._skeleton.steps[node]
        (these, other_left), (those, other_right), times = self._offers[left], self._offers[right], self._times
        if op == Op.ADD:
            prices = {x: price + those.get(x + ratio, other_right) for x, price in these.items()}
            for y, price in those.items():
                prices.setdefault(times(y, ratio, -1), price + other_left)
            otherwise = other_left + other_right
        else:
            prices, exponent = {}, 1 if op == Op.MUL else -1
            for x, first in these.items():
                for y, second in those.items():
                    if first + second < prices.get(x + exponent * y, 2):
                        prices[times(x, y, exponent)] = first + second
            otherwise = min(other_left, other_right)
        before, limit = self._skeleton.plan.own[node], self._skeleton.limit
        listed = sorted((entry for entry in prices.items() if abs(entry[0] - before) <= limit), key=itemgetter(1))
        listed = listed[:_KEPT_CHOICES] or [(before, otherwise)]
        lowest = listed[0][1]
        if otherwise > lowest + 1:
            self._scaled_after.add(node)
        otherwise = min(otherwise - lowest, 1)
        return _Offer({scale: price - lowest for scale, price in listed if price - lowest <= otherwise}, otherwise)

    def _choose(self, root: int, wanted: Scale) -> Scale:
        """Plans the tree so that it gives this multiple most cheaply. Returns the one that its root computes."""
        steps, users, times = self._skeleton.steps, self._skeleton.users, self._times
        stack = [(root, wanted)]
        while stack:
            node, own = stack.pop()
            prices = self._offers[node].prices
            if own not in prices and node in self._scaled_after:
                own = next(iter(prices))
            op, left, right, ratio, _ = steps[node]
            if op == Op.ADD:
                taken = own, times(own, ratio)
            else:
                (these, other_left), (those, other_right) = self._offers[left], self._offers[right]
                sign = 1 if op == Op.MUL else -1
                ways: list[Any] = [
                    (price + those.get(sign * (own - x), other_right), x, None) for x, price in these.items()
                ]
                ways += [(price + other_left, None, y) for y, price in those.items()]
                _, x, y = min(ways, key=itemgetter(0))
                if x is None:
                    taken = times(own, y, -sign), y
                else:
                    taken = x, times(own, x, -1) if op == Op.MUL else times(x, own, -1)
            self.plan.own[node], self.plan.taken[node] = own, taken
            stack += [
                entry for entry in zip((left, right), taken, strict=True) if users[entry[0]] == 1 and entry[0] in steps
            ]
        return self.plan.own[root]


class _Writer:
    """Holds a value as an instruction and a sign, which the next sum takes up."""

    def __init__(self, skeleton: _Skeleton, plan: _Plan) -> None:
        self._skeleton, self._plan = skeleton, plan
        self._editor = editor = Editor(skeleton.code)
        self._written: dict[tuple[int, Scale], tuple[int, int]] = {}
        self._known: dict[tuple[int, int, int], int] = {}
        for node in skeleton.plan.own:
            if node in skeleton.steps:
                written = self._step(skeleton.steps[node], *plan.taken[node])
            elif not (operands := [self._exactly(operand) for operand in editor.operands(node)]):
                written = node, 1
            elif editor.op[node] == Op.CALL:
                written = editor.call(editor.functions[editor.left[node]], operands), 1
            else:
                written = editor.put(editor.op[node], *operands), 1
            self._written[node, plan.own[node]] = written

    def finish(self) -> Code:
        return self._editor.finish([self._exactly(output) for output in self._skeleton.code.outputs.tolist()])

    def _put(self, op: int, left: int, right: int = 0) -> int:
        if (op, left, right) not in self._known:
            self._known[op, left, right] = self._editor.put(op, left, right)
        return self._known[op, left, right]

    def _step(self, step: _Step, left: Scale, right: Scale) -> tuple[int, int]:
        (x, first), (y, second) = self._multiple(step.left, left), self._multiple(step.right, right)
        if step.op != Op.ADD:
            return self._put(step.op, x, y), first * second
        if first == second * step.sign:
            return self._put(Op.ADD, x, y), first
        return self._put(Op.SUB, *((x, y) if first > 0 else (y, x))), 1

    def _multiple(self, node: int, scale: Scale) -> tuple[int, int]:
        if (node, scale) not in self._written:
            if node == _UNIT:
                self._written[node, scale] = self._constant(scale)
            else:
                own = self._plan.own[node]
                factor, first = self._multiple(_UNIT, self._skeleton.scales.times(scale, own, -1))
                value, second = self._written[node, own]
                self._written[node, scale] = self._put(Op.MUL, factor, value), first * second
        return self._written[node, scale]

    def _constant(self, scale: Scale) -> tuple[int, int]:
        number, powers = self._skeleton.scales.value(scale)
        result, sign = self._editor.number(number), 1
        for position, (atom, n) in enumerate(sorted(powers, key=lambda power: power[1] < 0)):
            power = power_by_squaring(atom, abs(n), lambda x, y: self._put(Op.MUL, x, y))
            is_first = number == 1 and not position and n > 0
            result = power if is_first else self._put(Op.MUL if n > 0 else Op.DIV, result, power)
            sign = -sign if atom in self._skeleton.negative and n % 2 else sign
        return result, sign

    def _exactly(self, instruction: int) -> int:
        node, scale, sign = self._skeleton.multiples[instruction]
        if node == _UNIT:
            return instruction
        value, held = self._multiple(node, scale)
        return value if held == sign else self._put(Op.NEG, value)
