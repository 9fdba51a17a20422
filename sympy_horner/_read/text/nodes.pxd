from libc.stdint cimport int32_t


cdef class Column:
    cdef bytearray storage
    cdef int32_t *items
    cdef Py_ssize_t size, capacity

    cdef int reserve(self, Py_ssize_t capacity) except -1
    cdef int move_from(self, Column source, Py_ssize_t first) except -1


cdef inline int push(Column column, int32_t item) except -1:
    if column.size == column.capacity:
        column.reserve(column.size + column.size // 4 + 64)
    column.items[column.size] = item
    column.size += 1
    return 0


cdef class TermList:
    cdef Column coefficient, factor_count  # one item a term
    cdef Column factor_node, factor_exponent  # one item a factor


cdef class Nodes:
    # The terms of a node must lie together, but brackets interrupt them. So they wait on the stack `pending`,
    # innermost bracket on top, and move to `finished` when their node is made.
    cdef TermList pending, finished
    cdef Column kind, detail, term_count
    cdef dict by_hash
    cdef list numbers
    cdef dict number_indices

    cdef int number_index(self, number) except -1
    cdef int push_factor(self, int node, int exponent) except -1
    cdef int push_term(self, int coefficient, Py_ssize_t first_factor) except -1
    cdef int close(self, int kind, int detail, Py_ssize_t first_term, Py_ssize_t first_factor) except -1
    cdef void drop(self, Py_ssize_t first_term, Py_ssize_t first_factor) noexcept
    cdef int _append(self, int kind, int detail, Py_ssize_t term_count) except -1
