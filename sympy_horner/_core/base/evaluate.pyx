"""Evaluation of an input and of a result, for the final check. It uses neither graphs nor their fingerprints."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log1p
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .arithmetic cimport mix_pair, modular_add, modular_multiply
from ..._support.signals cimport check_signals
from .views cimport (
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


cdef object WORD = 0x10000000000000000


cdef struct Value:
    uint64_t residue  # in Montgomery form
    double log_bound


ctypedef pair[uint64_t, double] Rule  # the identity of a function, and its exponent if it is a positive power


cdef inline double call_bound(Rule rule, vector[double] &sizes, Py_ssize_t at, vector[Value] &inner) noexcept nogil:
    if sizes.empty():
        return 0
    return rule.second * inner.back().log_bound if rule.second else sizes[at]


@cython.final
cdef class Point:
    cdef uint64_t prime, prime_inverse, shift
    cdef Value one
    cdef vector[Value] inputs

    def __init__(self, prime, inputs):
        self.prime, self.prime_inverse, self.shift = prime, pow(prime, -1, WORD), WORD * WORD % prime
        self.one = Value(WORD % prime, 0)
        self.inputs = self.enter(inputs)

    cdef vector[Value] enter(self, pairs) except *:
        cdef vector[Value] values
        for residue, log_bound in pairs:
            values.push_back(self.multiply(Value(residue, log_bound), Value(self.shift, 0)))
        return values

    cdef tuple leave(self, const vector[Value] &values, const int32_t[::1] outputs, vector[Value] &inner):
        return (
            [(values[i].residue, values[i].log_bound) for i in outputs],
            {min(value.residue, self.prime - value.residue): value.log_bound for value in inner},
        )

    cdef inline Value add(self, Value x, Value y) noexcept nogil:
        cdef double larger = max(x.log_bound, y.log_bound)
        if larger != -INFINITY:
            larger += log1p(exp(-fabs(x.log_bound - y.log_bound)))
        return Value(modular_add(x.residue, y.residue, self.prime), larger)

    cdef inline Value negate(self, Value x) noexcept nogil:
        return Value(self.prime - x.residue if x.residue else 0, x.log_bound)

    cdef inline Value multiply(self, Value x, Value y) noexcept nogil:
        return Value(modular_multiply(x.residue, y.residue, self.prime, self.prime_inverse), x.log_bound + y.log_bound)

    cdef inline Value power(self, Value x, int64_t exponent) noexcept nogil:
        cdef Value result = self.one
        if exponent == 1:
            return x
        if exponent < 0:
            x, exponent = Value(self.power(x, self.prime - 2).residue, -x.log_bound), -exponent
        while exponent:
            if exponent & 1:
                result = self.multiply(result, x)
            x = self.multiply(x, x)
            exponent >>= 1
        return result

    def of_source(self, Source source not None, numbers, vector[Rule] functions, vector[double] sizes):
        cdef vector[Value] constants = self.enter(numbers), values, inner
        cdef Py_ssize_t node, term, factor
        cdef Value total, product, base
        cdef uint64_t call
        with nogil:
            for node in range(source.kind.shape[0]):
                if source.kind[node] == INPUT_NODE:
                    total = self.inputs[source.detail[node]]
                elif source.kind[node] == CALL_NODE:
                    call, term = mix_pair(0, functions[source.detail[node]].first), source.term_start[node]
                    for factor in range(source.factor_start[term], source.factor_start[term + 1]):
                        inner.push_back(values[source.factor_node[factor]])
                        call = mix_pair(call, inner.back().residue)
                    total = Value(call % self.prime, call_bound(functions[source.detail[node]], sizes, node, inner))
                else:
                    total = Value(0, -INFINITY)
                    for term in range(source.term_start[node], source.term_start[node + 1]):
                        check_signals(term)
                        product = constants[source.coefficient[term]]
                        for factor in range(source.factor_start[term], source.factor_start[term + 1]):
                            base = values[source.factor_node[factor]]
                            product = self.multiply(product, self.power(base, source.factor_exponent[factor]))
                            if source.factor_exponent[factor] < 0:
                                inner.push_back(base)
                        total = self.add(total, product)
                values.push_back(total)
        return self.leave(values, source.outputs, inner)

    def of_code(self, Instructions instructions not None, numbers, vector[Rule] functions, vector[double] sizes):
        cdef vector[Value] constants = self.enter(numbers), values, inner
        cdef Py_ssize_t i, operand
        cdef int32_t op, left, right
        cdef Value result
        cdef uint64_t call
        with nogil:
            for i in range(instructions.op.shape[0]):
                check_signals(i)
                op, left, right = instructions.op[i], instructions.left[i], instructions.right[i]
                if op == OP_INPUT:
                    result = self.inputs[left]
                elif op == OP_CONSTANT:
                    result = constants[left]
                elif op == OP_CALL:
                    call = mix_pair(0, functions[left].first)
                    for operand in range(right, right + instructions.arity[left]):
                        inner.push_back(values[instructions.call_operands[operand]])
                        call = mix_pair(call, inner.back().residue)
                    result = Value(call % self.prime, call_bound(functions[left], sizes, i, inner))
                elif op == OP_NEG:
                    result = self.negate(values[left])
                elif op == OP_MUL:
                    result = self.multiply(values[left], values[right])
                elif op == OP_DIV:
                    inner.push_back(values[right])
                    result = self.multiply(values[left], self.power(values[right], -1))
                else:
                    result = self.add(values[left], self.negate(values[right]) if op == OP_SUB else values[right])
                values.push_back(result)
        return self.leave(values, instructions.outputs, inner)
