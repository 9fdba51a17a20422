cimport numpy as cnp
from libcpp.vector cimport vector

from .batch cimport Batch, NumberType, View

cdef enum FormKind:
    SCALAR
    ARRAY
    LIST
    TUPLE
    DICT


cdef class Form:
    cdef FormKind kind
    cdef tuple children, keys
    cdef vector[Py_ssize_t] shape
    cdef object finish
    cdef vector[Py_ssize_t] parts
    cdef bint is_flat

    cdef bint add_view(self, Batch batch, View *view, size_t axis) except -1
    cdef bint add_out(self, Batch batch, out, NumberType type, list arrays) except -1
    cdef allocate(self, Batch batch, NumberType type, char **start)
    cdef make(self, Batch batch, NumberType type, char **cursor, block, bint is_plain)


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
