"""Typed views of the two formats at the ends of the core."""

cimport cython

from .arithmetic cimport magnitude, power_cost
from ..._support.signals cimport check_signals


@cython.final
cdef class Source:
    def __init__(self, expression):
        self.expression = expression
        self.kind = expression.kind
        self.detail = expression.detail
        self.term_start = expression.term_start
        self.coefficient = expression.coefficient
        self.factor_start = expression.factor_start
        self.factor_node = expression.factor_node
        self.factor_exponent = expression.factor_exponent
        self.outputs = expression.outputs
        self.constants = Constants()
        for number in expression.numbers:
            self.words.push_back(self.constants.encode(number))

    @property
    def size(self):
        return self.coefficient.shape[0] + self.factor_node.shape[0]

    def count(self, bint shared=False):
        cdef Py_ssize_t nodes = self.kind.shape[0], node, term, factor, above, below
        cdef int64_t additions, multiplications, divisions, calls
        cdef bint has_constant, scaled
        cdef const uint8_t[::1] varying = self.expression._varying().view("u1")
        # Python integers: written out as a tree, a DAG can be exponentially large.
        uses = [0] * nodes
        for node in self.outputs:
            uses[node] += 1
        totals = [0, 0, 0, 0]
        for node in reversed(range(nodes)):
            times = min(uses[node], 1) if shared else uses[node]
            if self.kind[node] == INPUT_NODE or not times or not varying[node]:
                continue
            additions, multiplications, divisions, calls, has_constant = -1, 0, 0, 0, False
            for term in range(self.term_start[node], self.term_start[node + 1]):
                check_signals(term)
                # The constants of a product are one item, and so are those of a sum.
                scaled, above, below = magnitude(self.words[self.coefficient[term]]) != 1, 0, 0
                for factor in range(self.factor_start[term], self.factor_start[term + 1]):
                    if not varying[self.factor_node[factor]]:
                        scaled = True
                        continue
                    above += self.factor_exponent[factor] > 0
                    below += self.factor_exponent[factor] < 0
                    multiplications += power_cost(magnitude(self.factor_exponent[factor]))
                    if self.kind[self.factor_node[factor]] != INPUT_NODE:
                        uses[self.factor_node[factor]] += times
                additions += above + below > 0 or not has_constant
                has_constant |= above + below == 0
                multiplications += max(above + scaled - 1, 0)
                divisions += below
            if self.kind[node] == CALL_NODE:
                ops = self.expression.functions[self.detail[node]].ops
                additions, multiplications = ops.additions, ops.multiplications
                divisions, calls = ops.divisions, ops.calls
            totals[0] += times * additions
            totals[1] += times * multiplications
            totals[2] += times * divisions
            totals[3] += times * calls
        return tuple(totals)


@cython.final
cdef class Instructions:
    def __init__(self, code):
        self.code = code
        self.op = code.op
        self.left = code.left
        self.right = code.right
        self.call_operands = code.call_operands
        self.outputs = code.outputs
        self.arity = [len(function.parameters) for function in code.functions]
