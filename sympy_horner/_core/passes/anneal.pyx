"""Simulated annealing on the program itself."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ..base.arithmetic cimport next_random
from ..graph.dag cimport Graph, is_arithmetic
from ..graph.network cimport Network
from .regroup cimport Uphill, regroup
from .resubstitution cimport Resubstitution
from ..._support.watch cimport Watch

cdef enum:
    STEP_WORK = 16
    TIDY_WORK = 16  # for each cell
    WORK_BETWEEN_POLLS = 2000000
    STEPS_PER_SWEEP = 8  # regrouping steps for each cell, between two rounds of resubstitution
    SMALL_NETWORK = 300  # below this the cost fluctuates by much of itself, so every low is worth saving

cdef double COLD_SHARE = 0.05  # of the work, at its end


def anneal(Graph graph not None, int64_t work, double distribution, uint64_t seed, Watch watch not None):
    cdef Annealer annealer = Annealer(graph, work, distribution, seed, watch)
    with nogil:
        annealer.run()
    return annealer.best


@cython.final
cdef class Annealer:
    cdef Network network
    cdef Resubstitution resubstitution
    cdef Watch watch
    cdef Graph best
    cdef int64_t best_cost, work, limit, next_poll
    cdef double distribution
    cdef uint64_t random
    cdef Uphill uphill

    def __init__(self, Graph graph, limit, distribution, seed, watch):
        self.best, self.best_cost = graph, graph.cost
        self.limit, self.distribution, self.random, self.watch = limit, distribution, seed, watch
        self.network = Network(graph)
        self.resubstitution = Resubstitution(self.network, next_random(&self.random))

    cdef int run(self) except -1 nogil:
        while self.network.cost and self.goes_on():
            self.cool()
            self.resubstitute()
            self.tidy()
            self.wander()
            self.tidy()
        return self.keep_if_best()

    cdef inline bint goes_on(self) except -1 nogil:
        cdef int64_t done = self.work + self.resubstitution.work
        if done >= self.next_poll:
            self.next_poll = done + WORK_BETWEEN_POLLS
            if self.watch.poll():
                self.limit = 0
        return done < self.limit

    cdef int tidy(self) except -1 nogil:
        self.network.tidy()
        self.work += TIDY_WORK * self.network.size + 100
        if self.network.size < SMALL_NETWORK:
            self.keep_if_best()
        return 0

    cdef void cool(self) noexcept nogil:
        cdef double used = <double>(self.work + self.resubstitution.work) / self.limit
        cdef double heat = 2.0**32 * max(0.0, 1 - used / (1 - COLD_SHARE))
        self.uphill = Uphill(
            product=<uint64_t>(0.1 * heat),
            factoring=<uint64_t>(0.05 * heat),
            distribution=<uint64_t>(self.distribution * heat),
            scaling=<uint64_t>(0.2 * heat),
            resubstitution=<uint64_t>(0.1 * heat),
        )

    cdef int keep_if_best(self) except -1 nogil:
        if self.network.cost < self.best_cost:
            with gil:
                self.best = self.best.empty_copy()
            self.network.write(self.best)
            self.best_cost = self.network.cost
        return 0

    cdef inline bint is_open(self, int32_t cell) noexcept nogil:
        return self.network.index.cells[cell].uses and is_arithmetic(self.network.index.cells[cell].node.op)

    cdef int resubstitute(self) except -1 nogil:
        cdef int32_t cell
        self.resubstitution.survey()
        self.work += TIDY_WORK * self.network.size
        for cell in range(self.network.size):
            if not (self.network.has_room() and self.goes_on()):
                break
            if self.is_open(cell):
                self.resubstitution.improve(cell, next_random(&self.random) >> 32 < self.uphill.resubstitution)
        return 0

    cdef int wander(self) except -1 nogil:
        cdef int32_t cell
        for _ in range(STEPS_PER_SWEEP):
            for cell in range(self.network.size):
                if not (self.network.has_room() and self.goes_on()):
                    return 0
                if self.is_open(cell):
                    regroup(self.network, cell, next_random(&self.random), &self.uphill)
                    self.work += STEP_WORK
        return 0
