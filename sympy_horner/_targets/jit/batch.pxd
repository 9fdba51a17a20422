from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .kernel cimport Kernel

cdef enum NumberType:
    SINGLE
    DOUBLE
    COMPLEX


# An array, or what is left of one after its leading axes were indexed. It owns nothing.
cdef struct View:
    char *data
    NumberType type
    Py_ssize_t ndim
    Py_ssize_t *shape
    Py_ssize_t *strides


cdef struct Axis:
    Py_ssize_t length, stride


# Where the real or the imaginary parts of one input or output lie. Axes that continue each other are merged.
cdef struct Column:
    char *start
    Axis inner
    int first_outer, outer_count  # in Batch.axes, innermost first
    int item_bytes
    bint is_direct  # the kernel can use it where it lies


# What one thread needs to run a kernel.
cdef struct Scratch:
    vector[char] memory
    vector[char *] pointers
    char *work
    Py_ssize_t tile, slice


ctypedef pair[size_t, size_t] Span


cdef class Batch:
    cdef Kernel kernel
    cdef char *uniforms
    cdef vector[Py_ssize_t] shape
    cdef Py_ssize_t size
    cdef vector[Column] columns
    cdef Py_ssize_t column_count
    cdef vector[Axis] axes
    cdef vector[Span] spans, disjoint
    cdef Py_ssize_t disjoint_inputs
    cdef Scratch scratch
    cdef atomic[Py_ssize_t] next_point

    cdef int begin(self, Kernel kernel, char *uniforms) except -1
    cdef int add(self, View *view, bint is_complex) except -1
    cdef int add_row(self, char *data, NumberType type) except -1
    cdef bint overlaps(self) except -1
    cdef Py_ssize_t best_shift(self) noexcept
    cdef int run(self, workers) except -1
    cdef int prepare(self, Scratch *scratch) except -1
    cdef bint advance(self, Scratch *scratch, int64_t nanoseconds) noexcept nogil
    cdef void run_range(self, Scratch *scratch, Py_ssize_t point, Py_ssize_t stop) noexcept nogil
    cdef void run_tile(self, Scratch *scratch, Py_ssize_t point, Py_ssize_t count) noexcept nogil
    cdef void move(self, Column *column, Py_ssize_t point, Py_ssize_t count, char *buffer, bint back) noexcept nogil


cdef inline Py_ssize_t bytes_of(NumberType type) noexcept nogil:
    return 4 << <int>type


cdef inline void item_of(View *view, Py_ssize_t i, View *item) noexcept nogil:
    item.data, item.type, item.ndim = view.data + i * view.strides[0], view.type, view.ndim - 1
    item.shape, item.strides = view.shape + 1, view.strides + 1
