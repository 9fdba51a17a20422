cimport cython
from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from .dag cimport Graph, Literal


cdef struct Row:
    int32_t op
    int32_t size  # 0 for a leaf, and for a row that was merged into its user
    Py_ssize_t first  # in `items`


@cython.final
cdef class Rows:
    # A graph with each tree of sums, and each tree of products, merged into one row of operands.
    # Row i starts as node i; new rows follow, so operands need not come first. A row of one item is an alias.
    cdef Graph graph
    cdef vector[Row] rows
    cdef vector[Literal] items
    cdef vector[int32_t] uses  # in `graph`

    cdef int merge(self) except -1 nogil
    cdef Literal append(self, int32_t op, const Literal *items, int32_t size) except -1 nogil
    cdef int write(self, Graph result) except -1 nogil
    cdef Literal write_row(self, Row row, const vector[Literal] &moved, Graph result) except -1 nogil
