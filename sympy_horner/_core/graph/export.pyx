"""From a graph to a list of instructions."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.vector cimport vector

from ..base.copies cimport to_array
from ..base.references cimport is_negative, literal_of, negated_if, node_of, positive, signs_differ, translated
from .dag cimport (
    ADD,
    APPLY,
    BRACKET,
    CONSTANT,
    INPUT,
    INVERSE,
    MUL,
    ONE,
    Graph,
    Literal,
    Node,
    constant_of,
    has_operands,
)
from ..._support.signals cimport check_signals
from ..base.views cimport OP_ADD, OP_CALL, OP_CONSTANT, OP_DIV, OP_INPUT, OP_MUL, OP_NEG, OP_SUB


def export(Graph graph not None, arity, bint always_divide=False):
    cdef Exporter exporter = Exporter(graph, arity, always_divide)
    with nogil:
        exporter.run()
    return (
        to_array[uint8_t](exporter.op),
        to_array[int32_t](exporter.left),
        to_array[int32_t](exporter.right),
        to_array[int32_t](exporter.call_operands),
        to_array[int32_t](exporter.outputs),
        tuple([graph.constants.decode(word) for word in exporter.words]),
    )


@cython.final
cdef class Exporter:
    cdef Graph graph
    cdef vector[int32_t] arity
    cdef bint always_divide

    # For each node:
    cdef vector[int32_t] uses
    cdef vector[uint8_t] only_multiplied
    cdef vector[uint8_t] inverted  # its instruction holds the reciprocal, for its users to divide by
    cdef vector[Literal] place  # its instruction, negative if that holds the negative; -1 for an unwritten constant
    cdef vector[int32_t] negated  # the instruction with the other sign, once there is one

    cdef vector[uint8_t] op
    cdef vector[int32_t] left, right, call_operands, outputs
    cdef vector[int64_t] words

    def __init__(self, Graph graph, arity, always_divide):
        self.graph, self.arity, self.always_divide = graph, arity, always_divide

    cdef int run(self) except -1 nogil:
        cdef Py_ssize_t index, count = self.graph.nodes.size()
        cdef const Node *node
        cdef Literal output
        self.graph.count_uses(self.uses)
        self.only_multiplied.assign(count, True)
        for index in range(count):
            node = &self.graph.nodes[index]
            if has_operands(node.op) and node.op != MUL:
                self.only_multiplied[node_of(node.a)] = self.only_multiplied[node_of(node.b)] = False
        for output in self.graph.outputs:
            self.only_multiplied[node_of(output)] = False
        self.inverted.assign(count, False)
        self.place.assign(count, -1)
        self.negated.assign(count, -1)
        for index in range(count):
            check_signals(index)
            node = &self.graph.nodes[index]
            if node.op == INPUT:
                self.place[index] = literal_of(self.write(OP_INPUT, node.a, 0))
            elif node.op == ADD:
                self.write_sum(index, self.signed_place(node.a), self.signed_place(node.b))
            elif node.op == MUL:
                self.write_product(index, node.a, node.b)
            elif node.op != CONSTANT:
                self.write_call(index)
        for output in self.graph.outputs:
            self.outputs.push_back(self.exactly(output))
        return 0

    cdef int32_t write(self, uint8_t op, int32_t left, int32_t right) except -1 nogil:
        self.op.push_back(op)
        self.left.push_back(left)
        self.right.push_back(right)
        return self.op.size() - 1

    cdef int32_t write_constant(self, Literal literal) except -1 nogil:
        self.words.push_back(constant_of(&self.graph.nodes[node_of(literal)], literal))
        return self.write(OP_CONSTANT, self.words.size() - 1, 0)

    cdef Literal signed_place(self, Literal literal) except -1 nogil:
        if self.place[node_of(literal)] < 0:
            self.place[node_of(literal)] = literal_of(self.write_constant(positive(literal)))
        return translated(self.place.data(), literal)

    cdef int32_t exactly(self, Literal literal) except -1 nogil:
        """An instruction with the literal's value, sign included."""
        cdef int32_t node = node_of(literal)
        cdef bint constant = self.graph.nodes[node].op == CONSTANT
        if not (constant and is_negative(literal)) and not is_negative(self.signed_place(literal)):
            return node_of(self.place[node])
        if self.negated[node] < 0 and constant:
            self.negated[node] = self.write_constant(literal)
        elif self.negated[node] < 0:
            self.negated[node] = self.write(OP_NEG, node_of(self.place[node]), 0)
        return self.negated[node]

    cdef int write_sum(self, Py_ssize_t index, Literal x, Literal y) except -1 nogil:
        if not signs_differ(x, y):
            self.place[index] = negated_if(literal_of(self.write(OP_ADD, node_of(x), node_of(y))), is_negative(x))
        elif is_negative(x):
            self.place[index] = literal_of(self.write(OP_SUB, node_of(y), node_of(x)))
        else:
            self.place[index] = literal_of(self.write(OP_SUB, node_of(x), node_of(y)))
        return 0

    cdef int write_product(self, Py_ssize_t index, Literal a, Literal b) except -1 nogil:
        if self.inverted[node_of(a)]:
            a, b = b, a
        cdef Literal x = self.signed_place(a), y = self.signed_place(b)
        cdef bint divides = self.inverted[node_of(b)] and not self.inverted[node_of(a)]
        cdef int32_t product = self.write(OP_DIV if divides else OP_MUL, node_of(x), node_of(y))
        self.place[index] = negated_if(literal_of(product), signs_differ(x, y))
        return self.settle_reciprocal(index) if self.inverted[node_of(a)] else 0

    cdef int settle_reciprocal(self, Py_ssize_t index) except -1 nogil:
        """The node's instruction holds its reciprocal. Either its users divide, or it is inverted now."""
        cdef Literal held = self.place[index]
        cdef int32_t quotient
        if self.only_multiplied[index] and (self.uses[index] == 1 or self.always_divide):
            self.inverted[index] = True
        else:
            quotient = self.write(OP_DIV, node_of(self.signed_place(ONE)), node_of(held))
            self.place[index] = negated_if(literal_of(quotient), is_negative(held))
        return 0

    cdef int write_call(self, Py_ssize_t index) except -1 nogil:
        """Writes nothing for a function that still lacks operands."""
        cdef vector[Literal] operands
        cdef const Node *node = &self.graph.nodes[index]
        cdef int32_t first = self.call_operands.size()
        while node.op == APPLY:
            operands.push_back(node.b)
            node = &self.graph.nodes[node_of(node.a)]
        if <int32_t>operands.size() < (1 if node.a < 0 else self.arity[node.a]):
            return 0
        if node.a == BRACKET or node.a == INVERSE:
            self.place[index] = self.signed_place(operands[0])
            return self.settle_reciprocal(index) if node.a == INVERSE else 0
        while not operands.empty():
            self.call_operands.push_back(self.exactly(operands.back()))
            operands.pop_back()
        self.place[index] = literal_of(self.write(OP_CALL, node.a, first))
        return 0
