cimport cython
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from .dag cimport Literal, Node
from .shapes cimport Shape


cdef struct Part:
    Node node
    int32_t shape  # for what is no sum, product or plain number: its place in `Region.shapes`


@cython.final
cdef class Region:
    # A piece of a graph that can be rewritten on its own, here or in another process. Operands come before users.
    # What it takes from the rest is an INPUT whose `a` is that node's number in the whole graph, and which keeps its
    # fingerprint and shape. What the rest takes from it is an output. Like a graph, it begins with 0 and 1.
    cdef vector[Part] parts
    cdef vector[Literal] outputs
    cdef vector[Shape] shapes
    cdef bint cancels
    cdef readonly int64_t cost
