"""Linear scan allocation: values whose lives do not overlap share a variable."""

from libc.stdint cimport int32_t
from libcpp.vector cimport vector

import numpy as np


def recycle(const int32_t[::1] born, const int32_t[::1] last_read):
    """A variable for each value, as few as can be. `born` increases; a step may write what it reads for the last time.

    The variable that was freed last is taken first, because it is the likeliest to be in the cache.
    """
    result = np.empty(born.shape[0], np.int32)
    cdef int32_t[::1] variable = result
    cdef const int32_t[::1] by_death = np.argsort(last_read, kind="stable").astype(np.int32)
    cdef vector[int32_t] unused
    cdef int32_t value, dead = 0, count = 0
    with nogil:
        for value in range(born.shape[0]):
            while dead < value and last_read[by_death[dead]] <= born[value]:
                unused.push_back(variable[by_death[dead]])
                dead += 1
            if unused.empty():
                unused.push_back(count)
                count += 1
            variable[value] = unused.back()
            unused.pop_back()
    return result
