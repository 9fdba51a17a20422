"""Single steps by the associative and distributive laws. Whatever they make is shared if it exists already.

A step can free only the operands that it takes apart, and only if nothing else uses them. That is its room, and most
steps end at the first value that does not fit into it.
"""

from libc.stdint cimport int64_t

from ..base.arithmetic cimport gcd, magnitude
from ..base.constants cimport is_integer, is_small, small_quotient
from ..base.references cimport is_negative, literal_of, negated_if, node_of, positive, signs_differ
from ..graph.dag cimport ADD, CONSTANT, MUL, NONE, ONE, Literal, Node, constant_of, is_arithmetic
from ..graph.network cimport Cell

cdef enum:
    STEP_WORK = 30
    CONSTANTS_WORK = 60


cdef struct Operands:
    Literal first
    Literal second


cdef inline Operands operands(const Cell *cells, Literal literal, uint64_t swap) noexcept nogil:
    """Those of a sum or product, with the literal's sign moved into them."""
    cdef const Node *node = &cells[node_of(literal)].node
    cdef Literal flip = (node.a ^ node.b) & -<Literal>(swap & 1)  # swaps without a branch that cannot be predicted
    return Operands(
        negated_if(node.a ^ flip, is_negative(literal) & (node.op == ADD)),
        negated_if(node.b ^ flip, is_negative(literal)),
    )


cdef inline int32_t op_of(const Cell *cells, Literal literal) noexcept nogil:
    return cells[node_of(literal)].node.op


cdef inline int32_t is_private(const Cell *cells, Literal literal) noexcept nogil:
    return cells[node_of(literal)].uses == 1


cdef bint regroup(Network network, int32_t target, uint64_t choice, const Uphill *uphill) noexcept nogil:
    """Tries one step at a live sum or product; the bits of `choice` pick it."""
    cdef const Cell *cells = network.index.cells
    cdef int32_t op = cells[target].node.op
    cdef Operands top = operands(cells, literal_of(target), choice)
    cdef uint64_t chance = choice >> 32, limit
    network.work += STEP_WORK
    if not is_arithmetic(op_of(cells, top.first)):
        top = Operands(top.second, top.first)
    if op_of(cells, top.first) == op:
        return associate(network, target, top, choice >> 1, (op == MUL) & (chance < uphill.product))
    if op_of(cells, top.first) == ADD:
        limit = uphill.scaling if op_of(cells, top.second) == CONSTANT else uphill.distribution
        return distribute(network, target, top, chance < limit)
    return op_of(cells, top.first) == MUL and factor(network, target, top, choice >> 1, chance < uphill.factoring)


cdef inline bint associate(Network network, int32_t target, Operands top, uint64_t choice, int allowed) noexcept nogil:
    """(p q) r -> (p r) q, and (p q)(r s) -> (p r)(q s); the same for sums."""
    cdef const Cell *cells = network.index.cells
    cdef int32_t op = cells[target].node.op
    cdef Operands inner = operands(cells, top.first, choice), other
    cdef Literal made
    if (op_of(cells, top.second) == op) & (choice & 6 == 0):
        network.begin(allowed + is_private(cells, top.first) + is_private(cells, top.second))
        other = operands(cells, top.second, choice >> 3)
        made = network.make(op, inner.first, other.first)
        return made != NONE and network.rewrite(target, op, made, network.make(op, inner.second, other.second), allowed)
    network.begin(allowed + is_private(cells, top.first))
    made = network.make(op, inner.first, top.second)
    return made != NONE and network.rewrite(target, op, made, inner.second, allowed)


cdef inline bint distribute(Network network, int32_t target, Operands top, int allowed) noexcept nogil:
    """(p + q) w -> p w + q w"""
    cdef const Cell *cells = network.index.cells
    cdef Operands inner = operands(cells, top.first, 0)
    network.begin(allowed + is_private(cells, top.first) * (3 if op_of(cells, top.second) == CONSTANT else 1))
    cdef Literal made = product(network, inner.first, top.second)
    return made != NONE and network.rewrite(target, ADD, made, product(network, inner.second, top.second), allowed)


cdef inline Literal product(Network network, Literal x, Literal y) noexcept nogil:
    """x * y; a constant y joins a constant factor of x."""
    cdef const Cell *cells = network.index.cells
    cdef Operands inner
    if op_of(cells, y) == CONSTANT and op_of(cells, x) == MUL:
        inner = operands(cells, x, op_of(cells, cells[node_of(x)].node.b) == CONSTANT)
        if op_of(cells, inner.first) == CONSTANT:
            return network.make(MUL, network.make(MUL, inner.first, y), inner.second)
    return network.make(MUL, x, y)


cdef inline bint factor(Network network, int32_t target, Operands top, uint64_t choice, int allowed) noexcept nogil:
    """p q + p s -> p (q + s), also where s is 1, or where the two p are constants with a common part."""
    cdef const Cell *cells = network.index.cells
    cdef Operands left, right
    cdef int i
    cdef int64_t c, d, common
    cdef Literal made, other
    network.begin(allowed + is_private(cells, top.first) + is_private(cells, top.second))
    for i in range(4):
        left = operands(cells, top.first, choice ^ i)
        right = Operands(positive(top.second), negated_if(ONE, is_negative(top.second)))
        if op_of(cells, top.second) == MUL and node_of(left.first) != node_of(top.second):
            right = operands(cells, top.second, (choice ^ i) >> 1)
        if node_of(left.first) == node_of(right.first):
            made = network.make(ADD, left.second, negated_if(right.second, signs_differ(left.first, right.first)))
            return network.rewrite(target, MUL, left.first, made, allowed)
        if op_of(cells, left.first) == CONSTANT and op_of(cells, right.first) == CONSTANT:
            c = constant_of(&cells[node_of(left.first)].node, left.first)
            d = constant_of(&cells[node_of(right.first)].node, right.first)
            common = gcd(magnitude(c), magnitude(d)) if is_integer(c) and is_integer(d) else c
            network.work += CONSTANTS_WORK
            if common != 1 and is_small(c) and is_small(d):
                made = network.make(MUL, network.constant(small_quotient(c, common)), left.second)
                other = network.make(MUL, network.constant(small_quotient(d, common)), right.second)
                return network.rewrite(target, MUL, network.constant(common), network.make(ADD, made, other), allowed)
    return False
