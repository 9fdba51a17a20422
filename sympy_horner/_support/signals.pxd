from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t


cdef inline int check_signals(int64_t step) except -1 nogil:
    """Lets Ctrl-C raise, now and then, in a loop that has no use for half a result."""
    if step & 0x3FFFF == 0x3FFFF:
        with gil:
            PyErr_CheckSignals()
    return 0
