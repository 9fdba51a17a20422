"""Graphs that keep the structure of what they are made from."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.vector cimport vector

from ..base.arithmetic cimport magnitude
from ..base.constants cimport Constants
from ..base.references cimport negated, negated_if
from .dag cimport FUNCTION, INPUT, ONE, PRODUCTS, SUMS, ZERO, Graph, Literal
from ..base.views cimport (
    CALL_NODE,
    INPUT_NODE,
    OP_CALL,
    OP_CONSTANT,
    OP_DIV,
    OP_INPUT,
    OP_MUL,
    OP_NEG,
    OP_SUB,
    Instructions,
    Source,
)


def as_written(Source source not None):
    cdef Graph graph = Graph(source.constants, False, SUMS | PRODUCTS)
    cdef vector[Literal] literal
    cdef Py_ssize_t node, term, factor
    cdef Literal result, constants, product
    cdef const uint8_t[::1] varying = source.expression._varying().view("u1")
    with nogil:
        for node in range(source.kind.shape[0]):
            if source.kind[node] == INPUT_NODE:
                result = graph.leaf(INPUT, source.detail[node], source.detail[node])
            elif source.kind[node] == CALL_NODE:
                result, term = graph.leaf(FUNCTION, source.detail[node], source.detail[node]), source.term_start[node]
                for factor in range(source.factor_start[term], source.factor_start[term + 1]):
                    result = graph.apply(result, literal[source.factor_node[factor]])
            else:
                result = constants = ZERO
                for term in range(source.term_start[node], source.term_start[node + 1]):
                    product = written_term(graph, source, literal, varying, term)
                    if term_varies(source, varying, term):
                        result = graph.add(result, product)
                    else:
                        constants = graph.add(constants, product)
                result = graph.add(constants, result)
            literal.push_back(result)
        for node in range(source.outputs.shape[0]):
            graph.outputs.push_back(literal[source.outputs[node]])
        graph.finish()
    return graph


cdef bint term_varies(Source source, const uint8_t[::1] varying, Py_ssize_t term) noexcept nogil:
    cdef Py_ssize_t factor
    for factor in range(source.factor_start[term], source.factor_start[term + 1]):
        if varying[source.factor_node[factor]]:
            return True
    return False


cdef Literal written_term(
    Graph graph, Source source, const vector[Literal] &literal, const uint8_t[::1] varying, Py_ssize_t term
) except -1 nogil:
    """The constants come first, so that they cost one operation together."""
    cdef Literal above = graph.constant(source.words[source.coefficient[term]]), below, power
    cdef Py_ssize_t factor
    cdef int turn
    for turn in range(2):
        below = ONE
        for factor in range(source.factor_start[term], source.factor_start[term + 1]):
            if varying[source.factor_node[factor]] == turn:
                power = graph.power(literal[source.factor_node[factor]], magnitude(source.factor_exponent[factor]))
                if source.factor_exponent[factor] > 0:
                    above = graph.multiply(above, power)
                else:
                    below = graph.multiply(below, power)
        if below != ONE:
            above = graph.multiply(above, graph.invert(below))
    return above


def from_code(Instructions instructions not None, Constants constants not None, bint cancels):
    cdef Graph graph = Graph(constants, cancels)
    cdef vector[int64_t] words = [constants.encode(number) for number in instructions.code.numbers]
    cdef vector[Literal] literal
    cdef Py_ssize_t i, operand
    cdef int32_t op, left, right
    cdef Literal result
    with nogil:
        for i in range(instructions.op.shape[0]):
            op, left, right = instructions.op[i], instructions.left[i], instructions.right[i]
            if op == OP_INPUT:
                result = graph.leaf(INPUT, left, left)
            elif op == OP_CONSTANT:
                result = graph.constant(words[left])
            elif op == OP_CALL:
                result = graph.leaf(FUNCTION, left, left)
                for operand in range(right, right + instructions.arity[left]):
                    result = graph.apply(result, literal[instructions.call_operands[operand]])
            elif op == OP_NEG:
                result = negated(literal[left])
            elif op == OP_MUL or op == OP_DIV:
                result = graph.multiply(literal[left], literal[right] if op == OP_MUL else graph.invert(literal[right]))
            else:
                result = graph.add(literal[left], negated_if(literal[right], op == OP_SUB))
            literal.push_back(result)
        for i in range(instructions.outputs.shape[0]):
            graph.outputs.push_back(literal[instructions.outputs[i]])
        graph.finish()
    return graph
