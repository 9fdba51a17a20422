"""Partial factorisation: section 2.4 of "Code Optimization in FORM"."""

cimport cython
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from ..base.references cimport node_of
from ..graph.dag cimport ADD, MUL, NONE, Graph, Literal
from ..graph.rows cimport Row, Rows
from ..._support.signals cimport check_signals
from ..base.sorting cimport Keyed, sort_keyed

ctypedef pair[Py_ssize_t, Py_ssize_t] Candidate  # how many summands have a factor, and where they start in `holders`

cdef Py_ssize_t WORK_PER_ITEM = 200  # bounds the nesting of very long sums


def factor_partially(Graph graph not None):
    cdef Factorer factorer = Factorer(Rows(graph))
    cdef Graph result = graph.empty_copy()
    cdef Py_ssize_t index = 0, allowed = WORK_PER_ITEM * factorer.table.items.size()
    with nogil:
        while index < <Py_ssize_t>factorer.table.rows.size() and factorer.work <= allowed:  # new sums too
            check_signals(index)
            if factorer.table.rows[index].op == ADD and factorer.table.rows[index].size > 1:
                factorer.factor_sum(index)
            index += 1
        factorer.table.write(result)
    return result


@cython.final
cdef class Factorer:
    cdef Rows table
    cdef vector[Keyed] holders, spare  # factor -> position of a summand in the sum at hand
    cdef vector[Literal] summands, group
    cdef vector[Py_ssize_t] positions
    cdef Py_ssize_t work

    def __init__(self, Rows table):
        self.table = table

    cdef inline bint is_private_product(self, Literal item) noexcept nogil:
        cdef Py_ssize_t index = node_of(item)
        if self.table.rows[index].op != MUL or self.table.rows[index].size < 2:
            return False
        return index >= <Py_ssize_t>self.table.uses.size() or self.table.uses[index] == 1

    cdef int factor_sum(self, Py_ssize_t index) except -1 nogil:
        cdef Row row = self.table.rows[index], product
        cdef Py_ssize_t i, j, kept = 0
        cdef priority_queue[Candidate] candidates
        cdef Candidate best
        self.summands.assign(self.table.items.data() + row.first, self.table.items.data() + row.first + row.size)
        self.holders.clear()
        for i in range(row.size):
            if self.is_private_product(self.summands[i]):
                product = self.table.rows[node_of(self.summands[i])]
                for j in range(product.first, product.first + product.size):
                    self.holders.push_back(Keyed(self.table.items[j], i))
        self.work += self.holders.size()
        sort_keyed(self.holders.data(), self.holders.size(), self.spare)
        for i in range(<Py_ssize_t>self.holders.size()):
            if (i == 0 or self.holders[i].key != self.holders[i - 1].key) and self.find_holders(i) > 1:
                candidates.push(Candidate(self.positions.size(), i))
        while not candidates.empty():
            best = candidates.top()
            candidates.pop()
            if self.find_holders(best.second) == best.first:
                self.take_out(self.holders[best.second].key)
            elif self.positions.size() > 1:
                candidates.push(Candidate(self.positions.size(), best.second))
        for i in range(<Py_ssize_t>self.summands.size()):
            if self.summands[i] != NONE:
                self.table.items[row.first + kept] = self.summands[i]
                kept += 1
        self.table.rows[index].size = kept
        return 0

    cdef Py_ssize_t find_holders(self, Py_ssize_t first) except -1 nogil:
        """The summands that have this factor and are still free."""
        cdef Py_ssize_t i = first, position
        self.positions.clear()
        while i < <Py_ssize_t>self.holders.size() and self.holders[i].key == self.holders[first].key:
            position = self.holders[i].item
            if self.summands[position] != NONE and (self.positions.empty() or self.positions.back() != position):
                self.positions.push_back(position)
            i += 1
        return self.positions.size()

    cdef int take_out(self, Literal factor) except -1 nogil:
        cdef Py_ssize_t position, i
        cdef Row *product
        cdef Literal operands[2]
        self.group.clear()
        for position in self.positions:
            product = &self.table.rows[node_of(self.summands[position])]
            i = product.first
            while self.table.items[i] != factor:
                i += 1
            product.size -= 1
            self.table.items[i] = self.table.items[product.first + product.size]
            self.group.push_back(self.summands[position])
            self.summands[position] = NONE
        operands[0], operands[1] = factor, self.table.append(ADD, self.group.data(), self.group.size())
        self.summands.push_back(self.table.append(MUL, operands, 2))
        return 0
