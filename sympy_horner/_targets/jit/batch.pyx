"""Runs a kernel over arrays of any strides, without the GIL, and on several threads if it turns out to take long."""

from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy
from libcpp.algorithm cimport lower_bound, sort

from .kernel cimport ALIGNMENT, aligned

from .threads import helped


cdef extern from *:
    """
    #include <chrono>

    static inline int64_t clock_nanoseconds() {
        using namespace std::chrono;
        return duration_cast<nanoseconds>(steady_clock::now().time_since_epoch()).count();
    }
    """
    int64_t clock_nanoseconds() noexcept nogil


cdef enum:
    # Columns that the kernel cannot use where they lie pass through buffers, of about this size together.
    BUFFER_BYTES = 16384
    MOST_BLOCKS = 64
    # In points. A few are not worth letting go of the GIL, nor is aligning less than a slice worth one more block.
    MOST_WITH_GIL = 32
    FIRST_SLICE = 512
    # In nanoseconds. The clock decides only who computes a point, which changes no value.
    SHORTEST_SLICE = 50_000
    WORTH_A_THREAD = 250_000
    BETWEEN_SIGNAL_CHECKS = 20_000_000

cdef double zero = 0


cdef inline void copy_run(
    char *target, Py_ssize_t target_stride, Py_ssize_t target_bytes,
    char *source, Py_ssize_t source_stride, Py_ssize_t source_bytes, Py_ssize_t count,
) noexcept nogil:
    """Through memcpy, since an array need not be aligned."""
    cdef Py_ssize_t i
    cdef float narrow
    cdef double wide
    if source_bytes == 8 and target_bytes == 8:
        for i in range(count):
            memcpy(target + i * target_stride, source + i * source_stride, 8)
    elif source_bytes == target_bytes:
        for i in range(count):
            memcpy(target + i * target_stride, source + i * source_stride, 4)
    elif source_bytes == 4:
        for i in range(count):
            memcpy(&narrow, source + i * source_stride, 4)
            wide = narrow
            memcpy(target + i * target_stride, &wide, 8)
    else:
        for i in range(count):
            memcpy(&wide, source + i * source_stride, 8)
            narrow = <float>wide
            memcpy(target + i * target_stride, &narrow, 4)


cdef inline bint is_constant(Column *column) noexcept nogil:
    return not column.outer_count and not column.inner.stride


cdef inline Column *next_column(Batch batch, char *start, NumberType type, bint is_complex) except NULL:
    if <size_t>batch.column_count + is_complex >= batch.columns.size():
        raise ValueError("there are more arrays than the kernel has columns")
    cdef Column *column = &batch.columns[batch.column_count]
    batch.column_count += 1 + is_complex
    column.start, column.item_bytes, column.outer_count = start, 4 if type == SINGLE else 8, 0
    return column


cdef inline void finish_column(Column *column, Kernel kernel, NumberType type, bint is_complex) noexcept:
    """With `is_complex`, the next column gets the imaginary parts."""
    column.is_direct = not column.outer_count and column.inner.stride == column.item_bytes == kernel.item_bytes
    if is_complex:
        column[1] = column[0] if type == COMPLEX else Column(<char *>&zero, Axis(1, 0), 0, 0, 8, False)
        column[1].start += 8 if type == COMPLEX else 0


cdef class Batch:
    """Set `shape` and `size`, `begin`, add the inputs and then the outputs, and `run`. It can be used again."""

    cdef int begin(self, Kernel kernel, char *uniforms) except -1:
        self.kernel, self.uniforms = kernel, uniforms
        self.columns.resize(kernel.input_columns + kernel.output_columns)
        self.column_count = 0
        self.axes.clear()
        return 0

    cdef int add(self, View *view, bint is_complex) except -1:
        """`view` must broadcast to the shape. With `is_complex` the kernel takes two columns for it."""
        cdef Column *column = next_column(self, view.data, view.type, is_complex)
        cdef Axis *last = &column.inner
        cdef Py_ssize_t axis, stride, missing = self.shape.size() - view.ndim
        if view.ndim == 1 and not missing and view.shape[0] == self.size:  # the usual case, sooner
            last.length, last.stride = self.size, view.strides[0]
            finish_column(column, self.kernel, view.type, is_complex)
            return 0
        last.length, last.stride, column.first_outer = 1, 0, self.axes.size()
        for axis in reversed(range(<Py_ssize_t>self.shape.size())):
            if self.shape[axis] == 1:
                continue
            stride = view.strides[axis - missing] if axis >= missing and view.shape[axis - missing] != 1 else 0
            if last.length == 1:
                last[0] = Axis(self.shape[axis], stride)
            elif stride == last.length * last.stride:
                last.length *= self.shape[axis]
            else:
                self.axes.push_back(Axis(self.shape[axis], stride))
                last = &self.axes.back()
                column.outer_count += 1
        finish_column(column, self.kernel, view.type, is_complex)
        return 0

    cdef int add_row(self, char *data, NumberType type) except -1:
        """An output whose points follow each other."""
        cdef Column *column = next_column(self, data, type, type == COMPLEX)
        column.inner.length, column.inner.stride = self.size, bytes_of(type)
        finish_column(column, self.kernel, type, type == COMPLEX)
        return 0

    cdef bint overlaps(self) except -1:
        """Whether an output may share memory with an input. A loop tends to ask about the same arrays again."""
        cdef Py_ssize_t i, k, reach, inputs = self.kernel.input_columns
        cdef Column *column
        cdef Axis *axis
        cdef size_t low, high
        self.spans.resize(self.column_count)
        for i in range(self.column_count):
            column = &self.columns[i]
            low, high = <size_t>column.start, <size_t>column.start + column.item_bytes
            for k in range(-1, column.outer_count):
                axis = &column.inner if k < 0 else &self.axes[column.first_outer + k]
                reach = (axis.length - 1) * axis.stride
                low, high = low + min(reach, 0), high + max(reach, 0)
            self.spans[i].first, self.spans[i].second = low, high
        if self.spans == self.disjoint and inputs == self.disjoint_inputs:
            return False
        cdef vector[Span] written
        written.assign(self.spans.begin() + inputs, self.spans.end())
        sort(written.begin(), written.end())
        for i in range(1, <Py_ssize_t>written.size()):
            written[i].second = max(written[i].second, written[i - 1].second)
        for i in range(inputs):
            k = lower_bound(written.begin(), written.end(), Span(self.spans[i].second, 0)) - written.begin()
            if k and written[k - 1].second > self.spans[i].first:
                return True
        self.disjoint, self.disjoint_inputs = self.spans, inputs
        return False

    cdef Py_ssize_t best_shift(self) noexcept:
        """How far past an aligned address most of the columns so far start. An output counts twice."""
        cdef Py_ssize_t votes[ALIGNMENT]
        cdef Py_ssize_t i, shift, best = 0
        if self.size < FIRST_SLICE:
            return 0
        for i in range(ALIGNMENT):
            votes[i] = 0
        for i in range(self.column_count):
            shift = <size_t>self.columns[i].start % ALIGNMENT
            if self.columns[i].is_direct and shift % self.kernel.item_bytes == 0:
                votes[shift] += 1 + (i >= self.kernel.input_columns)
                best = shift if votes[shift] > votes[best] else best
        return best

    cdef int run(self, workers) except -1:
        cdef Kernel kernel = self.kernel
        if <size_t>self.column_count != self.columns.size():
            raise ValueError("there are fewer arrays than the kernel has columns")
        if not self.size:
            return 0
        self.prepare(&self.scratch)
        if self.size <= MOST_WITH_GIL:
            self.run_range(&self.scratch, 0, self.size)
            return 0

        cdef Py_ssize_t head = (ALIGNMENT - self.best_shift()) % ALIGNMENT // kernel.item_bytes
        cdef int64_t start
        cdef double remaining
        cdef bint is_done, is_alone = workers == 1
        self.next_point.store(head)
        with nogil:
            start = clock_nanoseconds()
            self.run_range(&self.scratch, 0, head and max(head, kernel.lanes))
            is_done = self.advance(&self.scratch, SHORTEST_SLICE)
            remaining = (clock_nanoseconds() - start) * (<double>self.size / self.next_point.load() - 1)
            if not is_done and (is_alone or remaining < WORTH_A_THREAD):
                is_done = self.advance(&self.scratch, BETWEEN_SIGNAL_CHECKS)
        if is_done:
            return 0
        with helped(self, workers, max(int(remaining / WORTH_A_THREAD), 1)):
            while not is_done:
                with nogil:
                    is_done = self.advance(&self.scratch, BETWEEN_SIGNAL_CHECKS)
                PyErr_CheckSignals()
        return 0

    def help(self):
        """Take slices on another thread, until none is left."""
        cdef Scratch scratch
        self.prepare(&scratch)
        with nogil:
            while not self.advance(&scratch, BETWEEN_SIGNAL_CHECKS):
                pass

    def stop(self):
        """Leave no slice to take."""
        self.next_point.store(self.size)

    cdef int prepare(self, Scratch *scratch) except -1:
        cdef Py_ssize_t lanes = self.kernel.lanes, item = self.kernel.item_bytes, total = self.columns.size()
        cdef Py_ssize_t i, buffered = 0
        cdef Column *columns = self.columns.data()
        cdef bint is_short = self.size < lanes
        for i in range(total):
            if is_short:
                columns[i].is_direct = False
            buffered += not columns[i].is_direct
        cdef Py_ssize_t blocks = self.size // lanes
        if buffered:
            blocks = min(blocks, BUFFER_BYTES // (buffered * lanes * item), MOST_BLOCKS)
        scratch.tile, scratch.slice = max(blocks, 1) * lanes, FIRST_SLICE

        cdef size_t needed = 2 * ALIGNMENT + self.kernel.work_bytes + buffered * scratch.tile * item
        if scratch.memory.size() < needed:
            scratch.memory.resize(needed)
        scratch.work = aligned(scratch.memory.data())
        scratch.pointers.resize(total + 1)
        scratch.pointers[total] = self.uniforms
        cdef char *buffer = aligned(scratch.work + self.kernel.work_bytes)
        for i in range(total if buffered else 0):
            if not columns[i].is_direct:
                scratch.pointers[i] = buffer
                if i < self.kernel.input_columns and is_constant(&columns[i]):
                    self.move(&columns[i], 0, scratch.tile, buffer, False)
                buffer += scratch.tile * item
        return 0

    cdef bint advance(self, Scratch *scratch, int64_t nanoseconds) noexcept nogil:
        """Take slices for about so long, and say whether none is left. They grow until they hide their own cost."""
        cdef int64_t before, now = clock_nanoseconds(), deadline = now + nanoseconds
        cdef Py_ssize_t first
        while now < deadline:
            first = self.next_point.fetch_add(scratch.slice)
            self.run_range(scratch, first, min(first + scratch.slice, self.size))
            if first + scratch.slice >= self.size:
                return True
            before, now = now, clock_nanoseconds()
            if now - before < SHORTEST_SLICE:
                scratch.slice *= 8 if now - before < SHORTEST_SLICE // 8 else 2
        return False

    cdef void run_range(self, Scratch *scratch, Py_ssize_t point, Py_ssize_t stop) noexcept nogil:
        """The last block overlaps the one before it, which may be another thread's: both write the same values."""
        cdef Py_ssize_t count, lanes = self.kernel.lanes
        while stop - point >= lanes:
            count = min(scratch.tile, (stop - point) // lanes * lanes)
            self.run_tile(scratch, point, count)
            point += count
        if point < stop:
            self.run_tile(scratch, max(stop - lanes, 0), min(lanes, stop))

    cdef void run_tile(self, Scratch *scratch, Py_ssize_t point, Py_ssize_t count) noexcept nogil:
        """`count` is whole vectors, or less than one."""
        cdef Py_ssize_t i, lanes = self.kernel.lanes, item = self.kernel.item_bytes, total = self.columns.size()
        cdef Py_ssize_t inputs = self.kernel.input_columns
        cdef Column *columns = self.columns.data()
        cdef char **pointers = scratch.pointers.data()
        for i in range(total):
            if columns[i].is_direct:
                pointers[i] = columns[i].start + point * item
            elif i < inputs and not is_constant(&columns[i]):
                self.move(&columns[i], point, count, pointers[i], False)
                # Spare lanes repeat a real point, so that they take no longer than it does.
                copy_run(pointers[i] + count * item, item, item, pointers[i], 0, item, lanes - count)
        self.kernel.entry((count + lanes - 1) // lanes, pointers, scratch.work)
        for i in range(inputs, total):
            if not columns[i].is_direct:
                self.move(&columns[i], point, count, pointers[i], True)

    cdef void move(self, Column *column, Py_ssize_t point, Py_ssize_t count, char *buffer, bint back) noexcept nogil:
        """Copy points of a column to its buffer, or back."""
        cdef Py_ssize_t i, index, run, stride = column.inner.stride, item = self.kernel.item_bytes
        cdef char *address
        while count:
            address, run = column.start + point * stride, count
            if column.outer_count:
                index = point % column.inner.length
                address, run = column.start + index * stride, min(count, column.inner.length - index)
                index = point // column.inner.length
                for i in range(column.first_outer, column.first_outer + column.outer_count):
                    address += index % self.axes[i].length * self.axes[i].stride
                    index //= self.axes[i].length
            if back:
                copy_run(address, stride, column.item_bytes, buffer, item, item, run)
            else:
                copy_run(buffer, item, item, address, stride, column.item_bytes, run)
            point, count, buffer = point + run, count - run, buffer + run * item
