"""Single steps by the associative and distributive laws. Whatever they make is shared if it exists already."""

from libc.stdint cimport int64_t

from ..base.arithmetic cimport gcd, magnitude
from ..base.constants cimport is_integer, is_small, small_quotient
from ..graph.dag cimport ADD, CONSTANT, MUL, ONE, Literal, Node, constant_of
from ..graph.network cimport Cell


cdef struct Operands:
    Literal first
    Literal second


cdef inline Operands operands(const Cell *cells, Literal literal, uint64_t swap) noexcept nogil:
    """Those of a sum or product, with the literal's sign moved into them."""
    cdef const Node *node = &cells[literal >> 1].node
    cdef Literal flip = (node.a ^ node.b) & -<Literal>(swap & 1)
    return Operands(node.a ^ flip ^ (literal & (node.op == ADD)), node.b ^ flip ^ (literal & 1))


cdef inline int32_t op_of(const Cell *cells, Literal literal) noexcept nogil:
    return cells[literal >> 1].node.op


cdef bint regroup(Network network, int32_t target, uint64_t choice, const Uphill *uphill) noexcept nogil:
    """Tries one step at a live sum or product; the bits of `choice` pick it."""
    cdef const Cell *cells = network.index.cells
    cdef int32_t op = cells[target].node.op
    cdef Operands top = operands(cells, 2 * target, choice), inner, other
    cdef Literal made
    cdef int64_t allowed = op == MUL and choice >> 32 < uphill.product
    if op_of(cells, top.first) != ADD and op_of(cells, top.first) != MUL:
        top = Operands(top.second, top.first)
    if op_of(cells, top.first) == op:
        inner = operands(cells, top.first, choice >> 1)
        if op_of(cells, top.second) == op and choice & 12 == 0:  # (p q)(r s) -> (p r)(q s)
            other = operands(cells, top.second, choice >> 4)
            made = network.make(op, inner.first, other.first)
            return network.rewrite(target, op, made, network.make(op, inner.second, other.second), allowed)
        return network.rewrite(target, op, network.make(op, inner.first, top.second), inner.second, allowed)
    if op == MUL and op_of(cells, top.first) == ADD:  # (p + q) w -> p w + q w
        inner = operands(cells, top.first, 0)
        allowed = choice >> 32 < (uphill.scaling if op_of(cells, top.second) == CONSTANT else uphill.distribution)
        made = product(network, inner.first, top.second, choice >> 1)
        return network.rewrite(target, ADD, made, product(network, inner.second, top.second, choice >> 3), allowed)
    if op == ADD and op_of(cells, top.first) == MUL:
        return factor(network, target, top, choice >> 1, choice >> 32 < uphill.factoring)
    return False


cdef inline Literal product(Network network, Literal x, Literal y, uint64_t choice) noexcept nogil:
    """x * y; a constant y joins a constant factor of x."""
    cdef const Cell *cells = network.index.cells
    cdef Operands inner
    if op_of(cells, y) == CONSTANT and op_of(cells, x) == MUL:
        inner = operands(cells, x, op_of(cells, cells[x >> 1].node.b) == CONSTANT)
        if op_of(cells, inner.first) == CONSTANT:
            return network.make(MUL, network.make(MUL, inner.first, y), inner.second)
    return network.make(MUL, x, y)


cdef inline bint factor(Network network, int32_t target, Operands top, uint64_t choice, int64_t allowed) noexcept nogil:
    """p q + p s -> p (q + s), also where s is 1, or where the two p are constants with a common part."""
    cdef const Cell *cells = network.index.cells
    cdef Operands left, right
    cdef int i
    cdef int64_t c, d, common
    cdef Literal made, other
    for i in range(4):
        left = operands(cells, top.first, choice ^ i)
        right = Operands(top.second & ~1, ONE ^ (top.second & 1))
        if op_of(cells, top.second) == MUL and left.first >> 1 != top.second >> 1:
            right = operands(cells, top.second, (choice ^ i) >> 1)
        if left.first >> 1 == right.first >> 1:
            made = network.make(ADD, left.second, right.second ^ ((left.first ^ right.first) & 1))
            return network.rewrite(target, MUL, left.first, made, allowed)
        if op_of(cells, left.first) == CONSTANT and op_of(cells, right.first) == CONSTANT:
            c = constant_of(&cells[left.first >> 1].node, left.first)
            d = constant_of(&cells[right.first >> 1].node, right.first)
            common = gcd(magnitude(c), magnitude(d)) if is_integer(c) and is_integer(d) else c
            if common != 1 and is_small(c) and is_small(d):
                made = network.make(MUL, network.constant(small_quotient(c, common)), left.second)
                other = network.make(MUL, network.constant(small_quotient(d, common)), right.second)
                return network.rewrite(target, MUL, network.constant(common), network.make(ADD, made, other), allowed)
    return False
