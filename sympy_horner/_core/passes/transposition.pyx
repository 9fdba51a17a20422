"""A program run backwards.

Call one operand of each product its multiplier, and hold the multipliers fixed. What remains is a linear network
from some sources to the outputs. Reversing its edges gives the dual: a program with the same multiplications, in
which a sum has become a shared value and a shared value a sum. Each node of the dual is what a node of the program
is multiplied by on its way to the outputs. Any rewrite of the dual is a rewrite of the program, once it is reversed
again, and one that changes the values of many nodes at once. Every path keeps its factors, so the bound is kept too.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libcpp.vector cimport vector

from ..base.arithmetic cimport next_random
from ..base.references cimport is_negative, negated_if, node_of, positive, translated
from ..graph.dag cimport (
    ADD,
    CONSTANT,
    INPUT,
    MUL,
    ZERO,
    Graph,
    Literal,
    Node,
    has_operands,
    is_arithmetic,
    is_seed,
    seed_number,
)

cdef enum:  # the role of a node
    FIXED = 0
    LINEAR = 1  # a sum, a seed, or a product whose multiplier is b
    LINEAR_IN_B = 2


def transpose(Graph graph not None, uint64_t seed):
    cdef Reversal reversal = Reversal(graph)
    cdef Graph dual = reversal.result
    cdef Py_ssize_t index
    if 4 * reversal.choose_roles(seed) <= graph.cost:
        return None
    with nogil:
        reversal.copy_fixed()
        for index in range(<Py_ssize_t>graph.outputs.size()):
            reversal.feed(graph.outputs[index], dual.leaf(INPUT, seed_number(index), seed_number(index)))
        reversal.reverse()
        for index in range(<Py_ssize_t>graph.nodes.size()):
            if reversal.roles[index] == FIXED and positive(reversal.adjoints[index]) != ZERO:
                dual.outputs.push_back(reversal.adjoints[index])
                dual.outputs.push_back(reversal.images[index])
        dual.finish()
    return dual


def transpose_back(Graph dual not None, Graph original not None):
    cdef Reversal reversal = Reversal(dual)
    cdef Graph result = reversal.result
    cdef Py_ssize_t index
    if not reversal.follow_seeds():
        return None
    with nogil:
        reversal.copy_fixed()
        for index in range(0, <Py_ssize_t>dual.outputs.size(), 2):
            reversal.feed(dual.outputs[index], translated(reversal.images.data(), dual.outputs[index + 1]))
        reversal.reverse()
        result.outputs.assign(original.outputs.size(), ZERO)
        for index in range(<Py_ssize_t>dual.nodes.size()):
            if is_seed(&dual.nodes[index]):
                result.outputs[seed_number(dual.nodes[index].a)] = reversal.adjoints[index]
        result.finish()
    return result


@cython.final
cdef class Reversal:
    cdef Graph graph, result
    cdef vector[uint8_t] roles
    cdef vector[Literal] images  # of the fixed nodes
    cdef vector[Literal] adjoints

    def __init__(self, Graph graph):
        self.graph, self.result = graph, graph.empty_copy()
        self.roles.assign(graph.nodes.size(), LINEAR)

    cdef Py_ssize_t choose_roles(self, uint64_t random) except -1 nogil:
        """The smaller and more widely used operand is the multiplier. Returns the number of linear nodes."""
        cdef Py_ssize_t index, linear = 0, size = self.graph.nodes.size()
        cdef vector[int32_t] uses
        cdef vector[float] written = vector[float](size)  # its size with nothing shared; it may overflow to infinity
        cdef const Node *node
        cdef int32_t a, b
        cdef bint in_b
        self.graph.count_uses(uses)
        for index in range(size):
            node = &self.graph.nodes[index]
            if is_arithmetic(node.op):
                written[index] = 10 + written[node_of(node.a)] + written[node_of(node.b)]
            else:
                written[index], self.roles[index] = node.op != CONSTANT, FIXED
        for index in range(size - 1, -1, -1):
            node = &self.graph.nodes[index]
            if not has_operands(node.op):
                continue
            a, b = node_of(node.a), node_of(node.b)
            if self.roles[index] == FIXED:
                self.roles[a] = self.roles[b] = FIXED
                continue
            linear += 1
            if node.op == MUL:
                if self.roles[a] != FIXED and self.roles[b] != FIXED:
                    in_b = <double>written[b] * written[b] * uses[a] > <double>written[a] * written[a] * uses[b]
                else:
                    in_b = next_random(&random) & 1 if self.roles[a] == self.roles[b] else self.roles[a] == FIXED
                self.roles[index] = LINEAR_IN_B if in_b else LINEAR
                self.roles[a if in_b else b] = FIXED
        return linear

    cdef bint follow_seeds(self) noexcept nogil:
        """Whether the dual is still linear in its seeds. Only terms that cancel could have changed that."""
        cdef Py_ssize_t index
        cdef const Node *node
        cdef bint in_a, in_b
        for index in range(<Py_ssize_t>self.graph.nodes.size()):
            node = &self.graph.nodes[index]
            if not has_operands(node.op):
                self.roles[index] = LINEAR if is_seed(node) else FIXED
                continue
            in_a, in_b = self.roles[node_of(node.a)] != FIXED, self.roles[node_of(node.b)] != FIXED
            if (in_a or in_b) and not (node.op == ADD and in_a and in_b or node.op == MUL and in_a != in_b):
                return False
            self.roles[index] = LINEAR if in_a else LINEAR_IN_B if in_b else FIXED
        for index in range(1, <Py_ssize_t>self.graph.outputs.size(), 2):
            if self.roles[node_of(self.graph.outputs[index])] != FIXED:
                return False
        return True

    cdef int copy_fixed(self) except -1 nogil:
        cdef Py_ssize_t index, size = self.graph.nodes.size()
        cdef const Node *node
        cdef const Literal *images
        cdef Literal a, b
        self.result.reserve(size + self.graph.outputs.size())
        self.images.assign(size, ZERO)
        self.adjoints.assign(size, ZERO)
        images = self.images.data()
        for index in range(size):
            node = &self.graph.nodes[index]
            if self.roles[index] == FIXED and has_operands(node.op):
                a, b = translated(images, node.a), translated(images, node.b)
                self.images[index] = self.result.operate(node.op, a, b)
            elif self.roles[index] == FIXED:
                self.images[index] = self.result.copy_leaf(node)
        return 0

    cdef inline int feed(self, Literal literal, Literal adjoint) except -1 nogil:
        cdef Literal *total = &self.adjoints[node_of(literal)]
        total[0] = self.result.add(total[0], negated_if(adjoint, is_negative(literal)))
        return 0

    cdef int reverse(self) except -1 nogil:
        cdef Py_ssize_t index
        cdef const Node *node
        cdef Literal carrier, multiplier
        for index in range(<Py_ssize_t>self.graph.nodes.size() - 1, -1, -1):
            node = &self.graph.nodes[index]
            if self.roles[index] != FIXED and node.op == ADD:
                self.feed(node.a, self.adjoints[index])
                self.feed(node.b, self.adjoints[index])
            elif self.roles[index] != FIXED and node.op == MUL:
                carrier, multiplier = node.a, node.b
                if self.roles[index] == LINEAR_IN_B:
                    carrier, multiplier = multiplier, carrier
                multiplier = translated(self.images.data(), multiplier)
                self.feed(carrier, self.result.multiply(self.adjoints[index], multiplier))
        return 0
