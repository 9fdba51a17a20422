"""Where a kernel writes its outputs, in new memory or in `out`, and what the caller gets back."""

cimport cython
from cpython.complex cimport PyComplex_FromDoubles
from cpython.list cimport PyList_GET_ITEM
from cpython.ref cimport Py_REFCNT
from libc.string cimport memcpy

from .batch cimport COMPLEX, DOUBLE, SINGLE, bytes_of, item_of
from .kernel cimport ALIGNMENT, aligned

cnp.import_array()

cdef enum:
    SMALLEST_KEPT = 1 << 16
    MOST_KEPT_BYTES = 1 << 28
    MOST_KEPT_BLOCKS = 8

# The system clears fresh memory page by page at its first use, which can take longer than computing what goes there.
# So the latest blocks are kept, and one is used again when no array is left that refers to it.
cdef list kept = []


cdef block_of(cnp.npy_intp size):
    cdef Py_ssize_t i
    if not SMALLEST_KEPT <= size <= MOST_KEPT_BYTES:
        return cnp.PyArray_SimpleNew(1, &size, cnp.NPY_UINT8)
    for i in reversed(range(len(kept))):
        if Py_REFCNT(<object>PyList_GET_ITEM(kept, i)) == 1 and size <= len(kept[i]) <= 2 * size:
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


@cython.final
cdef class Form:
    """A Layout, as the calls need it. `sparse(layout)` gives the function that makes a matrix of the stored entries.

    `parts` has the number of outputs in each array of the result, in order.
    """

    def __init__(self, layout, sparse):
        cdef Form child
        if layout.kind in ("scalar", "matrix", "array", "sparse"):
            self.kind = SCALAR if layout.kind == "scalar" else ARRAY
            self.is_flat = self.kind == SCALAR
            self.parts.push_back(1 if self.kind == SCALAR else len(layout.children))
            self.shape = self.parts if layout.kind == "sparse" else <vector[Py_ssize_t]>layout.shape
            self.finish = sparse(layout) if layout.kind == "sparse" else None
            return
        self.kind = {"dict": DICT, "tuple": TUPLE}.get(layout.kind, LIST)
        self.children, self.keys = tuple([Form(item, sparse) for item in layout.children]), layout.keys
        self.is_flat = self.kind != DICT
        for child in self.children:
            self.parts.insert(self.parts.end(), child.parts.begin(), child.parts.end())
            self.is_flat &= child.kind == SCALAR

    cdef bint add_out(self, Batch batch, out, NumberType type, list arrays) except -1:
        """Add the columns of `out`, and list its arrays. False unless they are plain and have just the right form."""
        cdef View view
        cdef Py_ssize_t i
        if view_of(out, &view):
            arrays.append(out)
            return view.type == type and cnp.PyArray_ISWRITEABLE(<cnp.ndarray>out) and self.add_view(batch, &view, 0)
        if self.kind == DICT and isinstance(out, dict) and out.keys() == set(self.keys):
            out = [out[key] for key in self.keys]
        elif self.kind not in (LIST, TUPLE) or not isinstance(out, (list, tuple)) or len(out) != len(self.children):
            return False
        for i in range(len(self.children)):
            if not (<Form>self.children[i]).add_out(batch, out[i], type, arrays):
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
            item = item_of(view, i)
            if is_sequence and not (<Form>self.children[i]).add_view(batch, &item, 0):
                return False
            if not is_sequence and not self.add_view(batch, &item, axis + 1):
                return False
        return True

    cdef allocate(self, Batch batch, NumberType type, char **start):
        """One block for all outputs, whose columns are added. They are aligned as most of the inputs are."""
        cdef Py_ssize_t count, i, row = batch.size * bytes_of(type), size = 2 * ALIGNMENT
        for count in self.parts:
            size += padded(count * row)
        block = block_of(size)
        cdef char *part = aligned(cnp.PyArray_BYTES(<cnp.ndarray>block)) + batch.best_shift()
        start[0] = part
        for count in self.parts:
            for i in range(count):
                batch.add_row(part + i * row, type)
            part += padded(count * row)
        return block

    cdef make(self, Batch batch, NumberType type, char **cursor, block, bint is_plain):
        """The result, from the outputs at `cursor`: views of `block`, or without one copies of a single point.

        With `is_plain`, numbers are Python's own.
        """
        cdef Form child
        if self.kind != SCALAR and self.kind != ARRAY:
            items = [child.make(batch, type, cursor, block, is_plain) for child in self.children]
            return items if self.kind == LIST else tuple(items) if self.kind == TUPLE else dict(zip(self.keys, items))
        cdef char *data = cursor[0]
        cdef Py_ssize_t size = self.parts[0] * batch.size * bytes_of(type)
        cursor[0] += size if block is None else padded(size)
        if is_plain:
            number = <double *>data
            return PyComplex_FromDoubles(number[0], number[1]) if type == COMPLEX else number[0]

        cdef int code = cnp.NPY_FLOAT if type == SINGLE else cnp.NPY_DOUBLE if type == DOUBLE else cnp.NPY_CDOUBLE
        cdef vector[Py_ssize_t] joined
        cdef vector[Py_ssize_t] *shape = &batch.shape
        if self.kind == ARRAY:
            joined = self.shape
            joined.insert(joined.end(), batch.shape.begin(), batch.shape.end())
            shape = &joined
        if block is None:
            array = cnp.PyArray_SimpleNew(shape.size(), <cnp.npy_intp *>shape.data(), code)
            memcpy(cnp.PyArray_BYTES(<cnp.ndarray>array), data, size)
            if self.kind == SCALAR:
                return array[()]
        else:
            array = cnp.PyArray_SimpleNewFromData(shape.size(), <cnp.npy_intp *>shape.data(), code, data)
            cnp.set_array_base(<cnp.ndarray>array, block)
        return array if self.finish is None else self.finish(array)
