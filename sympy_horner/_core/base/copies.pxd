# Copies between NumPy and C++.
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

ctypedef fused Item:
    uint8_t
    int32_t
    int64_t


cdef inline object to_array(vector[Item] &items):
    import numpy

    array = numpy.empty(items.size(), "uint8" if Item is uint8_t else "int32" if Item is int32_t else "int64")
    cdef Item[::1] view = array
    if items.size():
        memcpy(&view[0], items.data(), items.size() * sizeof(Item))
    PyErr_CheckSignals()  # several large copies in a row take over a second
    return array
