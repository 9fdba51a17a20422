"""Greedy pair extraction: section 2.3 of "Code Optimization in FORM"."""

cimport cython
from libc.stdint cimport int32_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from ..base.references cimport is_negative, literal_of, negated_if, node_of
from ..graph.dag cimport ADD, MUL, NONE, Graph, Literal, is_arithmetic
from ..graph.rows cimport Row, Rows
from ..base.sorting cimport Keyed, sort_keyed
from ..._support.watch cimport Watch

cdef enum:
    PAIR_WINDOW = 64  # in a longer row, only operands this near each other are paired: the work stays near-linear


cdef inline Py_ssize_t tally_of(Literal item, int32_t op) noexcept nogil:
    """Where `appearances` counts the item in rows of this kind."""
    return 2 * node_of(item) + (op == MUL)


def extract_pairs(Graph graph not None, Py_ssize_t minimum, double percent, Watch watch not None):
    cdef Extractor extractor = Extractor(Rows(graph))
    cdef Graph result = graph.empty_copy()
    with nogil:
        while not watch.poll() and extractor.round(minimum, percent):
            pass
        extractor.table.write(result)
    return result


@cython.final
cdef class Extractor:
    cdef Rows table
    cdef vector[Keyed] occurrences  # pair -> row
    cdef vector[Keyed] repeated  # rank -> the pair's first occurrence
    cdef vector[Keyed] spare
    cdef vector[int32_t] appearances  # of each row, in sums and in products
    cdef vector[int32_t] hosts

    def __init__(self, Rows table):
        self.table = table

    cdef bint round(self, Py_ssize_t minimum, double percent) except -1 nogil:
        cdef Py_ssize_t i, first = 0, count
        self.list_occurrences()
        count = self.occurrences.size()
        sort_keyed(self.occurrences.data(), count, self.spare)
        self.repeated.clear()
        for i in range(1, count + 1):
            if i == count or self.occurrences[i].key != self.occurrences[first].key:
                if i - first > 1:
                    self.repeated.push_back(Keyed(count - (i - first), first))
                first = i
        count = self.repeated.size()
        sort_keyed(self.repeated.data(), count, self.spare)
        for i in range(min(count, max(minimum, <Py_ssize_t>(count * percent / 100)))):
            self.extract(self.repeated[i].item)
        return count > 0

    cdef int list_occurrences(self) except -1 nogil:
        cdef Py_ssize_t index, i, j, size
        cdef Row row
        cdef Literal *items
        cdef Literal alias
        cdef vector[Literal] shared
        cdef vector[int32_t] copy
        self.appearances.assign(2 * self.table.rows.size(), 0)
        for index in range(<Py_ssize_t>self.table.rows.size()):
            row = self.table.rows[index]
            items = self.table.items.data() + row.first
            for i in range(row.size):
                while self.table.rows[node_of(items[i])].size == 1:
                    alias = self.table.items[self.table.rows[node_of(items[i])].first]
                    items[i] = negated_if(alias, is_negative(items[i]))
                self.appearances[tally_of(items[i], row.op)] += row.size > 1
        self.occurrences.clear()
        for index in range(<Py_ssize_t>self.table.rows.size()):
            row = self.table.rows[index]
            if row.size < 2 or not is_arithmetic(row.op):
                continue
            shared.clear()
            for i in range(row.first, row.first + row.size):
                if self.appearances[tally_of(self.table.items[i], row.op)] > 1:
                    shared.push_back(self.table.items[i])
            size = shared.size()
            if size < 2:
                continue
            sort(shared.begin(), shared.end())
            # Occurrences must not overlap: the k-th copy of an operand pairs with the k-th copy of another.
            copy.assign(size, 0)
            for i in range(1, size):
                if shared[i] == shared[i - 1]:
                    copy[i] = copy[i - 1] + 1
            for i in range(size):
                for j in range(i + 1, min(size, i + PAIR_WINDOW)):
                    if copy[i] == copy[j] or (j == i + 1 and copy[j] & 1):
                        self.occurrences.push_back(Keyed(self.pair_key(row.op, shared[i], shared[j]), index))
        return 0

    cdef inline uint64_t pair_key(self, int32_t op, Literal x, Literal y) noexcept nogil:
        """The same for x + y and -x - y. Dense, so that sorting takes few passes."""
        cdef uint64_t radix = 2 * self.appearances.size()
        return 2 * (node_of(x) * radix + negated_if(y, is_negative(x))) + (op == MUL)

    cdef int extract(self, Py_ssize_t first) except -1 nogil:
        cdef uint64_t key = self.occurrences[first].key, radix = 2 * self.appearances.size()
        cdef Literal pair[2]
        cdef Literal shared = NONE
        cdef Py_ssize_t i = first
        cdef int32_t host
        pair[0], pair[1] = literal_of(key // 2 // radix), key // 2 % radix
        self.hosts.clear()
        while i < <Py_ssize_t>self.occurrences.size() and self.occurrences[i].key == key:
            host = self.occurrences[i].item
            if self.replace(host, pair, NONE):  # an earlier pair of this round may have taken an operand
                self.hosts.push_back(host)
                if shared == NONE and self.table.rows[host].size == 2:
                    shared = negated_if(literal_of(host), self.is_negated(host, pair))
            i += 1
        if self.hosts.size() < 2:
            return 0
        if shared == NONE:
            shared = self.table.append(MUL if key & 1 else ADD, pair, 2)
        for host in self.hosts:
            if host != node_of(shared):
                self.replace(host, pair, shared)
        return 0

    cdef inline bint is_negated(self, int32_t host, const Literal *pair) noexcept nogil:
        cdef const Literal *items = self.table.items.data() + self.table.rows[host].first
        if self.table.rows[host].op == MUL:
            return False
        return not ((items[0] == pair[0] and items[1] == pair[1]) or (items[0] == pair[1] and items[1] == pair[0]))

    cdef bint replace(self, int32_t host, const Literal *pair, Literal shared) noexcept nogil:
        """Whether the row has the pair, or a sum its negative. If so, and `shared` is given, that takes its place."""
        cdef Row *row = &self.table.rows[host]
        cdef Literal *items = self.table.items.data() + row.first
        cdef Py_ssize_t i, x, y
        cdef int sign
        for sign in range(2 if row.op == ADD else 1):
            x = y = -1
            for i in range(row.size):
                if x < 0 and items[i] == negated_if(pair[0], sign):
                    x = i
                elif items[i] == negated_if(pair[1], sign):
                    y = i
            if x >= 0 and y >= 0:
                if shared != NONE:
                    row.size -= 1
                    items[x] = negated_if(shared, sign)
                    items[y] = items[row.size]
                return True
        return False
