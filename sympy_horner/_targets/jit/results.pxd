cimport cython
cimport numpy as cnp
from libcpp.vector cimport vector

from .batch cimport Batch, NumberType, View

cdef enum FormKind:
    SCALAR
    ARRAY
    LIST
    TUPLE
    DICT


@cython.final
cdef class Form:
    cdef FormKind kind
    cdef list children, parts
    cdef tuple keys
    cdef vector[Py_ssize_t] shape
    cdef Py_ssize_t count
    cdef bint is_flat
    cdef object finish, latest, earlier

    cdef bint add_view(self, Batch batch, View *view, size_t axis) except -1
    cdef bint add_out(self, Batch batch, out, NumberType type, list held) except -1
    cdef list allocate(self, Batch batch, NumberType type)
    cdef kept_arrays(self, Batch batch, NumberType type)
    cdef list new_arrays(self, Batch batch, NumberType type)
    cdef of_point(self, char *data, NumberType type, bint is_plain)
    cdef assemble(self, list items)


cdef inline bint view_of(array, View *view) noexcept:
    """False unless it is a plain array of one of the three types."""
    if not cnp.PyArray_CheckExact(array) or not cnp.PyArray_ISNOTSWAPPED(<cnp.ndarray>array):
        return False
    cdef int type = cnp.PyArray_TYPE(<cnp.ndarray>array)
    view.data, view.ndim = cnp.PyArray_BYTES(<cnp.ndarray>array), cnp.PyArray_NDIM(<cnp.ndarray>array)
    view.shape = <Py_ssize_t *>cnp.PyArray_DIMS(<cnp.ndarray>array)
    view.strides = <Py_ssize_t *>cnp.PyArray_STRIDES(<cnp.ndarray>array)
    view.type = <NumberType>((type == cnp.NPY_DOUBLE) + 2 * (type == cnp.NPY_CDOUBLE))
    return type in (cnp.NPY_FLOAT, cnp.NPY_DOUBLE, cnp.NPY_CDOUBLE)
