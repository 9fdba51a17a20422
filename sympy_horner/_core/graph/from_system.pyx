"""From a system of polynomials to a graph."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..base.constants cimport Split
from ..base.references cimport translated
from .dag cimport FUNCTION, INPUT, ONE, PRODUCTS, SUMS, ZERO, Graph, Literal
from ..polynomials.nesting cimport JOIN, PUSH, Nesting, Step
from ..polynomials.system cimport (
    APPLY_ATOM,
    CONSTANT_ATOM,
    FUNCTION_ATOM,
    INPUT_ATOM,
    INVERSE_ATOM,
    POLYNOMIAL_ATOM,
    Atom,
    System,
)
from ..polynomials.terms cimport Terms


cdef struct Operand:
    int64_t content
    Literal primitive


def horner(System system not None, order, bint cancels=False, bint shares=True):
    cdef Nesting nesting = Nesting(system.terms)
    nesting.set_order(order)
    return Builder(system, nesting, cancels, 0 if shares else SUMS | PRODUCTS).build()


def term_by_term(System system not None, bint cancels=False):
    # Sums that happen to begin alike would tie the hands of pair extraction.
    return Builder(system, None, cancels, SUMS).build()


@cython.final
cdef class Builder:
    cdef System system
    cdef Terms terms
    cdef Nesting nesting
    cdef Graph graph
    cdef vector[Literal] literal  # of each atom
    cdef vector[Operand] stack

    def __init__(self, System system, Nesting nesting, cancels, unshared):
        self.system, self.terms, self.nesting = system, system.terms, nesting
        self.graph = Graph(system.constants, cancels, unshared)

    def build(self):
        cdef Atom atom
        cdef int32_t output
        with nogil:
            for atom in self.system.atoms:
                self.literal.push_back(self.build_atom(atom))
            for output in self.system.outputs:
                self.graph.outputs.push_back(translated(self.literal.data(), output))
            self.graph.finish()
        return self.graph

    cdef Literal build_atom(self, Atom atom) except -1 nogil:
        if atom.kind == INPUT_ATOM:
            return self.graph.leaf(INPUT, atom.first, self.system.input_rank[atom.first])
        if atom.kind == CONSTANT_ATOM:
            return self.graph.constant(atom.first)
        if atom.kind == FUNCTION_ATOM:
            return self.graph.leaf(FUNCTION, atom.first, atom.first)
        if atom.kind == APPLY_ATOM:
            return self.graph.apply(self.literal[atom.first], translated(self.literal.data(), atom.second))
        if atom.kind == INVERSE_ATOM:
            return self.graph.invert(self.graph.power(self.literal[atom.first], atom.second))
        if atom.kind != POLYNOMIAL_ATOM:
            return self.graph.bracket(self.literal[atom.first])
        if self.nesting is None:
            return self.add_up(atom.first, atom.second)
        return self.nest(atom.first, atom.second)

    cdef inline Literal power(self, int32_t variable, int32_t exponent) except -1 nogil:
        return self.graph.power(self.literal[self.system.variable_atom[variable]], exponent)

    cdef Literal scale(self, int64_t content, int64_t coefficient, Literal x) except -1 nogil:
        """A polynomial with a content has no floats, so the two constants always fold."""
        return self.graph.scale(self.graph.constants.product(content, coefficient), x)

    cdef Literal add_up(self, Py_ssize_t polynomial, int64_t content) except -1 nogil:
        cdef Literal total = ZERO, product
        cdef Py_ssize_t term, factor
        for term in range(self.terms.term_start[polynomial], self.terms.term_start[polynomial + 1]):
            product = ONE
            for factor in range(self.terms.factor_start[term], self.terms.factor_start[term + 1]):
                product = self.graph.multiply(
                    product, self.power(self.terms.factor_variable[factor], self.terms.factor_exponent[factor])
                )
            total = self.graph.add(total, self.scale(content, self.terms.coefficient[term], product))
        return total

    cdef Literal nest(self, Py_ssize_t polynomial, int64_t content) except -1 nogil:
        cdef Py_ssize_t i, step_count
        cdef Step step
        cdef Split split
        cdef Operand right
        cdef Operand *top
        cdef Literal left
        self.stack.clear()
        self.nesting.start(polynomial)
        while step_count := self.nesting.advance():
            for i in range(step_count):
                step = self.nesting.steps[i]
                if step.variable == PUSH:
                    self.stack.push_back(Operand(self.terms.coefficient[step.argument], ONE))
                elif step.variable == JOIN:
                    right = self.stack.back()
                    self.stack.pop_back()
                    top = &self.stack.back()
                    self.graph.constants.split(top.content, right.content, &split)
                    left = self.graph.scale(split.left, top.primitive)
                    top.primitive = self.graph.add(left, self.graph.scale(split.right, right.primitive))
                    top.content = split.content
                else:
                    top = &self.stack.back()
                    top.primitive = self.graph.multiply(top.primitive, self.power(step.variable, step.argument))
        return ZERO if self.stack.empty() else self.scale(content, self.stack[0].content, self.stack[0].primitive)
