"""Vertex elimination, of which forward and reverse accumulation are the two plainest orders."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libcpp.map cimport map
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.set cimport set
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from .._core.base.copies cimport to_array
from .._core.base.references cimport Literal, is_negative, literal_of, negated_if, node_of, signs_differ
from .._core.base.views cimport OP_ADD, OP_MUL, OP_SUB
from .._support.signals cimport check_signals

ctypedef pair[int32_t, Literal] Edge  # the vertex at its other end, and its weight
ctypedef pair[int64_t, int32_t] Offer  # minus the price, and the vertex


@cython.final
cdef class Elimination:
    cdef vector[map[int32_t, Literal]] incoming
    cdef vector[set[int32_t]] outgoing
    cdef vector[uint8_t] is_done  # eliminated, or never to be
    cdef vector[uint8_t] is_constant
    cdef vector[int32_t] written  # op, left and right of each new instruction
    cdef unordered_map[uint64_t, int32_t] known
    cdef int32_t one, first_new
    cdef readonly int64_t work

    def __init__(self, const int32_t[:, ::1] edges, const uint8_t[::1] is_kept, const uint8_t[::1] is_constant, one):
        cdef Py_ssize_t i
        self.one, self.first_new = one, is_constant.shape[0]
        with nogil:
            self.incoming.resize(is_kept.shape[0])
            self.outgoing.resize(is_kept.shape[0])
            for i in range(is_kept.shape[0]):
                self.is_done.push_back(is_kept[i])
            for i in range(is_constant.shape[0]):
                self.is_constant.push_back(is_constant[i])
            for i in range(edges.shape[0]):
                self.link(edges[i, 0], edges[i, 1], edges[i, 2])

    def run(self, int64_t greedy_up_to, bint backwards, int64_t most_work):
        cdef Py_ssize_t i, count = self.is_done.size()
        with nogil:
            self.eliminate_cheapest(greedy_up_to, backwards, most_work)
            for i in range(count):
                self.eliminate(count - 1 - i if backwards else i, most_work)
        return self.work <= most_work

    def instructions(self):
        return to_array[int32_t](self.written).reshape(-1, 3)

    def edges(self):
        cdef vector[int32_t] rows
        cdef Py_ssize_t head
        cdef Edge edge
        for head in range(<Py_ssize_t>self.incoming.size()):
            for edge in self.incoming[head]:
                rows.push_back(edge.first)
                rows.push_back(head)
                rows.push_back(edge.second)
        return to_array[int32_t](rows).reshape(-1, 3)

    def cost(self, const int32_t[:] weights):
        cdef vector[uint8_t] is_needed
        cdef Py_ssize_t i, total = 0
        is_needed.resize(self.is_constant.size())
        for i in range(weights.shape[0]):
            is_needed[node_of(weights[i])] = True
        for i in range(<Py_ssize_t>is_needed.size() - 1, self.first_new - 1, -1):
            if is_needed[i] and not self.is_constant[i]:
                total += 1
                is_needed[self.written[3 * (i - self.first_new) + 1]] = True
                is_needed[self.written[3 * (i - self.first_new) + 2]] = True
        return total

    cdef int eliminate_cheapest(self, int64_t highest_price, bint backwards, int64_t most_work) except -1 nogil:
        """Markowitz's rule. A vertex is offered anew whenever its edges change, and stale offers are skipped."""
        cdef priority_queue[Offer] offers
        cdef vector[int32_t] changed
        cdef int32_t vertex, other, direction = 1 if backwards else -1
        cdef Offer offer
        cdef Edge edge
        for vertex in range(<int32_t>self.is_done.size()):
            changed.push_back(vertex)
        while self.work <= most_work:
            for vertex in changed:
                if not self.is_done[vertex] and self.price(vertex) <= highest_price:
                    offers.push(Offer(-self.price(vertex), direction * vertex))
            changed.clear()
            if offers.empty():
                break
            offer = offers.top()
            offers.pop()
            vertex = direction * offer.second
            if not self.is_done[vertex] and self.price(vertex) == -offer.first:
                for edge in self.incoming[vertex]:
                    changed.push_back(edge.first)
                for other in self.outgoing[vertex]:
                    changed.push_back(other)
                self.eliminate(vertex, most_work)
        return 0

    cdef inline int64_t price(self, int32_t vertex) noexcept nogil:
        """The edges that its elimination would make, less those that it would remove."""
        cdef int64_t before = self.incoming[vertex].size(), after = self.outgoing[vertex].size()
        return before * after - before - after

    cdef int eliminate(self, int32_t vertex, int64_t most_work) except -1 nogil:
        cdef Edge edge
        cdef int32_t head
        cdef Literal weight
        if self.is_done[vertex] or self.work > most_work:
            return 0
        self.is_done[vertex] = True
        for head in self.outgoing[vertex]:
            weight = self.incoming[head][vertex]
            self.incoming[head].erase(vertex)
            for edge in self.incoming[vertex]:
                self.work += 1
                check_signals(self.work)
                self.link(edge.first, head, self.product(edge.second, weight))
            if self.work > most_work:
                return 0
        for edge in self.incoming[vertex]:
            self.outgoing[edge.first].erase(vertex)
        self.incoming[vertex].clear()
        self.outgoing[vertex].clear()
        return 0

    cdef int link(self, int32_t tail, int32_t head, Literal weight) except -1 nogil:
        if self.outgoing[tail].insert(head).second:
            self.incoming[head][tail] = weight
        elif self.incoming[head][tail] == negated_if(weight, True):
            self.incoming[head].erase(tail)
            self.outgoing[tail].erase(head)
        else:
            self.incoming[head][tail] = self.sum(self.incoming[head][tail], weight)
        return 0

    cdef Literal product(self, Literal x, Literal y) except -1 nogil:
        if node_of(y) == self.one:
            x, y = y, x
        if node_of(x) == self.one:
            return negated_if(y, is_negative(x))
        return negated_if(self.write(OP_MUL, node_of(min(x, y)), node_of(max(x, y))), signs_differ(x, y))

    cdef Literal sum(self, Literal x, Literal y) except -1 nogil:
        cdef int32_t op = OP_SUB if signs_differ(x, y) else OP_ADD
        return negated_if(self.write(op, node_of(min(x, y)), node_of(max(x, y))), is_negative(min(x, y)))

    cdef Literal write(self, int32_t op, int32_t left, int32_t right) except -1 nogil:
        cdef uint64_t key = <uint64_t>op << 60 | <uint64_t>left << 30 | <uint64_t>right
        if not self.known.count(key):
            if self.is_constant.size() >= 1 << 30:
                with gil:
                    raise MemoryError("the derivative has more than 2**30 operations")
            self.known[key] = self.is_constant.size()
            self.is_constant.push_back(self.is_constant[left] & self.is_constant[right])
            self.written.push_back(op)
            self.written.push_back(left)
            self.written.push_back(right)
        return literal_of(self.known[key])
