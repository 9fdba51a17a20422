"""When to stop."""

from time import monotonic

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY


@cython.final
cdef class Watch:
    def __init__(self, time_limit=None):
        self.deadline = INFINITY if time_limit is None else monotonic() + time_limit
        self.interruption = [False]

    @property
    def interrupted(self):
        return self.interruption[0]

    @interrupted.setter
    def interrupted(self, value):
        self.interruption[0] = value

    def expired(self):
        return self.interruption[0] or monotonic() >= self.deadline

    def remaining(self):
        return None if self.deadline == INFINITY else max(0.0, self.deadline - monotonic())

    def portion(self, share):
        cdef Watch part = Watch(None if self.deadline == INFINITY else share * self.remaining())
        part.interruption = self.interruption
        return part

    cdef bint poll(self) except -1 nogil:
        """`expired` for loops that can stop with a valid result: Ctrl-C sets the flag instead of raising."""
        with gil:
            try:
                PyErr_CheckSignals()
                return self.expired()
            except KeyboardInterrupt:
                self.interrupted = True
                return True
