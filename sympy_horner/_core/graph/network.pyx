"""A graph under local rewrites, each priced exactly by reference counting."""

cimport cython
from libc.stdint cimport INT32_MAX, INT64_MAX

from ..base.arithmetic cimport highest_bit, magnitude
from ..base.constants cimport NOT_FOLDED, fingerprint, small_product, small_sum
from .dag cimport (
    ADD,
    CONSTANT,
    MUL,
    ONE,
    ZERO,
    Print,
    combine,
    constant_of,
    has_operands,
    is_arithmetic,
    signed_print,
)

cdef enum:
    MAX_DRAFTS = 16
    MAX_LOWERED = 300  # a rewrite that needs more ranks changed is refused

cdef int64_t RANK_STEP = 1LL << 30
cdef int64_t UNRANKED = INT64_MAX


@cython.final
cdef class Network:
    def __init__(self, Graph graph not None):
        cdef Node node
        self.cancels = graph.cancels
        self.outputs = graph.outputs
        self.lowered.resize(MAX_LOWERED + 1)
        with nogil:
            for node in graph.nodes:
                self.cells.push_back(Cell(node, 0, 0, 0))
            self.size = self.cells.size()
            self.tidy()

    cdef int tidy(self) except -1 nogil:
        """Drops the dead cells, and puts operands before their users."""
        cdef Literal output
        cdef int32_t top, index
        cdef Cell cell
        self.moved.assign(self.size, -1)
        self.spare.clear()
        self.stack.clear()
        self.cost = self.visits = self.drafts = 0
        for output in self.outputs:
            self.stack.push_back(output >> 1)
        self.stack.push_back(ONE >> 1)
        self.stack.push_back(ZERO >> 1)
        while not self.stack.empty():
            top = self.stack.back()
            if self.moved[top] < 0:
                cell = Cell(self.cells[top].node, 0, 0, 0)
                if has_operands(cell.node.op):
                    if self.moved[cell.node.a >> 1] < 0 or self.moved[cell.node.b >> 1] < 0:
                        self.stack.push_back(cell.node.a >> 1 if self.moved[cell.node.a >> 1] < 0 else cell.node.b >> 1)
                        continue
                    cell.node.a = 2 * self.moved[cell.node.a >> 1] + (cell.node.a & 1)
                    cell.node.b = 2 * self.moved[cell.node.b >> 1] + (cell.node.b & 1)
                    cell.rank = RANK_STEP + max(self.spare[cell.node.a >> 1].rank, self.spare[cell.node.b >> 1].rank)
                    self.spare[cell.node.a >> 1].uses += 1
                    self.spare[cell.node.b >> 1].uses += 1
                    self.cost += is_arithmetic(cell.node.op)
                self.moved[top] = self.spare.size()
                self.spare.push_back(cell)
            self.stack.pop_back()
        self.cells.swap(self.spare)
        for index in range(<int32_t>self.outputs.size()):
            self.outputs[index] = 2 * self.moved[self.outputs[index] >> 1] + (self.outputs[index] & 1)
            self.cells[self.outputs[index] >> 1].uses += 2
        self.size = self.cells.size()
        self.capacity = min(2LL * self.size + 64, INT32_MAX // 2 - MAX_DRAFTS)
        self.cells.resize(self.capacity + MAX_DRAFTS)
        self.stack.resize(2 * self.cells.size() + 2)
        self.slots.assign(2ULL << highest_bit(self.cells.size() * 3 // 2), -1)
        self.filter.assign(self.slots.size() // 8, 0)
        self.index = Index(
            self.cells.data(), self.slots.data(), self.filter.data(), self.slots.size() - 1, self.filter.size() - 1
        )
        for index in range(self.size):
            self.enter(index)
        return 0

    cdef int write(self, Graph result) except -1 nogil:
        """Straight after `tidy`."""
        cdef int32_t index
        cdef const Node *node
        cdef Literal output
        self.moved.resize(self.size)
        for index in range(self.size):
            node = &self.cells[index].node
            if has_operands(node.op):
                self.moved[index] = result.operate(
                    node.op, self.moved[node.a >> 1] ^ (node.a & 1), self.moved[node.b >> 1] ^ (node.b & 1)
                )
            else:
                self.moved[index] = result.copy_leaf(node)
        for output in self.outputs:
            result.outputs.push_back(self.moved[output >> 1] ^ (output & 1))
        return result.finish()

    cdef bint has_room(self) noexcept nogil:
        return self.size < self.capacity

    cdef inline void enter(self, int32_t cell) noexcept nogil:
        cdef uint64_t key = field_unsigned(self.index.cells[cell].node.fingerprint.value)
        cdef uint64_t slot = key & self.index.slot_mask
        self.index.filter[(key >> 30) & self.index.filter_mask] |= 1ULL << (key & 63)
        while self.index.slots[slot] >= 0:
            slot = (slot + 1) & self.index.slot_mask
        self.index.slots[slot] = cell

    cdef inline Literal find_or_draft(self, Node node) noexcept nogil:
        cdef Literal found = find_value(&self.index, node.fingerprint.value)
        cdef Cell *cell
        if found != NONE:
            cell = self.index.cells + (found >> 1)
            if cell.node.fingerprint.bound == node.fingerprint.bound:
                if cell.uses or not is_arithmetic(cell.node.op):
                    return found
                # Reviving a dead cell the old way could cost more. Live operands cannot depend on it.
                if is_arithmetic(node.op) and self.index.cells[node.a >> 1].uses and self.index.cells[node.b >> 1].uses:
                    cell.node.op, cell.node.a = node.op, node.a ^ (found & 1)
                    cell.node.b = node.b ^ (found & (node.op == ADD))
                if is_arithmetic(node.op):
                    return found
        self.index.cells[self.size + self.drafts] = Cell(node, 0, 0, 0)
        self.drafts += 1
        return 2 * (self.size + self.drafts - 1)

    cdef Literal constant(self, int64_t constant) noexcept nogil:
        if constant == NOT_FOLDED:
            return NONE
        cdef int64_t size = magnitude(constant)
        cdef uint64_t value = fingerprint(size)
        cdef Print both = Print(value, 0 if self.cancels else value)
        return self.find_or_draft(Node(both, size >> 31, size & 0x7FFFFFFF, CONSTANT)) ^ (constant < 0)

    cdef Literal make(self, int32_t op, Literal x, Literal y) noexcept nogil:
        """NONE if an operand is, or if two constants meet that do not fold into a small one."""
        if x == NONE or y == NONE or x >> 1 == ZERO or y >> 1 == ZERO:
            return NONE
        cdef const Node *left = &self.index.cells[x >> 1].node
        cdef const Node *right = &self.index.cells[y >> 1].node
        if op == MUL and (x & ~1 == ONE or y & ~1 == ONE):
            return x ^ y ^ ONE
        if left.op == CONSTANT and right.op == CONSTANT:
            if op == MUL:
                return self.constant(small_product(constant_of(left, x), constant_of(right, y)))
            return self.constant(small_sum(constant_of(left, x), constant_of(right, y)))
        return self.find_or_draft(Node(combine(op, signed_print(left, x), signed_print(right, y)), x, y, op))

    cdef inline int64_t hold(self, Literal literal, bint unrank) noexcept nogil:
        """Adds a use, and returns the number of operations that this brings to life."""
        cdef int32_t *stack = self.stack.data()
        cdef Py_ssize_t depth = 0
        cdef int64_t born = 0
        cdef Cell *cell
        while True:
            cell = self.index.cells + (literal >> 1)
            cell.uses += 1
            if cell.uses == 1 and has_operands(cell.node.op):
                born += is_arithmetic(cell.node.op)
                if unrank:
                    cell.rank = UNRANKED
                stack[depth], literal = cell.node.b, cell.node.a
                depth += 1
            elif depth:
                depth -= 1
                literal = stack[depth]
            else:
                return born

    cdef inline int64_t release(self, Literal literal) noexcept nogil:
        cdef int32_t *stack = self.stack.data()
        cdef Py_ssize_t depth = 0
        cdef int64_t died = 0
        cdef Cell *cell
        while True:
            cell = self.index.cells + (literal >> 1)
            cell.uses -= 1
            if cell.uses == 0 and has_operands(cell.node.op):
                died += is_arithmetic(cell.node.op)
                stack[depth], literal = cell.node.b, cell.node.a
                depth += 1
            elif depth:
                depth -= 1
                literal = stack[depth]
            else:
                return died

    cdef inline bint fits(self, int32_t target, int32_t op, Literal x, Literal y) noexcept nogil:
        """Whether the operation gives the target's value, with the target's bound."""
        if x == NONE or y == NONE:
            return False
        cdef const Cell *cells = self.index.cells
        cdef Print made = combine(op, signed_print(&cells[x >> 1].node, x), signed_print(&cells[y >> 1].node, y))
        return made.value == cells[target].node.fingerprint.value and made.bound == cells[target].node.fingerprint.bound

    cdef int64_t price(self, int32_t target, int32_t op, Literal x, Literal y) noexcept nogil:
        """What computing a live cell as op(x, y) would add to the cost; INT32_MAX if that does not fit."""
        cdef const Node *node = &self.index.cells[target].node
        cdef int64_t change = INT32_MAX
        if self.fits(target, op, x, y):
            change = self.hold(x, True) + self.hold(y, True)
            change -= self.release(node.a) + self.release(node.b)
            self.hold(node.a, False)
            self.hold(node.b, False)
            self.release(x)
            self.release(y)
        self.drafts = 0
        return change

    cdef bint rewrite(self, int32_t target, int32_t op, Literal x, Literal y, int64_t allowed) noexcept nogil:
        """Computes a live cell as op(x, y) from now on, if that fits, adds at most `allowed` and makes no cycle."""
        cdef Node *node = &self.index.cells[target].node
        cdef int32_t draft, drafts = self.drafts
        cdef int64_t change
        self.drafts = 0
        if not self.fits(target, op, x, y):
            return False
        change = self.hold(x, True) + self.hold(y, True)
        change -= self.release(node.a) + self.release(node.b)
        if change > allowed or not self.rank_below(target, x, y):
            self.hold(node.a, False)
            self.hold(node.b, False)
            self.release(x)
            self.release(y)
            return False
        node.op, node.a, node.b = op, x, y
        for draft in range(self.size, self.size + drafts):
            self.enter(draft)
        self.size += drafts
        self.cost += change
        return True

    cdef bint rank_below(self, int32_t target, Literal x, Literal y) noexcept nogil:
        """Lowers ranks until x and y are below the target. That fails, changing nothing, if they depend on it."""
        cdef Cell *cells = self.index.cells
        cdef Cell *cell
        cdef int32_t *stack = self.stack.data()
        cdef int32_t entry, count = 0, entered = 0, depth = 2
        cdef int64_t ceiling = cells[target].rank, floor = 0, step
        self.visits += 1
        stack[0], stack[1] = x >> 1, y >> 1
        while depth:
            depth -= 1
            entry = stack[depth]
            if entry < 0:  # its operands are done
                self.lowered[count] = ~entry
                count += 1
                continue
            cell = cells + entry
            if cell.rank < ceiling:
                floor = max(floor, cell.rank)
            elif cell.visit != self.visits:
                entered += 1
                if entry == target or entered > MAX_LOWERED:
                    return False
                cell.visit = self.visits
                stack[depth], stack[depth + 1], stack[depth + 2] = ~entry, cell.node.a >> 1, cell.node.b >> 1
                depth += 3
        if count == 0:
            return True
        step = (ceiling - floor) >> 1 if count == 1 else (ceiling - floor) // (count + 1)
        if step == 0:
            return False
        for entry in range(count):
            cell = cells + self.lowered[entry]
            cell.rank = step + max(cells[cell.node.a >> 1].rank, cells[cell.node.b >> 1].rank)
        return True
