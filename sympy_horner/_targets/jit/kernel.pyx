"""Runs machine code over arrays of any strides, without the GIL."""

cimport cython
from cpython.buffer cimport PyBUF_STRIDED, PyBUF_STRIDED_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy
from libcpp.vector cimport vector

cdef enum:
    # Columns that are not contiguous pass through buffers, of about this size together.
    BUFFER_BYTES = 16384
    MOST_BLOCKS = 64


cdef class Kernel:
    def __init__(self, size_t address, owner, lanes, item_bytes, work_bytes, input_columns, output_columns):
        self.entry, self.owner = <Entry>address, owner
        self.lanes, self.item_bytes, self.work_bytes = lanes, item_bytes, work_bytes
        self.input_columns, self.output_columns = input_columns, output_columns


cdef struct Axis:
    Py_ssize_t length, stride


cdef struct Column:
    char *start
    Py_ssize_t first_axis, axis_count  # innermost first; axes that continue each other are merged


cdef inline void copy_run(
    char *target, Py_ssize_t target_stride, char *source, Py_ssize_t source_stride, Py_ssize_t count, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    if size == 8:
        for i in range(count):
            memcpy(target + i * target_stride, source + i * source_stride, 8)
    else:
        for i in range(count):
            memcpy(target + i * target_stride, source + i * source_stride, 4)


@cython.final
cdef class Batch:
    """A kernel with its arrays. The inputs broadcast to `shape`; each output has that shape, or is a stack of such."""

    cdef Kernel kernel
    cdef vector[Py_buffer] views
    cdef vector[Column] columns
    cdef vector[Axis] axes
    cdef size_t input_count
    cdef readonly Py_ssize_t size

    def __init__(self, Kernel kernel not None, tuple shape, list inputs, list outputs):
        cdef vector[Py_ssize_t] lengths = shape
        self.kernel, self.input_count = kernel, len(inputs)
        self.size = 1
        for length in lengths:
            self.size *= length
        self.views.reserve(len(inputs) + len(outputs))
        for array in inputs:
            self.add(array, lengths, False)
        cdef Py_ssize_t input_columns = self.columns.size()
        for array in outputs:
            self.add(array, lengths, True)
        cdef Py_ssize_t output_columns = self.columns.size() - input_columns
        if input_columns != kernel.input_columns or output_columns != kernel.output_columns:
            raise ValueError("the arrays do not match the columns of the kernel")

    def __dealloc__(self):
        for i in range(self.views.size()):
            PyBuffer_Release(&self.views[i])

    cdef int add(self, array, vector[Py_ssize_t] &lengths, bint is_output) except -1:
        self.views.resize(self.views.size() + 1)
        cdef Py_buffer *view = &self.views.back()
        try:
            PyObject_GetBuffer(array, view, PyBUF_STRIDED if is_output else PyBUF_STRIDED_RO)
        except BaseException:
            self.views.pop_back()
            raise
        cdef Py_ssize_t item = self.kernel.item_bytes, extra = view.ndim - <Py_ssize_t>lengths.size()
        if view.itemsize != item and view.itemsize != 2 * item or extra > is_output or is_output and extra < 0:
            raise ValueError("an array has the wrong type or rank for the kernel")

        cdef Column column = Column(NULL, self.axes.size(), 0)
        cdef Py_ssize_t axis, stride, row, part
        for axis in reversed(range(<Py_ssize_t>lengths.size())):
            stride = 0
            if axis + extra >= 0 and view.shape[axis + extra] == lengths[axis]:
                stride = view.strides[axis + extra]
            elif is_output or axis + extra >= 0 and view.shape[axis + extra] != 1:
                raise ValueError("an array has the wrong shape for the kernel")
            if column.axis_count and stride == self.axes.back().length * self.axes.back().stride:
                self.axes[self.axes.size() - 1].length *= lengths[axis]
            elif lengths[axis] != 1:
                self.axes.push_back(Axis(lengths[axis], stride))
                column.axis_count += 1
        if not column.axis_count:
            self.axes.push_back(Axis(1, 0))
            column.axis_count = 1
        for row in range(view.shape[0] if extra == 1 else 1):
            for part in range(view.itemsize // item):
                column.start = <char *>view.buf + (row * view.strides[0] if row else 0) + part * item
                self.columns.push_back(column)
        return 0

    def overlaps(self):
        """Whether an output may share memory with an input."""
        cdef vector[size_t] low, high
        cdef size_t i, j
        cdef Py_ssize_t axis, reach
        for i in range(self.views.size()):
            low.push_back(<size_t>self.views[i].buf)
            high.push_back(low[i] + self.views[i].itemsize)
            for axis in range(self.views[i].ndim):
                reach = (self.views[i].shape[axis] - 1) * self.views[i].strides[axis]
                low[i] += min(reach, 0)
                high[i] += max(reach, 0)
        for i in range(self.input_count):
            for j in range(self.input_count, self.views.size()):
                if low[i] < high[j] and low[j] < high[i]:
                    return True
        return False

    cdef char *locate(self, Column &column, Py_ssize_t point) noexcept nogil:
        cdef char *address = column.start
        cdef Axis *axes = &self.axes[column.first_axis]
        cdef Py_ssize_t i
        for i in range(column.axis_count - 1):
            address += point % axes[i].length * axes[i].stride
            point //= axes[i].length
        return address + point * axes[column.axis_count - 1].stride

    cdef void move(self, Column &column, Py_ssize_t point, Py_ssize_t count, char *buffer, bint back) noexcept nogil:
        cdef Axis inner = self.axes[column.first_axis]
        cdef Py_ssize_t run, item = self.kernel.item_bytes
        while count:
            run = count if column.axis_count == 1 else min(count, inner.length - point % inner.length)
            if back:
                copy_run(self.locate(column, point), inner.stride, buffer, item, run, item)
            else:
                copy_run(buffer, item, self.locate(column, point), inner.stride, run, item)
            point, count, buffer = point + run, count - run, buffer + run * item

    cdef bint is_contiguous(self, Column &column) noexcept nogil:
        return column.axis_count == 1 and self.axes[column.first_axis].stride == self.kernel.item_bytes

    cdef bint is_constant(self, Column &column) noexcept nogil:
        return column.axis_count == 1 and self.axes[column.first_axis].stride == 0

    def run(self, Py_ssize_t first, Py_ssize_t stop):
        """Evaluate the points from `first` to `stop`, in C order. Threads may run different ranges at once."""
        if not 0 <= first <= stop <= self.size:
            raise ValueError("the range of points is outside the arrays")
        cdef Py_ssize_t lanes = self.kernel.lanes, item = self.kernel.item_bytes, total = self.columns.size()
        cdef Py_ssize_t i, buffered = 0
        for i in range(total):
            buffered += not self.is_contiguous(self.columns[i])
        cdef Py_ssize_t blocks = min(BUFFER_BYTES // (buffered * lanes * item + 1), MOST_BLOCKS)
        cdef Py_ssize_t tile = max(min(blocks, (stop - first) // lanes), 1) * lanes

        cdef vector[char] memory
        cdef vector[char *] pointers, buffers
        memory.resize(ALIGNMENT + self.kernel.work_bytes + (buffered * tile + (total - buffered) * lanes) * item)
        pointers.resize(total + 1)
        cdef char *work = aligned(memory.data())
        cdef char *unused = work + self.kernel.work_bytes
        for i in range(total):
            buffers.push_back(unused)
            unused += (lanes if self.is_contiguous(self.columns[i]) else tile) * item

        cdef Py_ssize_t count, point = first
        with nogil:
            while point < stop:
                count = min(tile, (stop - point) // lanes * lanes) or stop - point
                self.run_tile(point, count, point == first, pointers.data(), buffers.data(), work)
                point += count

    cdef void run_tile(
        self, Py_ssize_t point, Py_ssize_t count, bint is_first, char **pointers, char **buffers, char *work
    ) noexcept nogil:
        """`count` is whole vectors, or less than one. No tile is longer than the first."""
        cdef Py_ssize_t i, lanes = self.kernel.lanes, item = self.kernel.item_bytes, total = self.columns.size()
        for i in range(total):
            if count >= lanes and self.is_contiguous(self.columns[i]):
                pointers[i] = self.columns[i].start + point * item
                continue
            pointers[i] = buffers[i]
            if i < self.kernel.input_columns and (is_first or not self.is_constant(self.columns[i])):
                self.move(self.columns[i], point, count, buffers[i], False)
                # Spare lanes repeat a real point, so that they take no longer than it does.
                copy_run(buffers[i] + count * item, item, buffers[i], 0, lanes - count, item)
        self.kernel.entry((count + lanes - 1) // lanes, pointers, work)
        for i in range(self.kernel.input_columns, total):
            if pointers[i] == buffers[i]:
                self.move(self.columns[i], point, count, buffers[i], True)
