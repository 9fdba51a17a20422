"""A graph as text, and a check of all that a finished graph promises."""

from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from ..base.arithmetic cimport field_unsigned
from ..base.references cimport is_negative, node_of
from .dag cimport (
    ADD,
    APPLY,
    BRACKET,
    CONSTANT,
    FUNCTION,
    INPUT,
    INVERSE,
    MUL,
    ONE,
    Graph,
    Literal,
    Node,
    Print,
    combine,
    constant_of,
    has_operands,
    is_arithmetic,
    signed_print,
)


def dump(Graph graph not None):
    lines = [f"n{index} = {definition(graph, graph.nodes[index])}" for index in range(graph.nodes.size())]
    return "\n".join([*lines, "return " + ", ".join([name(output) for output in graph.outputs])])


cdef str name(Literal literal):
    return f"{'-' if is_negative(literal) else ''}n{node_of(literal)}"


cdef str definition(Graph graph, Node node):
    if node.op == CONSTANT:
        return str(graph.constants.decode(constant_of(&node, 0)))
    if node.op == INPUT:
        return f"input {node.a}"
    if node.op == FUNCTION:
        return "inverse" if node.a == INVERSE else "bracket" if node.a == BRACKET else f"function {node.a}"
    if node.op == APPLY:
        return f"{name(node.a)}({name(node.b)})"
    return f"{name(node.a)} {'+' if node.op == ADD else '*'} {name(node.b)}"


def verify(Graph graph not None):
    cdef int32_t index, size = graph.nodes.size(), cost = 0
    cdef vector[int32_t] uses
    cdef Node node
    cdef Print made
    cdef Literal output
    if size <= node_of(ONE):
        raise AssertionError("the graph has no constants 0 and 1")
    for output in graph.outputs:
        require(0 <= node_of(output) < size, node_of(output), "is an output, but does not exist")
    seen = set()
    for index in range(size):
        node = graph.nodes[index]
        require(CONSTANT <= node.op <= APPLY, index, "has no known operation")
        require(not (graph.cancels and node.fingerprint.bound), index, "has a bound, where cancellation is allowed")
        if has_operands(node.op):
            require(0 <= node_of(node.a) < index and 0 <= node_of(node.b) < index, index, "comes before an operand")
        if node.op == APPLY:
            require(graph.nodes[node_of(node.a)].op in (FUNCTION, APPLY), index, "applies what is no function")
        if node.op == MUL:
            require(not (is_negative(node.a) or is_negative(node.b)), index, "has a sign inside a product")
        if is_arithmetic(node.op):
            cost += 1
            made = combine(
                node.op,
                signed_print(&graph.nodes[node_of(node.a)], node.a),
                signed_print(&graph.nodes[node_of(node.b)], node.b),
            )
            require(made.value == node.fingerprint.value, index, "has the wrong value")
            require(made.bound == node.fingerprint.bound, index, "has the wrong bound")
        if not graph.unshared >> node.op & 1:
            key = field_unsigned(node.fingerprint.value), node.fingerprint.bound
            require(key not in seen, index, "repeats an earlier node")
            seen.add(key)
    graph.count_uses(uses)
    for index in range(node_of(ONE) + 1, size):
        require(uses[index], index, "is needed by no output")
    if cost != graph.cost:
        raise AssertionError(f"the graph has {cost} operations, and claims {graph.cost}")


cdef int require(bint holds, int32_t node, str fault) except -1:
    if not holds:
        raise AssertionError(f"n{node} {fault}")
    return 0
