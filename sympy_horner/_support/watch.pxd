cimport cython


@cython.final
cdef class Watch:
    cdef double deadline
    cdef list interruption  # one flag, shared by all portions

    cdef bint poll(self) except -1 nogil
