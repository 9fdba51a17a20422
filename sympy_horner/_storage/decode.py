"""A program from a JSON description and arrays. Compiled loops trust the result, so every field is checked here."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy.concrete.expr_with_limits import ExprWithLimits

from .._ir.code import Code, Op
from .._ir.counts import OpCounts
from .._ir.expression import Function
from .._ir.layout import MAX_NESTING, SCALAR, Layout
from .._ir.parts import Parts
from .._ir.report import Report
from .._ir.sympy_trees import distinct_nodes
from .classes import CONTAINERS
from .container import Arrays
from .fields import below, integer, real, record, require, row, typed
from .objects import read_objects

_MAX_COUNT = 2**63
_MAX_SIZE = 2**31


def decode(description: Any, arrays: Arrays) -> Parts:
    rows, inputs, numbers, functions, parameters, layout, report = record(
        description, "the description", "objects", "inputs", "numbers", "functions", "parameters", "layout", "report"
    )
    objects = read_objects(rows)
    code = Code(
        **arrays,
        inputs=_variables(inputs, objects, "inputs"),
        numbers=_pick(numbers, objects, "numbers"),
        functions=tuple(_function(function, objects) for function in typed(functions, list, "functions")),
        parameters=_variables(parameters, objects, "parameters"),
    )
    require(all(map(_is_number, code.numbers)), "a constant is not an integer, a fraction or a Float other than zero")
    _check_instructions(code)
    shape, scalars = _layout(layout, objects, 0)
    require(scalars == len(code.outputs), f"the layout has {scalars} places for {len(code.outputs)} outputs")
    return Parts(code, shape, _report(report, objects))


def _pick(indices: Any, objects: list[Any], what: str) -> tuple[Any, ...]:
    return tuple(objects[below(index, len(objects), f"an index in {what}")] for index in typed(indices, list, what))


def _variables(indices: Any, objects: list[Any], what: str) -> tuple[sympy.Basic, ...]:
    variables = _pick(indices, objects, what)
    require(all(_is_symbolic(item) and not item.is_Number for item in variables), f"one of the {what} is no variable")
    require(len(set(variables)) == len(variables), f"one of the {what} is listed twice")
    return variables


def _is_symbolic(item: Any) -> bool:
    return isinstance(item, (sympy.Expr, sympy.logic.boolalg.Boolean, sympy.Set))


def _is_number(item: Any) -> bool:
    if type(item) is Fraction:
        return item.denominator != 1
    return type(item) is int or (type(item) is sympy.Float and bool(item))


def _counts(value: Any, what: str) -> OpCounts:
    counts = [integer(count, what) for count in row(value, 4, what)]
    require(min(counts) >= 0, f"{what} is negative")
    return OpCounts(*counts)


def _function(value: Any, objects: list[Any]) -> Function:
    index, indices, ops = record(value, "a function", "template", "parameters", "ops")
    (template,) = _pick([index], objects, "a function")
    parameters = _variables(indices, objects, "parameters")
    require(_is_symbolic(template), "a template is not an expression")
    kinds = (sympy.Symbol, sympy.MatrixSymbol, sympy.IndexedBase)
    require(all(isinstance(parameter, kinds) for parameter in parameters), "a parameter is not a symbol")
    declared = [*parameters]
    nodes = list(distinct_nodes([template]))
    for node in nodes:
        if isinstance(node, (ExprWithLimits, sympy.Lambda, sympy.Subs)):
            declared += node.variables
        elif isinstance(node, sympy.Limit):
            declared += node.args[1::2]
        elif isinstance(node, sympy.Idx) or (node.is_Atom and not node.is_symbol):  # a unit has a name inside
            declared.append(node)
    stray = {node for node in nodes if node.is_Symbol}.difference(distinct_nodes(declared))
    require(not stray, "a template has a symbol that is none of its parameters")
    return Function(template, parameters, _counts(ops, "the cost of a function"))


def _within(indices: np.ndarray, limits: Any) -> bool:
    return bool(np.all((indices >= 0) & (indices < limits)))


def _check_instructions(code: Code) -> None:
    op, left, right = code.op, code.left, code.right
    require(len(op) < _MAX_SIZE and _within(op, len(Op)), "an instruction has an unknown operation")
    for kind, table in ((Op.INPUT, code.inputs), (Op.CONSTANT, code.numbers), (Op.CALL, code.functions)):
        require(_within(left[op == kind], len(table)), f"an instruction names a missing {kind.name.lower()}")
    require(not right[op <= Op.NEG].any(), "an instruction has an operand too many")
    require(_within(code.outputs, len(op)), "an output names a missing instruction")
    require(_within(code.call_operands, len(op)), "a call names a missing instruction")

    calls = np.flatnonzero(op == Op.CALL)
    arities = np.array([len(function.parameters) for function in code.functions], np.int64)[left[calls]]
    require(_within(right[calls], len(code.call_operands) - arities + 1), "the operands of a call are missing")
    needed = np.zeros(len(op), bool)
    needed[code.outputs] = True

    def use(operands: np.ndarray, users: np.ndarray) -> None:
        require(_within(operands, users), "an operand does not come before its user")
        needed[operands] = True

    for side, first in ((left, Op.NEG), (right, Op.ADD)):
        users = np.flatnonzero((op >= first) & (op <= Op.DIV))
        use(side[users], users)
    for position in range(arities.max(initial=0)):
        calls, arities = calls[arities > position], arities[arities > position]
        use(code.call_operands[right[calls] + position], calls)
    require(needed.all(), "an instruction is not needed by any output")


def _layout(value: Any, objects: list[Any], depth: int) -> tuple[Layout, int]:
    """The layout and the number of its scalars."""
    if value is None:
        return SCALAR, 1
    require(depth <= MAX_NESTING, f"the outputs are nested more than {MAX_NESTING} containers deep")
    kind, name, shape, keys, children = record(value, "a layout", "kind", "class", "shape", "keys", "children")
    require(kind in ("list", "tuple", "dict", "matrix", "sparse", "array", "set"), "a layout is of an unknown kind")
    container = None if name is None else CONTAINERS.get(kind, {}).get(typed(name, str, "the class of a layout"))
    require((name is None) == (container is None), "a layout has an unknown class")
    shape = tuple(below(size, _MAX_SIZE, "a size") for size in typed(shape, list, "a shape"))
    keys = _positions(keys, shape) if kind == "sparse" else _pick(keys, objects, "keys")
    inner = [_layout(child, objects, depth + 1) for child in typed(children, list, "the children of a layout")]
    layouts = tuple(layout for layout, _ in inner)
    if kind in ("matrix", "array"):
        require(len(shape) == 2 if kind == "matrix" else len(shape) <= 32, "a shape has the wrong number of axes")
        require(math.prod(shape) == len(layouts), "a shape does not match the number of entries")
        require(math.prod(filter(None, shape)) < _MAX_SIZE, "a shape is too large")
        require(all(layout is SCALAR for layout in layouts), "an entry of a matrix or an array is not a scalar")
    elif kind == "sparse":
        require(all(layout is SCALAR for layout in layouts), "an entry of a sparse matrix is not a scalar")
    else:
        require(not shape, f"a {kind} has a shape")
    if kind == "set" or container is sympy.Tuple:
        require(all(map(_is_hashable, layouts)), f"a {kind} holds an item that can change")
    has_keys = kind in ("dict", "sparse")
    require(len(set(keys)) == len(keys) == (len(layouts) if has_keys else 0), "the keys do not match the items")
    return Layout(kind, layouts, keys, shape, container), sum(scalars for _, scalars in inner)


def _positions(value: Any, shape: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
    require(len(shape) == 2, "a shape has the wrong number of axes")
    pairs = [row(pair, 2, "a position") for pair in typed(value, list, "keys")]
    positions = [(below(i, shape[0], "a row"), below(j, shape[1], "a column")) for i, j in pairs]
    require(positions == sorted(positions), "the entries of a sparse matrix are out of order")
    return tuple(positions)


def _is_hashable(layout: Layout) -> bool:
    holder = layout.container or {"scalar": tuple, "tuple": tuple}.get(layout.kind, list)
    return holder.__hash__ is not None and all(map(_is_hashable, layout.children))


def _report(value: Any, objects: list[Any]) -> Report:
    names = ("original_ops", "ops", "scheme", "orders_scored", "history", "seconds", "stop_reason", "bound_growth")
    original_ops, ops, scheme, scored, history, seconds, reason, growth, annealed, timeline, point_ops = record(
        value, "the report", *names, "annealed", "timeline", "point_ops"
    )
    moments = [row(moment, 3, "a row of the timeline") for moment in typed(timeline, list, "timeline")]
    steps = [row(step, 2, "a step of the history") for step in typed(history, list, "history")]
    phases = [row(phase, 2, "a phase") for phase in typed(seconds, list, "seconds")]
    order = _pick(scheme, objects, "scheme")
    require(all(map(_is_symbolic, order)), "the scheme holds something that is no variable")
    return Report(
        original_ops=_counts(original_ops, "original_ops"),
        ops=_counts(ops, "ops"),
        scheme=order,
        orders_scored=below(scored, _MAX_COUNT, "orders_scored"),
        history=tuple((below(at, _MAX_COUNT, "history"), below(best, _MAX_COUNT, "history")) for at, best in steps),
        seconds={typed(phase, str, "a phase"): real(time, "a time") for phase, time in phases},
        stop_reason=typed(reason, str, "stop_reason"),
        bound_growth=real(growth, "bound_growth"),
        annealed=typed(annealed, bool, "annealed"),
        timeline=tuple(
            (typed(phase, str, "a phase"), below(work, _MAX_COUNT, "timeline"), below(best, _MAX_COUNT, "timeline"))
            for phase, work, best in moments
        ),
        point_ops=None if point_ops is None else _counts(point_ops, "point_ops"),
    )
