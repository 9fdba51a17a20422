"""The arrays of an Expression while text is read. Nodes that are written alike are stored once."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport INT32_MAX, int32_t, uint64_t
from libc.string cimport memcmp, memcpy

from fractions import Fraction

import numpy as np

from ..._ir.expression import NodeKind
from .location import TextError


cdef extern from "Python.h":
    int PyByteArray_Resize(object array, Py_ssize_t size) except -1


@cython.final
cdef class Column:
    """A growing array. Unlike a C++ vector it grows in place, and NumPy can take over its memory."""

    def __init__(self):
        self.storage = bytearray()
        self.reserve(16)

    cdef int reserve(self, Py_ssize_t capacity) except -1:
        PyByteArray_Resize(self.storage, capacity * sizeof(int32_t))
        self.items = <int32_t *> PyByteArray_AS_STRING(self.storage)
        self.capacity = capacity
        return 0

    cdef int move_from(self, Column source, Py_ssize_t first) except -1:
        cdef Py_ssize_t count = source.size - first
        if self.size == 0 and first == 0:
            self.storage, source.storage = source.storage, self.storage
            self.items, source.items = source.items, self.items
            self.capacity, source.capacity = source.capacity, self.capacity
        else:
            if self.size + count > self.capacity:
                self.reserve(self.size + self.size // 4 + count)
            memcpy(self.items + self.size, source.items + first, count * sizeof(int32_t))
        self.size += count
        source.size = first
        return 0


cdef as_array(Column column):
    column.reserve(column.size)
    return np.frombuffer(column.storage, np.int32)


cdef as_starts(Column counts):
    starts = np.zeros(counts.size + 1, np.int64)
    starts[1:] = as_array(counts)
    return np.cumsum(starts, out=starts)


cdef uint64_t hash_tail(uint64_t state, Column column, Py_ssize_t first) noexcept:
    cdef Py_ssize_t i
    for i in range(first, column.size):
        state = (state ^ state >> 29 ^ <uint64_t> column.items[i]) * 0x9E3779B97F4A7C15ULL + 1
    return state


cdef bint tail_is_at(Column column, Py_ssize_t first, Column other, Py_ssize_t position) noexcept:
    return memcmp(column.items + first, other.items + position, (column.size - first) * sizeof(int32_t)) == 0


@cython.final
cdef class TermList:
    def __init__(self):
        self.coefficient, self.factor_count = Column(), Column()
        self.factor_node, self.factor_exponent = Column(), Column()


@cython.final
cdef class Nodes:
    def __init__(self):
        self.pending, self.finished = TermList(), TermList()
        self.kind, self.detail, self.term_count = Column(), Column(), Column()
        self.by_hash = {}
        self.numbers = []
        self.number_indices = {}

    def input(self, int index):
        return self._append(NodeKind.INPUT, index, 0)

    def product(self, coefficient, factors, function=None):
        """A node of one term; or, given the index of a function, a call with these factors as operands."""
        cdef Py_ssize_t first_term = self.pending.coefficient.size, first_factor = self.pending.factor_node.size
        for node, exponent in factors:
            self.push_factor(node, exponent)
        if coefficient != 0:
            self.push_term(self.number_index(coefficient), first_factor)
        return self.close(NodeKind.SUM if function is None else NodeKind.CALL, function or 0, first_term, first_factor)

    def sum(self, summands):
        cdef Py_ssize_t first_term = self.pending.coefficient.size, first_factor = self.pending.factor_node.size
        for node in summands:
            self.push_factor(node, 1)
            self.push_term(self.number_index(1), self.pending.factor_node.size - 1)
        return self.close(NodeKind.SUM, 0, first_term, first_factor)

    def finish(self):
        """The fields of an Expression that are kept here. Nothing can be added afterwards."""
        self.pending = TermList()
        return {
            "kind": as_array(self.kind).astype(np.uint8),
            "detail": as_array(self.detail),
            "term_start": as_starts(self.term_count),
            "coefficient": as_array(self.finished.coefficient),
            "factor_start": as_starts(self.finished.factor_count),
            "factor_node": as_array(self.finished.factor_node),
            "factor_exponent": as_array(self.finished.factor_exponent),
            "numbers": tuple(self.numbers),
        }

    cdef int number_index(self, number) except -1:
        # These keys hash far faster than a Fraction or a Float.
        if type(number) is int:
            key = number
        elif type(number) is Fraction:
            key = number.numerator, number.denominator
        else:
            key = number._mpf_, number._prec
        index = self.number_indices.get(key)
        if index is None:
            index = self.number_indices[key] = len(self.numbers)
            self.numbers.append(number)
        return index

    cdef int push_factor(self, int node, int exponent) except -1:
        push(self.pending.factor_node, node)
        return push(self.pending.factor_exponent, exponent)

    cdef int push_term(self, int coefficient, Py_ssize_t first_factor) except -1:
        cdef Py_ssize_t count = self.pending.factor_node.size - first_factor
        if count > INT32_MAX:
            raise TextError(f"a product has more than {INT32_MAX:,} factors")
        push(self.pending.coefficient, coefficient)
        return push(self.pending.factor_count, <int32_t> count)

    cdef int close(self, int kind, int detail, Py_ssize_t first_term, Py_ssize_t first_factor) except -1:
        """The node for the pending terms from these positions on."""
        cdef TermList pending = self.pending, finished = self.finished
        cdef Py_ssize_t terms = pending.coefficient.size - first_term, term_position, factor_position
        cdef uint64_t state = (<uint64_t> detail << 2 | kind) * 0x9E3779B97F4A7C15ULL
        cdef int node
        state = hash_tail(hash_tail(state, pending.coefficient, first_term), pending.factor_count, first_term)
        state = hash_tail(hash_tail(state, pending.factor_node, first_factor), pending.factor_exponent, first_factor)
        known = self.by_hash.get(state)
        if known is not None:
            node, term_position, factor_position = known
            if (
                self.kind.items[node] == kind
                and self.detail.items[node] == detail
                and self.term_count.items[node] == terms
                and tail_is_at(pending.coefficient, first_term, finished.coefficient, term_position)
                and tail_is_at(pending.factor_count, first_term, finished.factor_count, term_position)
                and tail_is_at(pending.factor_node, first_factor, finished.factor_node, factor_position)
                and tail_is_at(pending.factor_exponent, first_factor, finished.factor_exponent, factor_position)
            ):
                self.drop(first_term, first_factor)
                return node
        node = self._append(kind, detail, terms)
        self.by_hash[state] = node, finished.coefficient.size, finished.factor_node.size
        finished.coefficient.move_from(pending.coefficient, first_term)
        finished.factor_count.move_from(pending.factor_count, first_term)
        finished.factor_node.move_from(pending.factor_node, first_factor)
        finished.factor_exponent.move_from(pending.factor_exponent, first_factor)
        return node

    cdef void drop(self, Py_ssize_t first_term, Py_ssize_t first_factor) noexcept:
        self.pending.coefficient.size = self.pending.factor_count.size = first_term
        self.pending.factor_node.size = self.pending.factor_exponent.size = first_factor

    cdef int _append(self, int kind, int detail, Py_ssize_t term_count) except -1:
        if max(term_count, self.kind.size) >= INT32_MAX:
            raise TextError(f"there are more than {INT32_MAX:,} terms or brackets")
        push(self.kind, kind)
        push(self.detail, detail)
        push(self.term_count, <int32_t> term_count)
        return self.kind.size - 1
