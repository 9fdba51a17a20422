"""Where the constants sit. Taking contents out exposes shared brackets; this puts back those that did not."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.vector cimport vector

from ..base.constants cimport is_float
from ..base.references cimport node_of, translated
from ..graph.dag cimport ADD, CONSTANT, MUL, Graph, Literal, Node, constant_of, has_operands

ctypedef vector[uint8_t] Flags


def place_constants(Graph graph not None):
    cdef Graph result = Graph(graph.constants, graph.cancels, graph.unshared)
    cdef vector[int32_t] uses
    cdef Flags absorbs
    cdef vector[int64_t] factor
    with nogil:
        graph.count_uses(uses)
        find_absorbers(graph, uses, absorbs)
        hand_down(graph, absorbs, factor)
        rebuild(graph, absorbs, factor, result)
    return result


cdef int find_absorbers(Graph graph, const vector[int32_t] &uses, Flags &absorbs) except -1 nogil:
    """A node absorbs a factor if scaling it changes only constants, and no other node sees the change."""
    cdef Py_ssize_t index
    cdef const Node *node
    absorbs.assign(graph.nodes.size(), False)
    for index in range(<Py_ssize_t>graph.nodes.size()):
        node = &graph.nodes[index]
        if node.op == CONSTANT:
            absorbs[index] = not is_float(constant_of(node, 0))
        elif uses[index] == 1 and node.op == ADD:
            absorbs[index] = absorbs[node_of(node.a)] & absorbs[node_of(node.b)]
        elif uses[index] == 1 and node.op == MUL:
            absorbs[index] = absorbs[node_of(node.a)] | absorbs[node_of(node.b)]
    return 0


cdef inline bint is_rational(Graph graph, const Flags &absorbs, Literal literal) noexcept nogil:
    return absorbs[node_of(literal)] and graph.nodes[node_of(literal)].op == CONSTANT


cdef inline (Literal, Literal) taker_first(Graph graph, const Flags &absorbs, const Node *node) noexcept nogil:
    """The operands of a product, first the one that takes a factor; a constant only if nothing else does."""
    if absorbs[node_of(node.b)] and (not absorbs[node_of(node.a)] or is_rational(graph, absorbs, node.a)):
        return node.b, node.a
    return node.a, node.b


cdef int hand_down(Graph graph, const Flags &absorbs, vector[int64_t] &factor) except -1 nogil:
    cdef Py_ssize_t index
    cdef const Node *node
    cdef Literal taker, other
    factor.assign(graph.nodes.size(), 1)
    for index in range(<Py_ssize_t>graph.nodes.size() - 1, -1, -1):
        node = &graph.nodes[index]
        if node.op == ADD and factor[index] != 1:
            factor[node_of(node.a)] = factor[node_of(node.b)] = factor[index]
        elif node.op == MUL:
            taker, other = taker_first(graph, absorbs, node)
            if absorbs[node_of(taker)]:
                factor[node_of(taker)] = factor[index]
                if is_rational(graph, absorbs, other):
                    factor[node_of(taker)] = graph.constants.product(
                        factor[index], constant_of(&graph.nodes[node_of(other)], other)
                    )
    return 0


cdef int rebuild(Graph graph, const Flags &absorbs, const vector[int64_t] &factor, Graph result) except -1 nogil:
    cdef vector[Literal] moved
    cdef Py_ssize_t index
    cdef const Node *node
    cdef Literal x, y, a, b
    for index in range(<Py_ssize_t>graph.nodes.size()):
        node = &graph.nodes[index]
        if not has_operands(node.op):
            moved.push_back(result.copy_leaf(node))
            continue
        a, b = node.a, node.b
        if node.op == MUL:
            a, b = taker_first(graph, absorbs, node)
        x, y = translated(moved.data(), a), translated(moved.data(), b)
        # Constants are shared, so each user scales its own.
        if is_rational(graph, absorbs, a):
            x = scaled_constant(graph, a, factor[index], result)
        if node.op == MUL and is_rational(graph, absorbs, b):
            if is_rational(graph, absorbs, a):
                x = result.multiply(x, y)
            moved.push_back(x)
            continue
        if is_rational(graph, absorbs, b):
            y = scaled_constant(graph, b, factor[index], result)
        moved.push_back(result.operate(node.op, x, y))
    for x in graph.outputs:
        result.outputs.push_back(translated(moved.data(), x))
    return result.finish()


cdef inline Literal scaled_constant(Graph graph, Literal literal, int64_t factor, Graph result) except -1 nogil:
    return result.constant(graph.constants.product(factor, constant_of(&graph.nodes[node_of(literal)], literal)))
