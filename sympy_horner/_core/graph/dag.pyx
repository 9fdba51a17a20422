"""The hash-consed DAG that all passes work on."""

cimport cython

from ..base.arithmetic cimport field_noise, field_unsigned, highest_bit, magnitude, mix_pair
from ..base.constants cimport NOT_FOLDED, fingerprint, is_small
from ..base.references cimport is_negative, literal_of, negated_if, node_of, positive, renumbered, signs_differ
from ..._support.signals cimport check_signals


@cython.final
cdef class Graph:
    def __init__(self, Constants constants not None, bint cancels, int unshared=0):
        self.constants, self.cancels, self.unshared = constants, cancels, unshared
        self.slots.assign(64, -1)
        self.nodes.push_back(Node(Print(0, 0), 0, 0, CONSTANT))
        self.nodes.push_back(Node(Print(fingerprint(1), 0 if cancels else fingerprint(1)), 0, 1, CONSTANT))
        self.reserve(2)

    cdef Graph empty_copy(self):
        return Graph(self.constants, self.cancels)

    cdef Literal intern(self, Node node) except -1 nogil:
        cdef uint64_t key = field_unsigned(node.fingerprint.value), mask = self.slots.size() - 1, slot = key & mask
        cdef const Print *other
        check_signals(self.nodes.size())
        if self.nodes.size() >= 1 << 30:
            with gil:
                raise MemoryError("the program has more than 2**30 operations")
        if not self.unshared >> node.op & 1:
            while self.slots[slot] >= 0:
                other = &self.nodes[self.slots[slot]].fingerprint
                if field_unsigned(other.value) == key and other.bound == node.fingerprint.bound:
                    return negated_if(literal_of(self.slots[slot]), other.value != node.fingerprint.value)
                slot = (slot + 1) & mask
            self.slots[slot] = self.nodes.size()
        self.nodes.push_back(node)
        if 2 * self.nodes.size() > self.slots.size():
            self.reserve(self.nodes.size())
        return literal_of(self.nodes.size() - 1)

    cdef int reserve(self, size_t size) except -1 nogil:
        """Makes room in the table for at least this many nodes, no fewer than there are."""
        cdef uint64_t slot, node
        self.slots.assign(max(64ULL, 4ULL << highest_bit(size)), -1)
        self.nodes.reserve(self.slots.size() // 2 + 1)
        for node in range(self.nodes.size()):
            if not self.unshared >> self.nodes[node].op & 1:
                slot = field_unsigned(self.nodes[node].fingerprint.value) & (self.slots.size() - 1)
                while self.slots[slot] >= 0:
                    slot = (slot + 1) & (self.slots.size() - 1)
                self.slots[slot] = node
        return 0

    cdef Literal constant(self, int64_t constant) except -1 nogil:
        cdef int64_t size = magnitude(constant)
        cdef uint64_t value = fingerprint(size)
        cdef Print both = Print(value, 0 if self.cancels else value)
        return negated_if(self.intern(Node(both, size >> 31, size & 0x7FFFFFFF, CONSTANT)), constant < 0)

    cdef Literal leaf(self, int32_t op, int32_t index, int64_t identity) except -1 nogil:
        cdef uint64_t value = field_noise(op, identity)
        return self.intern(Node(Print(value, 0 if self.cancels else value), index, 0, op))

    cdef Literal copy_leaf(self, const Node *node) except -1 nogil:
        return self.intern(node[0])

    cdef Literal add(self, Literal x, Literal y) except -1 nogil:
        cdef const Node *left = &self.nodes[node_of(x)]
        cdef const Node *right = &self.nodes[node_of(y)]
        cdef int64_t folded
        if positive(x) == ZERO or positive(y) == ZERO:
            return y if positive(x) == ZERO else x
        if x == y:  # as a product, the 2 can join other constants
            return self.scale(2, x)
        if left.op == CONSTANT and right.op == CONSTANT:
            folded = self.constants.sum(constant_of(left, x), constant_of(right, y))
            if folded != NOT_FOLDED:
                return self.constant(folded)
        return self.intern(Node(combine(ADD, signed_print(left, x), signed_print(right, y)), x, y, ADD))

    cdef Literal multiply(self, Literal x, Literal y) except -1 nogil:
        cdef const Node *left = &self.nodes[node_of(x)]
        cdef const Node *right = &self.nodes[node_of(y)]
        cdef int64_t folded
        if positive(x) == ZERO or positive(y) == ZERO:
            return ZERO
        if positive(x) == ONE or positive(y) == ONE:
            return negated_if(positive(y if positive(x) == ONE else x), signs_differ(x, y))
        # Two large constants stay apart: folding the squares of a high power would exhaust the memory.
        if left.op == right.op == CONSTANT and (is_small(constant_of(left, x)) or is_small(constant_of(right, y))):
            folded = self.constants.product(constant_of(left, x), constant_of(right, y))
            if folded != NOT_FOLDED:
                return self.constant(folded)
        cdef Node product = Node(combine(MUL, left.fingerprint, right.fingerprint), positive(x), positive(y), MUL)
        return negated_if(self.intern(product), signs_differ(x, y))

    cdef Literal apply(self, Literal function, Literal operand) except -1 nogil:
        cdef Print argument = signed_print(&self.nodes[node_of(operand)], operand)
        cdef uint64_t applied = self.nodes[node_of(function)].fingerprint.value
        cdef uint64_t value = field_noise(applied, mix_pair(argument.value, argument.bound))
        return self.intern(Node(Print(value, 0 if self.cancels else value), function, operand, APPLY))

    cdef Literal operate(self, int32_t op, Literal x, Literal y) except -1 nogil:
        if op == ADD:
            return self.add(x, y)
        return self.multiply(x, y) if op == MUL else self.apply(x, y)

    cdef Literal scale(self, int64_t constant, Literal x) except -1 nogil:
        if magnitude(constant) == 1:
            return negated_if(x, constant < 0)
        return self.multiply(self.constant(constant), x)

    cdef Literal power(self, Literal base, int64_t exponent) except -1 nogil:
        cdef Literal result = base
        cdef int bit
        if exponent == 0:
            return ONE
        for bit in range(highest_bit(exponent) - 1, -1, -1):
            result = self.multiply(result, result)
            if exponent >> bit & 1:
                result = self.multiply(result, base)
        return result

    cdef Literal invert(self, Literal x) except -1 nogil:
        if positive(x) == ZERO:
            with gil:
                raise ZeroDivisionError("the input divides by zero")
        return negated_if(self.apply(self.leaf(FUNCTION, INVERSE, INVERSE), positive(x)), is_negative(x))

    cdef Literal bracket(self, Literal x) except -1 nogil:
        if self.cancels:
            return x
        return negated_if(self.apply(self.leaf(FUNCTION, BRACKET, BRACKET), positive(x)), is_negative(x))

    cdef int count_uses(self, vector[int32_t] &uses) except -1 nogil:
        cdef Py_ssize_t node
        cdef Literal output
        uses.assign(self.nodes.size(), 0)
        for output in self.outputs:
            uses[node_of(output)] += 2  # so that no pass takes an output for a private operand
        for node in range(<Py_ssize_t>self.nodes.size() - 1, -1, -1):
            if uses[node] and has_operands(self.nodes[node].op):
                uses[node_of(self.nodes[node].a)] += 1
                uses[node_of(self.nodes[node].b)] += 1
        return 0

    cdef int finish(self) except -1 nogil:
        """Drops the nodes that no output needs, and the table."""
        cdef vector[int32_t] moved
        cdef vector[int32_t] no_slots
        cdef Py_ssize_t index, kept = 0
        cdef Node node
        self.slots.swap(no_slots)
        self.count_uses(moved)
        for index in range(<Py_ssize_t>self.nodes.size()):
            if moved[index] or index <= node_of(ONE):
                node = self.nodes[index]
                if has_operands(node.op):
                    node.a = renumbered(moved.data(), node.a)
                    node.b = renumbered(moved.data(), node.b)
                self.nodes[kept], moved[index] = node, kept
                kept += 1
                self.cost += is_arithmetic(node.op)
                self.has_inverses |= node.op == FUNCTION and node.a == INVERSE
        self.nodes.resize(kept)
        for index in range(<Py_ssize_t>self.outputs.size()):
            self.outputs[index] = renumbered(moved.data(), self.outputs[index])
        return 0
