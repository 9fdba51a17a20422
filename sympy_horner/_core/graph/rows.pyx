"""Sums and products of any length, for the passes that regroup them."""

cimport cython
from libcpp.algorithm cimport sort

from ..base.references cimport is_negative, literal_of, negated_if, node_of, translated
from .dag cimport ADD, APPLY, NONE, Node, has_operands


@cython.final
cdef class Rows:
    def __init__(self, Graph graph not None):
        self.graph = graph
        with nogil:
            self.merge()

    cdef int merge(self) except -1 nogil:
        cdef Py_ssize_t index, count = self.graph.nodes.size()
        cdef vector[Literal] stack
        cdef const Node *node
        cdef const Node *operand
        cdef Literal item
        self.graph.count_uses(self.uses)
        self.rows.assign(count, Row(-1, 0, 0))
        for index in range(count - 1, -1, -1):
            node = &self.graph.nodes[index]
            if self.rows[index].op >= 0:
                continue
            self.rows[index] = Row(node.op, 0, self.items.size())
            if has_operands(node.op):
                stack.push_back(node.b)
                stack.push_back(node.a)
            while not stack.empty():
                item = stack.back()
                stack.pop_back()
                operand = &self.graph.nodes[node_of(item)]
                if operand.op == node.op != APPLY and self.uses[node_of(item)] == 1:
                    self.rows[node_of(item)].op = node.op
                    stack.push_back(negated_if(operand.b, is_negative(item)))  # in a product, items have no sign
                    stack.push_back(negated_if(operand.a, is_negative(item)))
                else:
                    self.items.push_back(item)
                    self.rows[index].size += 1
        return 0

    cdef Literal append(self, int32_t op, const Literal *items, int32_t size) except -1 nogil:
        cdef int32_t i
        self.rows.push_back(Row(op, size, self.items.size()))
        for i in range(size):
            self.items.push_back(items[i])
        return literal_of(self.rows.size() - 1)

    cdef int write(self, Graph result) except -1 nogil:
        cdef vector[Literal] moved
        cdef vector[int32_t] stack
        cdef Literal output
        cdef Py_ssize_t i
        cdef int32_t index
        cdef Row row
        moved.assign(self.rows.size(), NONE)
        for output in self.graph.outputs:
            stack.push_back(node_of(output))
            while not stack.empty():
                index = stack.back()
                row = self.rows[index]
                if moved[index] == NONE:
                    for i in range(row.first + row.size - 1, row.first - 1, -1):
                        if moved[node_of(self.items[i])] == NONE:
                            stack.push_back(node_of(self.items[i]))
                    if stack.back() != index:
                        continue
                    if row.size:
                        moved[index] = self.write_row(row, moved, result)
                    else:
                        moved[index] = result.copy_leaf(&self.graph.nodes[index])
                stack.pop_back()
            result.outputs.push_back(translated(moved.data(), output))
        return result.finish()

    cdef Literal write_row(self, Row row, const vector[Literal] &moved, Graph result) except -1 nogil:
        """A summand that occurs k times becomes one product with k."""
        cdef Literal *items = self.items.data() + row.first
        cdef Literal item, total = NONE
        cdef int32_t i, copies = 0
        if row.op == ADD:
            sort(items, items + row.size)
        for i in range(row.size):
            copies += 1
            if row.op != ADD or i + 1 == row.size or items[i + 1] != items[i]:
                item, copies = result.scale(copies, translated(moved.data(), items[i])), 0
                total = item if total == NONE else result.operate(row.op, total, item)
        return total
