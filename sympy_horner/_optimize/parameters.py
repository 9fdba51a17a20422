"""A run that shortens first what depends on more than the parameters."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from .._algebra.separation import SENSITIVE_USE, Separation
from .._core.base.views import Source
from .._ir.code import Code, Op
from .._ir.counts import OpCounts
from .._ir.expression import Expression
from .._ir.parts import Parts
from .._ir.report import Report
from .._read.from_code import read_code
from .._support.watch import Watch
from .._transform.editing import Editor
from .._transform.hoisting import joined, split
from .check import check
from .forms import written_code
from .options import Options
from .run import Run
from .sensitive import sensitive_nodes


def new_run(
    expression: Expression, earlier: Parts | None, options: Options, watch: Watch, parameters: Sequence[sympy.Basic]
) -> Run:
    if parameters:
        return RunWithParameters(expression, earlier, options, watch, parameters)
    return Run(expression, earlier, options, watch)


class _Staged(NamedTuple):
    """A finished program for each point, and the set-up that it still needs."""

    point: Parts
    setup: Expression
    bound_growth: float  # of what led to them


class RunWithParameters(Run):
    """Optimises the whole first, so that there is always a result, and never one longer than its hoisting."""

    def __init__(
        self,
        expression: Expression,
        earlier: Parts | None,
        options: Options,
        watch: Watch,
        parameters: Sequence[sympy.Basic],
    ) -> None:
        # An endless search goes to the program for each point alone.
        finite = replace(options, effort=1) if options.effort == math.inf else options
        super().__init__(expression, earlier, finite, watch.portion(0.4))
        self._point_options = options
        self._whole_watch, self._parameters = watch, tuple(parameters)
        named = set(parameters)
        self._fixed = [index for index, leaf in enumerate(expression.inputs) if leaf in named]
        self._staged: list[Parts] = []

    def work(self) -> None:
        super().work()
        if self._fixed and self._options.level and self._options.method is None and not self._whole_watch.expired():
            started = time.perf_counter()
            self._work_in_stages(super().result(None))
            self.seconds["parameters"] = time.perf_counter() - started

    def result(self, original_ops: OpCounts | None) -> Parts:
        whole = super().result(original_ops)
        limit = whole.report.original_ops.total
        programs = [whole, *(parts for parts in self._staged if parts.report.ops.total <= limit)]
        if self._earlier is not None:
            programs.append(self._earlier)
        code, _, found = min(programs, key=lambda parts: (self._point_ops(parts.code).total, parts.report.ops.total))
        report = replace(
            whole.report,
            ops=found.ops,
            point_ops=self._point_ops(code),
            scheme=tuple(leaf for leaf in found.scheme if leaf in code.inputs),
            bound_growth=found.bound_growth,
        )
        if report.stop_reason == "finished" and self._whole_watch.expired():
            report = replace(report, stop_reason="time limit")
        code = joined(*split(code, self._fixed))  # the set-up first
        return Parts(replace(code, parameters=self._parameters), whole.layout, report)

    def _point_ops(self, code: Code) -> OpCounts:
        return split(code, self._fixed).point.count()

    def _work_in_stages(self, whole: Parts) -> None:
        options, watch = self._options, self._whole_watch
        quick = replace(options, level=min(options.level, 2), effort=min(options.effort, 1))
        trials = [
            _Staged(self._optimized(point, is_program, quick, watch.portion(0.1)), setup, growth)
            for point, setup, is_program, growth in self._separations(whole)
            if not watch.expired()
        ]
        if not trials:
            return
        best = min(trials, key=lambda trial: trial.point.report.ops.total)
        shorter = self._optimized(best.setup, False, options, watch.portion(0.5))
        self._offer_stages(shorter, best)
        if self._point_options != quick:
            point = read_code(best.point.code, best.point.layout)
            growth = best.bound_growth * best.point.report.bound_growth
            best = _Staged(self._optimized(point, True, self._point_options, watch), best.setup, growth)
            self._offer_stages(shorter, best)

    def _separations(self, whole: Parts) -> Iterator[tuple[Expression, Expression, bool, float]]:
        """The two stages, whether the first is short already, and the growth of its bound."""
        starts = [(self._expression, False, False), (self._expression, True, False)]
        if self._options.level > 1:
            starts.append((read_code(whole.code, whole.layout), False, True))
        sizes = set()
        for expression, distribute, is_program in starts:
            stages = Separation(expression, self._fixed, distribute, *sensitive_nodes(expression))
            size = len(stages.point.factor_node), len(stages.setup.factor_node), is_program
            if size not in sizes:
                sizes.add(size)
                codes = (written_code(stage, Source(stage)) for stage in (stages.setup, stages.point))
                check(expression, Source(expression), _joined(*codes))
                yield stages.point, stages.setup, is_program, whole.report.bound_growth if is_program else 1.0

    def _optimized(self, expression: Expression, is_program: bool, options: Options, watch: Watch) -> Parts:
        earlier = None
        if is_program:
            code = written_code(expression, Source(expression))
            earlier = Parts(code, expression.layout, Report(code.count(), code.count()))
        run = Run(expression, earlier, options, watch)
        try:
            run.work()
        except KeyboardInterrupt:  # the flag ends the other stages, and this one's work is kept
            watch.interrupted = True
        return run.result(None)

    def _offer_stages(self, setup: Parts, staged: _Staged) -> None:
        code, point = _joined(setup.code, staged.point.code), staged.point
        growth = staged.bound_growth * point.report.bound_growth * max(setup.report.bound_growth, 1)
        self._staged.append(Parts(code, point.layout, replace(point.report, ops=code.count(), bound_growth=growth)))


def _joined(setup: Code, point: Code) -> Code:
    editor = Editor(setup)
    for i in np.flatnonzero(setup.op == Op.CALL).tolist():
        if setup.functions[setup.left[i]] == SENSITIVE_USE:
            editor.replace(i, *editor.operands(i))
    return joined(editor.finish(), point)
