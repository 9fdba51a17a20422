"""Where a kernel writes its outputs, in new memory or in `out`, and what the caller gets back."""

cimport cython
from cpython.complex cimport PyComplex_FromDoubles
from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport Py_TYPE, PyObject
from libc.string cimport memcmp, memcpy
from libcpp.string cimport string

from .batch cimport COMPLEX, DOUBLE, SINGLE, bytes_of, item_of
from .kernel cimport ALIGNMENT, aligned

cnp.import_array()


cdef extern from "Python.h":
    Py_ssize_t Py_REFCNT(PyObject *item)  # of a pointer, so that asking adds no reference


cdef enum:
    SMALLEST_LARGE = 1 << 17
    MOST_KEPT_BYTES = 1 << 28
    MOST_KEPT_BLOCKS = 8
    FEWEST_KEPT_ARRAYS = 4

cdef size_t ARRAY_BYTES = Py_TYPE(cnp.PyArray_SimpleNew(0, NULL, cnp.NPY_UINT8)).tp_basicsize

# The system clears fresh memory page by page at its first use, which can take longer than computing what goes there.
# So the latest large blocks are kept, and one is used again when no array is left that refers to it.
cdef list kept = []


cdef block_of(cnp.npy_intp size):
    cdef Py_ssize_t i
    if not SMALLEST_LARGE <= size <= MOST_KEPT_BYTES:
        return cnp.PyArray_SimpleNew(1, &size, cnp.NPY_UINT8)
    for i in reversed(range(len(kept))):
        if Py_REFCNT(PyList_GET_ITEM(kept, i)) == 1 and size <= len(kept[i]) <= 2 * size:
            block = kept.pop(i)
            break
    else:
        block = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_UINT8)
    kept.append(block)
    while len(kept) > MOST_KEPT_BLOCKS or sum(map(len, kept)) > MOST_KEPT_BYTES:
        del kept[0]
    return block


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept:
    """Rows an odd number of cache lines apart do not all fall into the same cache sets."""
    return ((size + ALIGNMENT - 1) // ALIGNMENT | 1) * ALIGNMENT


cdef inline int type_number(NumberType type) noexcept:
    return cnp.NPY_FLOAT if type == SINGLE else cnp.NPY_DOUBLE if type == DOUBLE else cnp.NPY_CDOUBLE


@cython.final
@cython.no_gc
cdef class Arrays:
    """The arrays of a small result, which take longer to make than to fill. They serve again once they are let go.

    `image` has the bytes of each array object, its count of references included, and of its shape and strides, from
    before anyone else saw it. A view of one of them refers to the block.
    """

    cdef list arrays
    cdef PyObject *block
    cdef NumberType type
    cdef vector[Py_ssize_t] shape
    cdef string image

    cdef int take_image(self) except -1:
        cdef Py_ssize_t i
        cdef PyObject *array
        for i in range(len(self.arrays)):
            array = PyList_GET_ITEM(self.arrays, i)
            self.image.append(<char *>array, ARRAY_BYTES)
            self.image.append(<char *>cnp.PyArray_DIMS(<cnp.ndarray>array), axes_bytes(array))
            self.image.append(<char *>cnp.PyArray_STRIDES(<cnp.ndarray>array), axes_bytes(array))
        return 0

    cdef bint is_as_new(self) noexcept:
        cdef const char *image = self.image.data()
        cdef PyObject *array
        cdef Py_ssize_t i, size
        for i in range(len(self.arrays)):
            array = PyList_GET_ITEM(self.arrays, i)
            if memcmp(array, image, ARRAY_BYTES):
                return False
            image, size = image + ARRAY_BYTES, axes_bytes(array)
            if memcmp(cnp.PyArray_DIMS(<cnp.ndarray>array), image, size):
                return False
            if memcmp(cnp.PyArray_STRIDES(<cnp.ndarray>array), image + size, size):
                return False
            image += 2 * size
        return Py_REFCNT(self.block) == len(self.arrays)


cdef inline Py_ssize_t axes_bytes(PyObject *array) noexcept:
    return cnp.PyArray_NDIM(<cnp.ndarray>array) * sizeof(cnp.npy_intp)


@cython.final
cdef class Form:
    """A Layout, as the calls need it. `sparse(layout)` gives the function that makes a matrix of the stored entries.

    A part is one number or array of the result, with `count` outputs. `parts` has all those inside, in order.
    """

    def __init__(self, layout, sparse):
        cdef Form child
        if layout.kind in ("scalar", "matrix", "array", "sparse"):
            self.kind, self.parts = SCALAR if layout.kind == "scalar" else ARRAY, [self]
            self.is_flat = self.kind == SCALAR
            self.count = 1 if self.kind == SCALAR else len(layout.children)
            self.shape = [self.count] if layout.kind == "sparse" else list(layout.shape)
            self.finish = sparse(layout) if layout.kind == "sparse" else None
            return
        self.kind = {"dict": DICT, "tuple": TUPLE}.get(layout.kind, LIST)
        self.children, self.keys = [Form(item, sparse) for item in layout.children], layout.keys
        self.is_flat, self.parts = self.kind != DICT, []
        for child in self.children:
            self.parts += child.parts
            self.count += child.count
            self.is_flat &= child.kind == SCALAR

    cdef bint add_out(self, Batch batch, out, NumberType type, list held) except -1:
        """Add the columns of `out`. False unless its arrays are plain and have just the right form."""
        cdef View view
        cdef Py_ssize_t i
        if view_of(out, &view):
            return view.type == type and cnp.PyArray_ISWRITEABLE(<cnp.ndarray>out) and self.add_view(batch, &view, 0)
        if self.kind == DICT and isinstance(out, dict) and out.keys() == set(self.keys):
            out = [out[key] for key in self.keys]
        elif self.kind not in (LIST, TUPLE) or not isinstance(out, (list, tuple)):
            return False
        cdef tuple items = tuple(out)
        held.append(items)
        if len(items) != len(self.children):
            return False
        for i in range(len(items)):
            if not (<Form>self.children[i]).add_out(batch, items[i], type, held):
                return False
        return True

    cdef bint add_view(self, Batch batch, View *view, size_t axis) except -1:
        cdef View item
        cdef Py_ssize_t i
        cdef bint is_sequence = self.kind in (LIST, TUPLE)
        if self.kind == DICT:
            return False
        if not is_sequence and axis == self.shape.size():
            if <size_t>view.ndim != batch.shape.size():
                return False
            for i in range(view.ndim):
                if view.shape[i] != batch.shape[i] or view.shape[i] > 1 and not view.strides[i]:
                    return False
            batch.add(view, view.type == COMPLEX)
            return True
        cdef Py_ssize_t length = len(self.children) if is_sequence else self.shape[axis]
        if not view.ndim or view.shape[0] != length or length > 1 and not view.strides[0]:
            return False
        for i in range(length):
            item_of(view, i, &item)
            if is_sequence and not (<Form>self.children[i]).add_view(batch, &item, 0):
                return False
            if not is_sequence and not self.add_view(batch, &item, axis + 1):
                return False
        return True

    cdef list allocate(self, Batch batch, NumberType type):
        """An array for each part, whose columns are added. Two small sets are kept: a loop holds its last result."""
        cdef Py_ssize_t i, k, row = batch.size * bytes_of(type)
        cdef list arrays
        if len(self.parts) < FEWEST_KEPT_ARRAYS or self.count * row >= SMALLEST_LARGE:
            arrays = self.new_arrays(batch, type)
        else:
            if not serves(<Arrays>self.latest, batch, type):
                self.latest, self.earlier = self.earlier, self.latest
                if not serves(<Arrays>self.latest, batch, type):
                    self.latest = self.kept_arrays(batch, type)
            arrays = (<Arrays>self.latest).arrays[:]
        for i in range(len(arrays)):
            for k in range((<Form>self.parts[i]).count):
                batch.add_row(cnp.PyArray_BYTES(<cnp.ndarray>arrays[i]) + k * row, type)
        return arrays

    cdef kept_arrays(self, Batch batch, NumberType type):
        cdef Arrays made = Arrays()
        made.arrays, made.type, made.shape = self.new_arrays(batch, type), type, batch.shape
        made.block = cnp.PyArray_BASE(<cnp.ndarray>made.arrays[0])
        made.take_image()
        return made

    cdef list new_arrays(self, Batch batch, NumberType type):
        """Views of one block, aligned as most of the inputs are."""
        cdef Py_ssize_t row = batch.size * bytes_of(type), size = 2 * ALIGNMENT
        cdef vector[Py_ssize_t] shape
        cdef Form part
        if <double>self.count * row > 2.0**60:
            raise MemoryError(f"there is no room for {self.count} outputs at {batch.size} points")
        for part in self.parts:
            size += padded(part.count * row)
        block = block_of(size)
        cdef char *data = aligned(cnp.PyArray_BYTES(<cnp.ndarray>block)) + batch.best_shift()
        cdef list arrays = []
        for part in self.parts:
            shape = part.shape
            shape.insert(shape.end(), batch.shape.begin(), batch.shape.end())
            array = cnp.PyArray_SimpleNewFromData(shape.size(), <cnp.npy_intp *>shape.data(), type_number(type), data)
            cnp.set_array_base(<cnp.ndarray>array, block)
            arrays.append(array)
            data += padded(part.count * row)
        return arrays

    cdef of_point(self, char *data, NumberType type, bint is_plain):
        """The result, from the outputs at one point. With `is_plain` a flat one has Python's own numbers."""
        cdef Form part
        cdef double *number = <double *>data
        cdef Py_ssize_t i
        if is_plain and self.is_flat:
            if self.kind == SCALAR:
                return python_number(number, 0, type)
            return self.assemble([python_number(number, i, type) for i in range(self.count)])
        cdef list items = []
        for part in self.parts:
            array = cnp.PyArray_SimpleNew(part.shape.size(), <cnp.npy_intp *>part.shape.data(), type_number(type))
            memcpy(cnp.PyArray_BYTES(<cnp.ndarray>array), data, part.count * bytes_of(type))
            items.append(array[()] if part.kind == SCALAR else array)
            data += part.count * bytes_of(type)
        return self.assemble(items)

    cdef assemble(self, list items):
        """The result, from an item for each part."""
        cdef Form child
        cdef Py_ssize_t first = 0
        if self.kind == SCALAR or self.kind == ARRAY:
            return items[0] if self.finish is None else self.finish(items[0])
        if not self.is_flat:
            parts, items = items, []
            for child in self.children:
                items.append(child.assemble(parts[first : first + len(child.parts)]))
                first += len(child.parts)
        return items if self.kind == LIST else tuple(items) if self.kind == TUPLE else dict(zip(self.keys, items))


cdef inline bint serves(Arrays arrays, Batch batch, NumberType type) noexcept:
    return arrays is not None and arrays.type == type and arrays.shape == batch.shape and arrays.is_as_new()


cdef inline python_number(double *numbers, Py_ssize_t i, NumberType type):
    return PyComplex_FromDoubles(numbers[2 * i], numbers[2 * i + 1]) if type == COMPLEX else numbers[i]
