"""Graphs that keep the structure of what they are made from."""

from libc.stdint cimport int32_t, int64_t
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
    cdef Literal result
    with nogil:
        for node in range(source.kind.shape[0]):
            if source.kind[node] == INPUT_NODE:
                result = graph.leaf(INPUT, source.detail[node], source.detail[node])
            elif source.kind[node] == CALL_NODE:
                result, term = graph.leaf(FUNCTION, source.detail[node], source.detail[node]), source.term_start[node]
                for factor in range(source.factor_start[term], source.factor_start[term + 1]):
                    result = graph.apply(result, literal[source.factor_node[factor]])
            else:
                result = ZERO
                for term in range(source.term_start[node], source.term_start[node + 1]):
                    result = graph.add(result, written_term(graph, source, literal, term))
            literal.push_back(result)
        for node in range(source.outputs.shape[0]):
            graph.outputs.push_back(literal[source.outputs[node]])
        graph.finish()
    return graph


cdef Literal written_term(Graph graph, Source source, const vector[Literal] &literal, Py_ssize_t term) except -1 nogil:
    cdef Literal above = graph.constant(source.words[source.coefficient[term]]), below = ONE, power
    cdef Py_ssize_t factor
    for factor in range(source.factor_start[term], source.factor_start[term + 1]):
        power = graph.power(literal[source.factor_node[factor]], magnitude(source.factor_exponent[factor]))
        if source.factor_exponent[factor] > 0:
            above = graph.multiply(above, power)
        else:
            below = graph.multiply(below, power)
    return above if below == ONE else graph.multiply(above, graph.invert(below))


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
