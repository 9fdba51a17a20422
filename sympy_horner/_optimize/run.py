"""One run of the optimiser. It knows its best program at every moment, so it can stop at any."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import sympy

from .._core.base.views import Instructions, Source
from .._core.graph.from_system import horner, term_by_term
from .._core.graph.verbatim import from_code
from .._core.passes.placement import place_constants
from .._ir.code import Code
from .._ir.counts import OpCounts
from .._ir.expression import Expression
from .._ir.parts import Parts
from .._ir.report import Report
from .._support.progress import Progress
from .._support.watch import Watch
from ..search._automatic import Automatic
from ..search._occurrence import Occurrence
from ..search._runner.driver import Found, find_orders
from ..search._strategy import Strategy
from .candidates import Candidate, greedy, refine
from .check import check
from .effort import Effort, effort
from .forms import Form, readings, rewritings, to_code, with_markers, written_code
from .nest_calls import nest_templates
from .options import Options

_FORM_MARGIN = 1.25  # a form whose first score is this much above the best one's is dropped
_ORDER_MARGIN = 1.05  # likewise an order; the passes rarely make up more
_MOST_FORMS = 6
_SMALL_FORM = 3_000  # up to this size the passes also start from the plain sum of terms, as sympy.cse does
_COST_WORTH_A_THREAD = 500
_COST_DELAYING_CTRL_C = 100_000
_WAKE_SECONDS = 0.1  # not every platform interrupts a wait
_ENTRANTS = 4
_TRIAL_SHARE = 0.15  # of the annealing, for each of the two rounds of a knock-out
_EAGER_DISTRIBUTION = 0.01  # helps where coefficients are varied, and harms where brackets are widely shared


class Search(NamedTuple):
    form: Form
    found: Found

    @property
    def score(self) -> int:
        return self.found.orders[0][0]


class Run:
    def __init__(self, expression: Expression, earlier: Parts | None, options: Options, watch: Watch) -> None:
        self._expression, self._earlier, self._options, self._watch = expression, earlier, options, watch
        self._source = Source(expression)
        self._progress = Progress(options.progress)
        self.seconds: dict[str, float] = {}
        self._best_search: Search | None = None
        self._best: Candidate | None = None
        self._under_way: list[Future[Candidate]] = []
        self._scored = 0
        self._timed_out = self._annealed = False
        self.keep: Callable[[], bool] | None = None  # stores the result so far, or returns False to be asked again
        self._unkept = False

    def continue_from(self, saved: Parts, name: str) -> None:
        """Start with the program that an earlier run on the same input left."""
        expression = self._expression
        nested = nest_templates(replace(saved.code, functions=expression.functions)).functions
        unnested = dict(zip(nested, expression.functions, strict=True))
        code = replace(saved.code, functions=tuple(unnested.get(each, each) for each in saved.code.functions))
        try:
            same = (saved.layout, code.inputs) == (expression.layout, expression.inputs)
            if same:
                check(expression, self._source, code)
        except RuntimeError:
            same = False
        if not same:
            raise ValueError(f"{name} holds a program for another input; remove it, or name another file")
        if saved.report.bound_growth > 1 and not self._options.allow_cancellation:
            raise ValueError(f"{name} holds a program with new cancellation, which needs allow_cancellation=True")
        self._earlier = saved._replace(code=code)
        self._offer(self._resume(code, saved.report.scheme, False))

    def work(self) -> None:
        """Search and shorten, until done or until the watch says stop."""
        options, watch = self._options, self._watch
        if options.level == 0 and options.search is None and options.method is None:
            return
        with self._progress:
            if not options.allow_cancellation or options.level < 2:
                self._round(False, watch)
                return
            # The round without cancellation comes first, so that allowing it never gives a longer program.
            self._round(False, watch.portion(0.4))
            if not watch.expired():
                self._round(True, watch)

    def result(self, original_ops: OpCounts | None) -> Parts:
        """The best program so far, checked."""
        started = time.perf_counter()
        for future in self._under_way:
            if not future.cancelled():
                self._offer(future.result())
        if self._best is None and self._best_search is not None:
            self._best = self._nest(self._best_search.form, self._best_search.found.orders[0][1], False)
        code = self._final_code()
        growth = check(self._expression, self._source, code)
        if not self._options.allow_cancellation and (self._expression.factor_exponent < 0).any():
            growth = min(growth, 1.0)  # terms that cancelled in a denominator lower its bound, which looks like growth
        if self._options.level and code.functions:
            code = nest_templates(code)
        report = Report(
            original_ops or OpCounts(*self._source.count()),
            code.count(),
            self._best.scheme if self._best else (),
            self._scored,
            self._best_search.found.history if self._best_search else (),
            {**self.seconds, "check": time.perf_counter() - started},
            "interrupted" if self._watch.interrupted else "time limit" if self._timed_out else "finished",
            growth,
            self._annealed,
        )
        return Parts(code, self._expression.layout, report)

    def _final_code(self) -> Code:
        """The best candidate, unless the input as written is shorter."""
        if self._best is not None:
            written = sum(self._source.count(shared=True))
            for always_divide in (False, True):
                code = to_code(self._best.graph, self._best.expression, always_divide)
                if code.count().total <= written:
                    return code
        return written_code(self._expression, self._source)

    def _round(self, cancels: bool, watch: Watch) -> None:
        options = self._options
        with self._phase("forms"):
            forms = [] if cancels else readings(self._expression, self._source, options.level)
            if cancels or (options.level >= 2 and options.method is None):
                portion = watch.portion(0.25)
                forms += rewritings(self._expression, options, cancels, portion)
                self._timed_out |= portion.expired()
        with self._phase("search"):
            searches = self._search(forms, watch.portion(0.5))
        if watch.interrupted:
            return
        with self._phase("horner"):
            candidates = self._each(self._starts(searches, cancels))
        if options.method in ("greedy", "cse+greedy") or (options.method is None and options.level >= 2):
            with self._phase("greedy"):
                candidates = self._each([partial(greedy, candidate, options, watch) for candidate in candidates])
        if options.method is None and options.level >= 2:
            size = self._source.size // 2 if cancels else self._source.size  # a second round starts further on
            self._annealed = True
            with self._phase("annealing"):
                self._anneal(candidates, effort(options.level, size), watch)
        self._timed_out |= watch.expired()

    def _search(self, forms: list[Form], watch: Watch) -> list[Search]:
        """A first look at each form, if there is a choice, then the full search on the promising ones."""
        level, strategy = self._options.level, self._options.search
        if forms and (len(forms) > 1 or self._best_search):
            first_look = Automatic(max(2, forms[0].effort(level).evaluations // 16), 1)
            ranked = sorted((self._find(form, first_look, watch) for form in forms), key=lambda search: search.score)
            assert self._best_search is not None
            limit = _FORM_MARGIN * self._best_search.score + 5
            forms = [search.form for search in ranked[:_MOST_FORMS] if search.score <= limit]
        searches = []
        for index, form in enumerate(forms):
            plan = form.effort(level)
            automatic = Automatic(max(2, plan.evaluations // len(forms)), plan.starts) if level > 1 else Occurrence()
            searches.append(self._find(form, strategy or automatic, watch.portion(1 / (len(forms) - index))))
        return searches

    def _find(self, form: Form, strategy: Strategy, watch: Watch) -> Search:
        variables = form.variables()
        known = set(variables)
        found = find_orders(
            form.system.terms,
            strategy,
            variables=variables,
            other_inputs=[leaf for leaf in self._expression.inputs if leaf not in known],
            seed=self._options.seed,
            workers=self._options.threads,
            executor=self._options.executor,
            watch=watch,
            progress=self._progress,
        )
        search = Search(form, found)
        self._scored += found.scored
        self._timed_out |= found.stop_reason == "time limit"
        if self._best_search is None or search.score <= self._best_search.score:
            self._best_search = search
        return search

    def _starts(self, searches: list[Search], cancels: bool) -> list[Callable[[], Candidate]]:
        options = self._options
        unconstrained = options.level >= 2 and options.search is None and options.method is None
        starts: list[Callable[[], Candidate]] = []
        for form, found in searches:
            orders = found.orders[:1] if self._watch.expired() else found.orders
            if options.search is None:
                orders = tuple(entry for entry in orders if entry[0] <= _ORDER_MARGIN * orders[0][0] + 5)
            starts += [partial(self._nest, form, order, cancels) for _, order in orders]
            if unconstrained and form.size <= _SMALL_FORM:
                scheme = form.scheme(orders[0][1])
                starts.append(partial(Candidate, term_by_term(form.system, cancels), form.expression, scheme, form))
        if options.method is None and cancels and self._best is not None:
            code = to_code(self._best.graph, self._best.expression)
            starts.append(partial(self._resume, code, self._best.scheme, cancels))
        elif options.method is None and self._earlier is not None:
            starts.append(partial(self._resume, self._earlier.code, self._earlier.report.scheme, cancels))
        return starts

    def _nest(self, form: Form, order: Sequence[int], cancels: bool) -> Candidate:
        graph = horner(form.system, order, cancels, shares=self._options.method not in ("none", "greedy"))
        return Candidate(place_constants(graph), form.expression, form.scheme(order), form)

    def _resume(self, code: Code, scheme: tuple[sympy.Basic, ...], cancels: bool) -> Candidate:
        code = with_markers(code)
        graph = from_code(Instructions(code), self._source.constants, cancels)
        return Candidate(graph, replace(self._expression, functions=code.functions), scheme, code)

    def _anneal(self, candidates: list[Candidate], plan: Effort, watch: Watch) -> None:
        work = min(plan.annealing, plan.annealing_per_operation * candidates[0].graph.cost)
        work = int(min(work * self._options.effort, 2**62))

        def anneal_all(rivals: list[Candidate], share: float, seed: int, watch: Watch) -> Candidate:
            each, seed = int(work * share / len(rivals)), 3 * self._options.seed + seed
            refined = self._each([partial(refine, rival, each, seed, self._options, watch) for rival in rivals])
            self._timed_out |= watch.expired()
            return refined[0]

        if not plan.knock_out:
            anneal_all(candidates[:1], 1, 0, watch)
            return
        # The best start of each form enters: an expanded form begins longer, but has more to gain.
        leaders = {id(rival.origin): index for index, rival in reversed(list(enumerate(candidates)))}.values()
        others = [index for index in range(len(candidates)) if index not in leaders]
        entrants = sorted([*leaders, *others[: max(0, _ENTRANTS - len(leaders))]])
        best = anneal_all([candidates[index] for index in entrants], _TRIAL_SHARE, 0, watch.portion(_TRIAL_SHARE))
        rivals = [best, replace(best, distribution=_EAGER_DISTRIBUTION)]
        best = anneal_all(rivals, _TRIAL_SHARE, 1, watch.portion(_TRIAL_SHARE))
        anneal_all([best], 1 - 2 * _TRIAL_SHARE, 2, watch)

    def _each(self, steps: Sequence[Callable[[], Candidate]]) -> list[Candidate]:
        """The results, shortest first. Long steps run on threads, so that Ctrl-C need not wait for them to wind up."""
        size = self._best_search.score if self._best_search else 0
        threads = min(self._options.threads, len(steps))
        if size >= (_COST_WORTH_A_THREAD if threads > 1 else _COST_DELAYING_CTRL_C):
            pool = ThreadPoolExecutor(threads, "sympy_horner passes")
            try:
                self._under_way = [pool.submit(step) for step in steps]
                while wait(self._under_way, _WAKE_SECONDS).not_done:
                    pass
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
            steps, self._under_way = [future.result for future in self._under_way], []
        return sorted((self._offer(step()) for step in steps), key=lambda candidate: candidate.cost)

    def _offer(self, candidate: Candidate) -> Candidate:
        if self._best is None or candidate.cost < self._best.cost:
            self._best = candidate
            self._progress.advance(0, best=candidate.cost)
            self._unkept = True
        if self._unkept and self.keep is not None and not self._watch.expired():
            self._unkept = not self.keep()
        return candidate

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        self._progress.phase(name)
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - started
