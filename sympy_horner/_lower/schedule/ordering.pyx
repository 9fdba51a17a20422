"""Orders the steps of a program so that few values are alive at a time."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

from ..._support.signals cimport check_signals

cdef enum:
    WINDOW = 32  # how far a step may move to fill the time in which another waits
    MOST_GATHERED = 64  # calls in a run, whose operands and results all wait in memory


cdef class _Orderer:
    cdef const int64_t[::1] start
    cdef const int32_t[::1] operands
    cdef int32_t size
    cdef vector[int64_t] user_start
    cdef vector[int32_t] users
    cdef vector[int32_t] need  # the registers that a step would take if its operands formed a tree
    cdef vector[int32_t] unread  # users that have not run yet
    cdef vector[int32_t] missing  # operands that have not run yet
    cdef vector[uint8_t] done
    cdef vector[int32_t] order
    cdef vector[int32_t] candidates

    cdef int index_users(self) except -1 nogil:
        cdef int32_t step, operand
        cdef int64_t i
        self.unread.assign(self.size, 0)
        self.missing.assign(self.size, 0)
        self.done.assign(self.size, 0)
        self.need.assign(self.size, 1)
        for i in range(self.operands.shape[0]):
            self.unread[self.operands[i]] += 1
        self.user_start.assign(self.size + 1, 0)
        for step in range(self.size):
            self.user_start[step + 1] = self.user_start[step] + self.unread[step]
        self.users.resize(self.operands.shape[0])
        cdef vector[int64_t] cursor = self.user_start
        cdef int32_t most, second
        for step in range(self.size):
            check_signals(step)
            self.missing[step] = self.start[step + 1] - self.start[step]
            most = second = 0
            for i in range(self.start[step], self.start[step + 1]):
                operand = self.operands[i]
                self.users[cursor[operand]] = step
                cursor[operand] += 1
                second = max(second, min(most, self.need[operand]))
                most = max(most, self.need[operand])
            self.need[step] = max(most, second + 1)
        return 0

    cdef bint ends_a_life(self, int32_t step) noexcept nogil:
        cdef int64_t i
        for i in range(self.start[step], self.start[step + 1]):
            if self.unread[self.operands[i]] == 1:
                return True
        return False

    cdef int run(self, int32_t step) except -1 nogil:
        """Run `step`, and then every step that has become possible and is the last user of a value."""
        cdef int64_t i, j
        cdef int32_t operand
        while True:
            check_signals(self.order.size())
            self.done[step] = 1
            self.order.push_back(step)
            for i in range(self.start[step], self.start[step + 1]):
                operand = self.operands[i]
                self.unread[operand] -= 1
                if self.unread[operand] == 1:
                    for j in range(self.user_start[operand], self.user_start[operand + 1]):
                        if not self.done[self.users[j]]:
                            self.candidates.push_back(self.users[j])
            for j in range(self.user_start[step], self.user_start[step + 1]):
                self.missing[self.users[j]] -= 1
                self.candidates.push_back(self.users[j])
            while self.done[step] or self.missing[step] or not self.ends_a_life(step):
                if self.candidates.empty():
                    return 0
                step = self.candidates.back()
                self.candidates.pop_back()

    cdef int depth_first(self) except -1 nogil:
        cdef vector[int32_t] stack
        cdef vector[pair[int32_t, int32_t]] waiting
        cdef int32_t root, step
        cdef int64_t i
        for root in range(self.size):
            if self.user_start[root] == self.user_start[root + 1]:
                stack.push_back(root)
            while not stack.empty():
                step = stack.back()
                if self.done[step]:
                    stack.pop_back()
                elif not self.missing[step]:
                    self.run(step)
                else:
                    waiting.clear()
                    for i in range(self.start[step], self.start[step + 1]):
                        waiting.push_back(pair[int32_t, int32_t](self.need[self.operands[i]], self.operands[i]))
                    sort(waiting.begin(), waiting.end())
                    for i in range(<int64_t>waiting.size()):
                        stack.push_back(waiting[i].second)
        return 0


def order_steps(const int64_t[::1] start, const int32_t[::1] operands):
    """A permutation of the steps. Step s reads the earlier, distinct steps `operands[start[s]:start[s + 1]]`."""
    cdef _Orderer orderer = _Orderer()
    orderer.start, orderer.operands, orderer.size = start, operands, start.shape[0] - 1
    result = np.empty(orderer.size, np.int32)
    cdef int32_t[::1] order = result
    cdef int32_t i
    with nogil:
        orderer.index_users()
        orderer.depth_first()
        for i in range(orderer.size):
            order[i] = orderer.order[i]
    return result


def stages(const int64_t[::1] start, const int32_t[::1] operands, const int32_t[::1] order, const uint8_t[::1] is_call):
    """A number for each step. Sorted by it, `order` has independent calls together, at the odd numbers.

    A call joins the first run that it can. Any other step moves only if such a call needs it.
    """
    result = np.zeros(order.shape[0], np.int32)
    cdef int32_t[::1] stage = result
    cdef vector[int32_t] depth, members  # the last run that each step depends on, from 1; the size of each run
    cdef int32_t k, step, first_open = 1, latest = 0
    cdef int64_t i
    with nogil:
        depth.resize(order.shape[0])
        members.resize(order.shape[0] + 1)
        for k in range(order.shape[0]):
            step = order[k]
            for i in range(start[step], start[step + 1]):
                depth[step] = max(depth[step], depth[operands[i]])
            if is_call[step]:
                depth[step] = max(depth[step] + 1, first_open)
                members[depth[step]] += 1
                if members[depth[step]] == MOST_GATHERED:
                    first_open = depth[step] + 1
                latest = max(latest, depth[step])
            stage[step] = 2 * depth[step] - 1 if is_call[step] else 2 * latest
        for k in reversed(range(order.shape[0])):
            step = order[k]
            for i in range(start[step], start[step + 1]):
                if not is_call[operands[i]]:
                    stage[operands[i]] = min(stage[operands[i]], stage[step] // 2 * 2)
    return result


def interleave(const int64_t[::1] start, const int32_t[::1] operands, int32_t[::1] order, int32_t latency):
    """Shuffle `order` locally, so that a step follows `latency` steps after its operands and need not wait."""
    cdef int32_t size = order.shape[0], now, entered = 0, best_time, time
    cdef vector[int32_t] ready_at, window, original
    cdef size_t k, best = 0
    cdef int64_t i
    with nogil:
        ready_at.assign(size, size + latency)
        for now in range(size):
            original.push_back(order[now])
        for now in range(size):
            check_signals(now)
            while entered < size and (window.empty() or entered < window[0] + WINDOW):
                window.push_back(entered)
                entered += 1
            best_time = size + latency
            for k in range(window.size()):
                time = now
                for i in range(start[original[window[k]]], start[original[window[k]] + 1]):
                    time = max(time, ready_at[operands[i]])
                if time < best_time:
                    best, best_time = k, time
                if time == now:
                    break
            order[now] = original[window[best]]
            ready_at[order[now]] = now + latency
            window.erase(window.begin() + best)
