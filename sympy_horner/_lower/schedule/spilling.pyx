"""Decides which values are read from registers. Compilers do this badly when hundreds of values are alive."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.vector cimport vector

import numpy as np

from ..._support.signals cimport check_signals

cdef enum:
    NEVER = 0x7FFFFFFF
    IN_MEMORY = -1


cdef class _Registers:
    """Belady's rule: the value that is needed last gives way, sooner if memory has a copy of it already."""

    cdef size_t capacity
    cdef vector[int32_t] residents
    cdef vector[int32_t] copy  # of each value, or IN_MEMORY
    cdef vector[int32_t] next_read
    # The next read that gains from a register: one operand of a step can come from memory for nothing.
    cdef vector[int32_t] next_need
    cdef vector[uint8_t] is_stored

    cdef void release(self, size_t i) noexcept nogil:
        self.copy[self.residents[i]] = IN_MEMORY
        self.is_stored[self.residents[i]] = True
        self.residents[i] = self.residents.back()
        self.residents.pop_back()

    cdef int admit(self, int32_t value, int32_t copy, int32_t now) except -1 nogil:
        cdef size_t i, victim = 0
        cdef int64_t wait, longest = -1
        if self.residents.size() == self.capacity:
            for i in range(self.capacity):
                wait = <int64_t>(self.next_need[self.residents[i]] - now) << self.is_stored[self.residents[i]]
                if wait > longest and self.next_read[self.residents[i]] != now:
                    victim, longest = i, wait
            self.release(victim)
        self.residents.push_back(value)
        self.copy[value] = copy
        return 0


def spill(
    const int64_t[::1] start,
    const int32_t[::1] reads,
    const uint8_t[::1] stored,
    const uint8_t[::1] clobbers,
    int32_t chunk_size,
    size_t capacity,
):
    """For each read, the copy of the value in a register that serves it, or -1 for memory.

    Step s reads the distinct values `reads[start[s]:start[s + 1]]` and defines value s; higher values are leaves.
    Copy s is the result of step s. Higher copies are loaded just before their first read. A value that is `stored`
    has a place in memory in any case. No register lives across a multiple of `chunk_size`, or across a step that
    `clobbers` them.
    """
    result = np.empty(reads.shape[0], np.int32)
    cdef int32_t[::1] source = result
    cdef _Registers registers = _Registers()
    cdef int32_t size = start.shape[0] - 1, copies = stored.shape[0], step, value
    cdef vector[int32_t] read_after, need_after, horizon  # the first step that a step's registers cannot serve
    cdef int64_t i, direct, from_memory
    cdef size_t k
    with nogil:
        registers.capacity = capacity
        registers.copy.assign(copies, IN_MEMORY)
        registers.next_read.assign(copies, NEVER)
        for value in range(copies):
            registers.is_stored.push_back(stored[value])
        registers.next_need = registers.next_read
        read_after.resize(reads.shape[0])
        need_after.resize(reads.shape[0])
        horizon.resize(size)
        for step in reversed(range(size)):
            check_signals(step)
            if (step + 1) % chunk_size == 0 or step + 1 == size:
                horizon[step] = step + 1
            else:
                horizon[step] = step + 2 - clobbers[step] if clobbers[step + 1] else horizon[step + 1]
            from_memory = 0
            for i in range(start[step], start[step + 1]):
                from_memory += stored[reads[i]]
            for i in range(start[step], start[step + 1]):
                read_after[i] = registers.next_read[reads[i]]
                registers.next_read[reads[i]] = step
                need_after[i] = registers.next_need[reads[i]]
                if from_memory > 1 or not stored[reads[i]]:
                    registers.next_need[reads[i]] = step

        for step in range(size):
            check_signals(step)
            # An instruction takes one operand straight from memory: let it be the one that is needed again last.
            direct = -1
            for i in range(start[step], start[step + 1]):
                if registers.copy[reads[i]] == IN_MEMORY and (direct < 0 or need_after[i] > need_after[direct]):
                    direct = i
            for i in range(start[step], start[step + 1]):
                if registers.copy[reads[i]] == IN_MEMORY and i != direct and not clobbers[step]:
                    registers.admit(reads[i], copies, step)
                    copies += 1
                source[i] = registers.copy[reads[i]]
            for i in range(start[step], start[step + 1]):
                registers.next_read[reads[i]] = read_after[i]
                registers.next_need[reads[i]] = need_after[i]
            for k in reversed(range(registers.residents.size())):
                if clobbers[step] or registers.next_read[registers.residents[k]] >= horizon[step]:
                    registers.release(k)
            if registers.next_read[step] < horizon[step]:
                registers.admit(step, step, step)
    return result
