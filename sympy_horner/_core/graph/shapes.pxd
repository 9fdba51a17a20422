# What is cheap to know about the polynomial that a node stands for. Calls and large constants count as variables.
from libc.stdint cimport uint64_t

from ..base.constants cimport denominator, is_small, numerator
from ..base.references cimport is_negative, node_of
from .dag cimport ADD, CONSTANT, Node, constant_of

cdef enum:
    LEAD = 0  # the heaviest monomial
    TRAIL = 1  # the lightest


cdef struct End:
    uint64_t weight  # a monomial is known by the sum of a random weight for each of its variables
    uint64_t support  # a bit for each variable, modulo 64
    double coefficient


cdef struct Shape:
    End ends[2]
    uint64_t support
    double bound  # the value with every sign positive, and every variable 1


cdef inline void shape_term(Shape *shape, uint64_t weight, uint64_t support, double coefficient) noexcept nogil:
    shape.ends[LEAD] = shape.ends[TRAIL] = End(weight, support, coefficient)
    shape.support, shape.bound = support, coefficient


cdef inline void shape_sum(Shape *shape, const Shape *x, double x_sign, const Shape *y, double y_sign) noexcept nogil:
    cdef int end
    cdef End p, q
    for end in range(2):
        p, q = x.ends[end], y.ends[end]
        p.coefficient *= x_sign
        q.coefficient *= y_sign
        shape.ends[end] = p if (p.weight > q.weight) == (end == LEAD) else q
        if p.weight == q.weight:
            shape.ends[end].coefficient = p.coefficient + q.coefficient
    shape.support, shape.bound = x.support | y.support, x.bound + y.bound


cdef inline void shape_product(Shape *shape, const Shape *x, const Shape *y, double sign) noexcept nogil:
    cdef int end
    cdef End p, q
    for end in range(2):
        p, q = x.ends[end], y.ends[end]
        shape.ends[end] = End(p.weight + q.weight, p.support | q.support, sign * p.coefficient * q.coefficient)
    shape.support, shape.bound = x.support | y.support, x.bound * y.bound


cdef inline void shape_operation(Shape *shape, const Shape *shapes, const Node *node) noexcept nogil:
    """Of a sum or product, from those of its operands."""
    cdef double x_sign = 1 - 2 * is_negative(node.a), y_sign = 1 - 2 * is_negative(node.b)
    if node.op == ADD:
        shape_sum(shape, shapes + node_of(node.a), x_sign, shapes + node_of(node.b), y_sign)
    else:
        shape_product(shape, shapes + node_of(node.a), shapes + node_of(node.b), x_sign * y_sign)


cdef inline bint is_plain_number(const Node *node) noexcept nogil:
    return node.op == CONSTANT and is_small(constant_of(node, 0))


cdef inline void shape_number(Shape *shape, const Node *node) noexcept nogil:
    shape_term(shape, 0, 0, <double>numerator(constant_of(node, 0)) / denominator(constant_of(node, 0)))
