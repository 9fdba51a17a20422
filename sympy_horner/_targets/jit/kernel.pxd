from libc.stdint cimport int64_t

ctypedef void (*Entry)(int64_t blocks, char **columns, char *work) noexcept nogil

cdef enum:
    ALIGNMENT = 64


# Machine code and the sizes that it relies on; see Module in module.py. It has no state: threads may share it.
cdef class Kernel:
    cdef Entry entry
    cdef object owner
    cdef readonly Py_ssize_t lanes, item_bytes, work_bytes, input_columns, output_columns


cdef inline char *aligned(char *memory) noexcept nogil:
    """The first aligned address in a block that has ALIGNMENT bytes to spare."""
    return memory + (ALIGNMENT - <size_t>memory % ALIGNMENT)
