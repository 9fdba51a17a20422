"""Calls of machine code for one point, from Python and from C, with little overhead."""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.complex cimport PyComplex_FromDoubles
from cpython.exc cimport PyErr_Occurred
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsDouble
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_New, PyCapsule_SetContext
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.string cimport memcpy, strcmp
from libcpp.vector cimport vector

from .kernel cimport ALIGNMENT, Kernel, aligned

import numpy as np

cdef object ndarray = np.ndarray, empty = np.empty


@cython.final
cdef class Point:
    """A kernel of one lane for real arguments, with its memory, which the GIL guards.

    `positions` has the leaf of each input column. `patterns` has the leaves of each argument: an index, or a tuple
    of patterns. `result` is float, list, tuple, the shape of an array, or a function of the flat array.
    """

    cdef Kernel kernel
    cdef tuple patterns
    cdef object result
    cdef vector[double] leaves, outputs
    cdef vector[char *] columns
    cdef vector[char] memory
    cdef bint is_complex

    def __init__(self, Kernel kernel not None, leaf_count, positions, patterns, result, bint is_complex):
        if (kernel.lanes, kernel.item_bytes, kernel.input_columns) != (1, 8, len(positions)):
            raise ValueError("the kernel is not for one point of real arguments")
        self.kernel, self.patterns, self.result, self.is_complex = kernel, patterns, result, is_complex
        self.leaves.resize(leaf_count)
        self.outputs.resize(kernel.output_columns)
        self.memory.resize(ALIGNMENT + kernel.work_bytes)
        for position in positions:
            self.columns.push_back(<char *>&self.leaves.at(position))
        for i in range(self.outputs.size()):
            self.columns.push_back(<char *>&self.outputs[i])

    cdef int take(self, pattern, value) except -1:
        """Whether `value` is plain real numbers in the shape of `pattern`. They are copied to the leaves."""
        cdef Py_ssize_t i
        if type(pattern) is int:
            if isinstance(value, float):
                self.leaves[<Py_ssize_t>pattern] = PyFloat_AS_DOUBLE(value)
            elif type(value) is int:
                self.leaves[<Py_ssize_t>pattern] = PyLong_AsDouble(value)
            else:
                return False
            return True
        if type(value) is ndarray:
            return value.dtype.kind == "f" and self.take_array(pattern, value)
        if type(value) is not list and type(value) is not tuple or len(value) != len(<tuple>pattern):
            return False
        for i in range(len(<tuple>pattern)):
            if not self.take((<tuple>pattern)[i], value[i]):
                return False
        return True

    cdef int take_array(self, pattern, array) except -1:
        cdef Py_buffer view
        PyObject_GetBuffer(array, &view, PyBUF_RECORDS_RO)
        try:
            return not strcmp(view.format, "d") and self.take_axis(pattern, &view, 0, <char *>view.buf)
        finally:
            PyBuffer_Release(&view)

    cdef int take_axis(self, pattern, Py_buffer *view, int axis, char *address) except -1:
        cdef Py_ssize_t i
        if type(pattern) is int:
            if axis == view.ndim:
                memcpy(&self.leaves[<Py_ssize_t>pattern], address, 8)
            return axis == view.ndim
        if axis == view.ndim or view.shape[axis] != len(<tuple>pattern):
            return False
        for i in range(view.shape[axis]):
            if not self.take_axis((<tuple>pattern)[i], view, axis + 1, address + i * view.strides[axis]):
                return False
        return True

    cdef void evaluate(self) noexcept:
        self.kernel.entry(1, self.columns.data(), aligned(self.memory.data()))

    cdef call(self, tuple args):
        """The result, or None if the arguments need the general path."""
        # Making a container can start the garbage collector, and so another thread: results are read out before.
        cdef vector[double] values
        cdef Py_buffer view
        cdef size_t i
        if not self.take(self.patterns, args):
            return None
        self.evaluate()
        if self.result is float:
            return PyComplex_FromDoubles(self.outputs[0], self.outputs[1]) if self.is_complex else self.outputs[0]
        values = self.outputs
        if self.result is list or self.result is tuple:
            if self.is_complex:
                items = [PyComplex_FromDoubles(values[i], values[i + 1]) for i in range(0, values.size(), 2)]
            else:
                items = [values[i] for i in range(values.size())]
            return items if self.result is list else tuple(items)
        shape = self.result if type(self.result) is tuple else values.size() >> self.is_complex
        array = empty(shape, complex) if self.is_complex else empty(shape)
        if values.size():
            PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
            memcpy(view.buf, values.data(), view.len)
            PyBuffer_Release(&view)
        return array if shape is self.result else self.result(array)

    def integrand(self):
        """A capsule for scipy.LowLevelCallable. It keeps this object alive."""
        if self.outputs.size() != 1:
            raise ValueError("an integrand has one real output")
        capsule = PyCapsule_New(<void *>integrand, "double (int, double *, void *)", release_integrand)
        PyCapsule_SetContext(capsule, <void *>self)
        Py_INCREF(self)
        return capsule


cdef double integrand(int count, double *arguments, void *context) except? -1 with gil:
    cdef Point point = <Point>context
    if <size_t>count != point.leaves.size():
        if PyErr_Occurred():  # SciPy goes on calling, and reports the error only at the end
            return -1
        raise TypeError(f"the integrand takes {point.leaves.size()} arguments, but {count} were given")
    memcpy(point.leaves.data(), arguments, count * sizeof(double))
    point.evaluate()
    return point.outputs[0]


cdef void release_integrand(object capsule) noexcept:
    Py_DECREF(<object>PyCapsule_GetContext(capsule))


cdef class PointCallable:
    """Calls with plain numbers stay in compiled code. A subclass handles all others, in `_call`."""

    cdef public Point _point

    def __call__(self, *args, **keywords):
        if self._point is not None and not keywords:
            result = self._point.call(args)
            if result is not None:
                return result
        return self._call(args, keywords)
