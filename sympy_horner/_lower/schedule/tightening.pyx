"""Improves an order of steps by simulated annealing, so that values live for a shorter time."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

cdef double REGISTER_SPAN = 100  # a value that lives for this many steps keeps its register half of the time
cdef double COST_OF_TIME = 0.003  # the cache that a value takes for one step, where a spill costs 1
cdef double HEAT = 8

cdef enum:
    OPERANDS = 0
    READERS = 1
    MOST_DRAGGED = 32
    MOST_READERS = 24  # a value with more is alive wherever they stand
    # Times are this far apart after each sweep, which leaves room to put steps between them.
    SPACING = 1 << 24


cdef class _Annealer:
    """A move takes a step next to a relative, and drags along the steps that it would otherwise overtake."""

    cdef int32_t size
    cdef vector[int32_t] start[2]
    cdef vector[int32_t] links[2]
    cdef vector[int64_t] time
    cdef vector[double] cost
    cdef vector[double] crowding  # at each time, what one more step there costs the values that are alive
    cdef vector[pair[int64_t, int32_t]] moved
    cdef vector[pair[int32_t, double]] changed
    cdef vector[uint32_t] seen
    cdef uint32_t stamp
    cdef uint64_t state

    cdef inline uint32_t below(self, uint32_t bound) noexcept nogil:
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return (self.state >> 32) * bound >> 32

    cdef inline int32_t degree(self, int side, int32_t step) noexcept nogil:
        return self.start[side][step + 1] - self.start[side][step]

    cdef inline int32_t any_link(self, int side, int32_t step) noexcept nogil:
        return self.links[side][self.start[side][step] + self.below(self.degree(side, step))]

    cdef inline double life_cost(self, int32_t value) noexcept nogil:
        """The chance that the value has to leave its register, and its share of the cache."""
        cdef int64_t last = self.time[value]
        cdef int32_t i
        for i in range(self.start[READERS][value], self.start[READERS][value + 1]):
            last = max(last, self.time[self.links[READERS][i]])
        # The steps of one move are only a tick apart, but they too will take their turns.
        last -= self.time[value]
        cdef double span = last if last < MOST_DRAGGED else <double>last / SPACING
        return span / (span + REGISTER_SPAN) + span * COST_OF_TIME

    cdef inline double crowding_at(self, int64_t time) noexcept nogil:
        return self.crowding[min(max(time // SPACING, 0), self.size - 1)]

    cdef int measure_crowding(self) except -1 nogil:
        cdef int32_t value, i, first, last
        cdef double slope
        self.crowding.assign(self.size, 0)
        for value in range(self.size):
            first = last = self.time[value] // SPACING
            for i in range(self.start[READERS][value], self.start[READERS][value + 1]):
                last = max(last, self.time[self.links[READERS][i]] // SPACING)
            slope = REGISTER_SPAN / (last - first + REGISTER_SPAN) ** 2 + COST_OF_TIME
            self.crowding[first] += slope
            self.crowding[last] -= slope
        for i in range(1, self.size):
            self.crowding[i] += self.crowding[i - 1]
        return 0

    cdef int32_t pick_relative(self, int32_t step) noexcept nogil:
        """A reader, an operand, or another reader of an operand."""
        cdef uint32_t choice = self.below(4)
        if choice == 0 or not self.degree(OPERANDS, step):
            return self.any_link(READERS, step) if self.degree(READERS, step) else step
        cdef int32_t operand = self.any_link(OPERANDS, step)
        if self.degree(READERS, operand) > MOST_READERS:
            return step
        return operand if choice == 1 else self.any_link(READERS, operand)

    cdef bint gather(self, int32_t step, int64_t goal, int side) except -1 nogil:
        """Collect the steps that must move with `step`, unless they are too many."""
        cdef size_t done = 0
        cdef int32_t i, other
        self.stamp += 1
        self.moved.clear()
        self.moved.push_back(pair[int64_t, int32_t](self.time[step], step))
        while done < self.moved.size():
            step = self.moved[done].second
            done += 1
            if self.degree(side, step) > MOST_READERS:
                return False
            for i in range(self.start[side][step], self.start[side][step + 1]):
                other = self.links[side][i]
                if self.seen[other] == self.stamp:
                    continue
                if self.time[other] >= goal if side == OPERANDS else self.time[other] <= goal + MOST_DRAGGED:
                    if self.moved.size() == MOST_DRAGGED:
                        return False
                    self.seen[other] = self.stamp
                    self.moved.push_back(pair[int64_t, int32_t](self.time[other], other))
        return True

    cdef inline double reprice(self, int32_t value) except? -1 nogil:
        if self.seen[value] == self.stamp or self.degree(READERS, value) > MOST_READERS:
            return 0
        self.seen[value] = self.stamp
        self.changed.push_back(pair[int32_t, double](value, self.life_cost(value)))
        return self.changed.back().second - self.cost[value]

    cdef int try_move(self, int32_t step, double allowance) except -1 nogil:
        cdef int32_t relative = self.pick_relative(step), i
        if relative == step:
            return 0
        cdef bint is_earlier = self.time[relative] < self.time[step]
        cdef int64_t distance = SPACING // 4 + self.below(SPACING // 2)
        cdef int64_t goal = self.time[relative] + (distance if is_earlier else -distance)
        if is_earlier != (goal + MOST_DRAGGED < self.time[step]) or is_earlier != (goal <= self.time[step]):
            return 0
        if not self.gather(step, goal, OPERANDS if is_earlier else READERS):
            return 0

        cdef size_t k
        sort(self.moved.begin(), self.moved.end())
        for k in range(self.moved.size()):
            if is_earlier and self.moved[k].first < goal + <int64_t>k:
                return 0
            if not is_earlier and self.moved[k].first > goal + <int64_t>k:
                return 0
        for k in range(self.moved.size()):
            self.time[self.moved[k].second] = goal + k
        cdef double change = 0
        for k in range(self.moved.size()):
            change += self.crowding_at(goal) - self.crowding_at(self.moved[k].first)
        self.stamp += 1
        self.changed.clear()
        for k in range(self.moved.size()):
            step = self.moved[k].second
            change += self.reprice(step)
            for i in range(self.start[OPERANDS][step], self.start[OPERANDS][step + 1]):
                change += self.reprice(self.links[OPERANDS][i])
        if change <= allowance:
            for k in range(self.changed.size()):
                self.cost[self.changed[k].first] = self.changed[k].second
        else:
            for k in range(self.moved.size()):
                self.time[self.moved[k].second] = self.moved[k].first
        return 0

    cdef int sweep(self, int32_t[::1] order, double heat) except -1 nogil:
        cdef vector[pair[int64_t, int32_t]] by_time
        cdef int32_t i
        for i in range(self.size):
            self.time[order[i]] = <int64_t>i * SPACING
        for i in range(self.size):
            self.cost[i] = self.life_cost(i)
        self.measure_crowding()
        for i in range(2 * self.size):
            self.try_move(order[i >> 1], heat * self.below(1024) / 1024)
        for i in range(self.size):
            by_time.push_back(pair[int64_t, int32_t](self.time[order[i]], order[i]))
        sort(by_time.begin(), by_time.end())
        for i in range(self.size):
            order[i] = by_time[i].second
        return 0


def tighten(const int64_t[::1] start, const int32_t[::1] operands, int32_t[::1] order, int sweeps):
    """Improve `order` in place. Step s reads the distinct steps `operands[start[s]:start[s + 1]]`."""
    cdef _Annealer annealer = _Annealer()
    size = annealer.size = order.shape[0]
    owners = np.repeat(np.arange(size), np.diff(start))
    annealer.start[OPERANDS], annealer.links[OPERANDS] = np.asarray(start).tolist(), np.asarray(operands).tolist()
    annealer.start[READERS] = [0, *np.cumsum(np.bincount(operands, minlength=size)).tolist()]
    annealer.links[READERS] = owners[np.argsort(operands, kind="stable")].tolist()
    annealer.time.resize(size)
    annealer.cost.resize(size)
    annealer.seen.resize(size)
    cdef int i
    with nogil:
        for i in range(sweeps):
            annealer.sweep(order, HEAT * (1 - (i + 1.0) / sweeps) ** 2)
