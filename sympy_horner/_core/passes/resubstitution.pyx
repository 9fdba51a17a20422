"""Another way to the value of a node, from nodes anywhere in the graph.

It looks for n = k*a and n = k*a + l*b, where k and l are 1 or come from a short list of likely multipliers. Without
cancellation, one summand has the leading monomial of n, so an index by leading monomial yields the few candidates
for a. Then b follows from the fingerprints, by one look-up for each l.
"""

cimport cython
from libc.math cimport INFINITY, fabs, round

from ..base.arithmetic cimport (
    FIELD_ONE,
    field_add,
    field_integer,
    field_invert,
    field_multiply,
    field_negate,
    field_signed,
    highest_bit,
    lowest_bit,
    mix,
    next_random,
    random_below,
)
from ..base.constants cimport denominator, is_small, numerator
from ..graph.dag cimport ADD, CONSTANT, MUL, NONE, ONE, Node, constant_of, is_arithmetic
from ..graph.network cimport Cell, find_value

cdef enum:
    # These bound the work for one node, which makes a sweep linear in the size of the graph.
    MAX_VARIABLES = 20
    WALKS = 3
    WALK_LENGTH = 5
    POPULAR_SAMPLES = 6
    MAX_SCANNED = 64  # entries of a bucket
    MAX_TRIED = 12  # of those, the ones that pass the filters
    MAX_MATCHES = 24

cdef double TOLERANCE = 1e-9
# Where cancellation is allowed, how much one step may raise a node's error bound. Without such caps the walk raises
# the program's bound by orders of magnitude, and finds nothing shorter.
cdef double GROWTH_FOR_A_GAIN = 4
cdef double GROWTH_OTHERWISE = 1.5


cdef inline Shape sum_shape(Shape x, Shape y) noexcept nogil:
    cdef double coefficient = (x.coefficient if x.lead >= y.lead else 0) + (y.coefficient if y.lead >= x.lead else 0)
    return Shape(max(x.lead, y.lead), min(x.trail, y.trail), x.support | y.support, coefficient)


cdef inline uint64_t bucket_of(uint64_t lead, int shift) noexcept nogil:
    return (lead * 0x9E3779B97F4A7C15ULL) >> shift


@cython.final
cdef class Resubstitution:
    def __init__(self, Network network not None, uint64_t seed):
        self.network, self.random = network, seed

    cdef int survey(self) except -1 nogil:
        """Straight after `Network.tidy`."""
        self.find_shapes()
        self.find_inverses()
        if self.network.cancels:
            self.find_bounds()
        return self.fill_buckets()

    cdef int find_shapes(self) except -1 nogil:
        cdef const Cell *cells = self.network.index.cells
        cdef const Node *node
        cdef Shape x, y
        cdef int32_t index, factor, variable_count = 0
        cdef uint64_t weight, salt = next_random(&self.random)
        cdef int64_t constant
        self.shapes.resize(self.network.size)
        self.popular.clear()
        for index in range(self.network.size):
            node = &cells[index].node
            if is_arithmetic(node.op):
                x, y = self.shapes[node.a >> 1], self.shapes[node.b >> 1]
                x.coefficient *= 1 - 2 * (node.a & 1)
                y.coefficient *= 1 - 2 * (node.b & 1)
                if node.op == ADD:
                    self.shapes[index] = sum_shape(x, y)
                    continue
                self.shapes[index] = Shape(
                    x.lead + y.lead, x.trail + y.trail, x.support | y.support, x.coefficient * y.coefficient
                )
                factor = node.a >> 1 if cells[node.a >> 1].uses > cells[node.b >> 1].uses else node.b >> 1
                if cells[factor].uses > 2 and (is_arithmetic(cells[factor].node.op) or not self.shapes[factor].support):
                    self.popular.push_back(factor)
            elif node.op == CONSTANT and is_small(constant_of(node, 0)):
                constant = constant_of(node, 0)
                self.shapes[index] = Shape(0, 0, 0, <double>numerator(constant) / denominator(constant))
            else:
                weight = (mix(node.fingerprint.value + salt) >> 32) + 1
                self.shapes[index] = Shape(weight, weight, 1ULL << (variable_count & 63), 1)
                if random_below(&self.random, (variable_count >> 6) + 1) == 0:
                    self.variables[variable_count & 63] = index
                variable_count += 1
        return 0

    cdef int find_bounds(self) except -1 nogil:
        cdef const Node *node
        cdef int32_t index
        self.bounds.resize(self.network.size)
        for index in range(self.network.size):
            node = &self.network.index.cells[index].node
            if node.op == ADD:
                self.bounds[index] = self.bounds[node.a >> 1] + self.bounds[node.b >> 1]
            elif node.op == MUL:
                self.bounds[index] = self.bounds[node.a >> 1] * self.bounds[node.b >> 1]
            else:
                self.bounds[index] = fabs(self.shapes[index].coefficient)
        return 0

    cdef double growth(self, int32_t target, Match match) noexcept nogil:
        """The factor by which a match raises the target's error bound, with all variables at 1."""
        cdef Literal newest = max(match.first, match.second, match.first_multiplier, match.second_multiplier)
        if newest >> 1 >= <int32_t>self.bounds.size():
            return INFINITY
        cdef double bound = match.constant * self.bounds[match.first_multiplier >> 1] * self.bounds[match.first >> 1]
        if match.second != NONE:
            bound += self.bounds[match.second_multiplier >> 1] * self.bounds[match.second >> 1]
        return bound / self.bounds[target]

    cdef int find_inverses(self) except -1 nogil:
        """All at once, by Montgomery's trick."""
        cdef const Cell *cells = self.network.index.cells
        cdef uint64_t running = FIELD_ONE
        cdef int32_t index
        self.inverses.resize(self.network.size)
        for index in range(self.network.size):
            self.inverses[index] = running
            running = field_multiply(running, cells[index].node.fingerprint.value or FIELD_ONE)
        running = field_invert(running)
        for index in range(self.network.size - 1, -1, -1):
            self.inverses[index] = field_multiply(self.inverses[index], running)
            running = field_multiply(running, cells[index].node.fingerprint.value or FIELD_ONE)
        return 0

    cdef int fill_buckets(self) except -1 nogil:
        cdef int32_t index, size = self.network.size
        cdef uint64_t bucket, bits = highest_bit(size) + 1
        self.bucket_shift = 64 - bits
        self.bucket_start.assign((1ULL << bits) + 1, 0)
        self.entries.resize(size)
        for index in range(size):
            self.bucket_start[bucket_of(self.shapes[index].lead, self.bucket_shift)] += 1
        for bucket in range(1ULL << bits):
            self.bucket_start[bucket + 1] += self.bucket_start[bucket]
        for index in range(size):
            bucket = bucket_of(self.shapes[index].lead, self.bucket_shift)
            self.bucket_start[bucket] -= 1
            self.entries[self.bucket_start[bucket]] = Entry(
                self.shapes[index], self.network.index.cells[index].node.fingerprint.value, index
            )
        return 0

    cdef bint improve(self, int32_t target, int64_t allowed) except -1 nogil:
        """Gives a live, surveyed sum or product the cheapest other definition, if that adds at most `allowed`."""
        cdef int budget = self.private_size(target, 3) + allowed
        cdef Py_ssize_t i, ties = 0
        cdef Match best
        cdef double most_growth
        cdef int64_t price, lowest = allowed
        cdef int32_t op
        cdef Literal x, y
        cdef const Node *node = &self.network.index.cells[target].node
        self.matches.clear()
        self.choose_multipliers(target)
        self.match_products(target)
        self.match_sums(target, ONE >> 1, budget - 1)
        if budget > 1:
            for i in range(<Py_ssize_t>self.multipliers.size()):
                if self.shapes[self.multipliers[i].cell].support:
                    self.match_sums(target, self.multipliers[i].cell, budget - 2)
        self.work += 20 * self.matches.size()
        for i in range(<Py_ssize_t>self.matches.size()):
            op, x, y = self.draft(self.matches[i])
            price = self.network.price(target, op, x, y)
            if price > lowest or (op == node.op and (x >> 1 == node.a >> 1 or x >> 1 == node.b >> 1)):
                continue
            most_growth = GROWTH_FOR_A_GAIN if price < 0 else GROWTH_OTHERWISE
            if self.network.cancels and not self.growth(target, self.matches[i]) <= most_growth:
                continue
            ties = ties + 1 if price == lowest else 1
            lowest = price
            if random_below(&self.random, ties) == 0:
                best = self.matches[i]
        if not ties:
            return False
        op, x, y = self.draft(best)
        return self.network.rewrite(target, op, x, y, allowed)

    cdef int private_size(self, int32_t cell, int depth) noexcept nogil:
        """About how many operations serve this cell alone, itself included."""
        cdef const Cell *cells = self.network.index.cells
        cdef int32_t a = cells[cell].node.a >> 1, b = cells[cell].node.b >> 1
        cdef int size = 1
        if depth > 1 and cells[a].uses == 1 + (a == b) and is_arithmetic(cells[a].node.op):
            size += self.private_size(a, depth - 1)
        if depth > 1 and cells[b].uses == 1 and is_arithmetic(cells[b].node.op):
            size += self.private_size(b, depth - 1)
        return size

    cdef inline int offer(self, int32_t target, int32_t cell) except -1 nogil:
        cdef Py_ssize_t i
        if cell >= <int32_t>self.shapes.size() or self.shapes[cell].support & ~self.shapes[target].support:
            return 0
        if cell == target or self.shapes[cell].lead > self.shapes[target].lead:
            return 0
        for i in range(<Py_ssize_t>self.multipliers.size()):
            if self.multipliers[i].cell == cell:
                return 0
        self.multipliers.push_back(Multiplier(self.inverses[cell], cell))
        return 0

    cdef int choose_multipliers(self, int32_t target) except -1 nogil:
        """The target's variables, factors met on a few walks down from it, and a sample of the popular ones."""
        cdef const Cell *cells = self.network.index.cells
        cdef uint64_t choice = next_random(&self.random), support = self.shapes[target].support
        cdef int turn = choice >> 58, step
        cdef int32_t cell, other
        self.multipliers.clear()
        support = support >> turn | support << ((64 - turn) & 63)
        while support and self.multipliers.size() < MAX_VARIABLES:
            cell = self.variables[(lowest_bit(support) + turn) & 63]
            self.multipliers.push_back(Multiplier(self.inverses[cell], cell))
            support &= support - 1
        for _ in range(WALKS):
            cell, choice = target, next_random(&self.random)
            for step in range(WALK_LENGTH):
                if not is_arithmetic(cells[cell].node.op):
                    break
                other = (cells[cell].node.a if choice >> step & 1 else cells[cell].node.b) >> 1
                if cells[cell].node.op == MUL and cells[other].uses > 1:
                    self.offer(target, other)
                cell = (cells[cell].node.b if choice >> step & 1 else cells[cell].node.a) >> 1
        if not self.popular.empty():
            for _ in range(POPULAR_SAMPLES):
                self.offer(target, self.popular[random_below(&self.random, self.popular.size())])
        self.work += 60 + 3 * self.multipliers.size()
        return 0

    cdef int match_products(self, int32_t target) except -1 nogil:
        cdef uint64_t value = self.network.index.cells[target].node.fingerprint.value
        cdef Multiplier multiplier
        cdef Literal found
        for multiplier in self.multipliers:
            found = find_value(&self.network.index, field_multiply(value, multiplier.inverse))
            if found != NONE:
                self.matches.push_back(Match(2 * multiplier.cell, found, NONE, NONE, 1))
        return 0

    cdef int match_sums(self, int32_t target, int32_t multiplier, int budget) except -1 nogil:
        """Those with this first multiplier, and at most `budget` more operations besides the addition."""
        cdef const Cell *cells = self.network.index.cells
        cdef Shape whole = self.shapes[target], part = self.shapes[multiplier]
        cdef uint64_t lead = whole.lead - part.lead, bucket = bucket_of(lead, self.bucket_shift), summand
        cdef uint64_t value = cells[target].node.fingerprint.value, factor = cells[multiplier].node.fingerprint.value
        cdef int32_t first = self.bucket_start[bucket], count = self.bucket_start[bucket + 1] - first, position = 0
        cdef int32_t tried = 0
        cdef const Entry *entry
        cdef double ratio
        cdef bint strict = not self.network.cancels
        cdef Match match = Match(2 * multiplier, NONE, NONE, NONE, 1)
        if count > MAX_TRIED:
            position = random_below(&self.random, count)
        for _ in range(min(count, MAX_SCANNED)):
            entry = &self.entries[first + position]
            position = position + 1 if position + 1 < count else 0
            self.work += 1
            if entry.shape.lead != lead or entry.shape.support & ~whole.support or entry.cell == target:
                continue
            ratio = whole.coefficient / (entry.shape.coefficient * part.coefficient)
            if strict and (entry.shape.trail + part.trail < whole.trail or fabs(ratio) < 1 - TOLERANCE):
                continue
            summand = field_signed(field_multiply(factor, entry.value), ratio < 0)
            match.first, match.constant = 2 * entry.cell + (ratio < 0), 1
            self.match_rest(match, field_add(value, field_negate(summand)), budget)
            ratio = fabs(ratio)
            if multiplier == ONE >> 1 and 1.5 < ratio < 1e9 and fabs(ratio - round(ratio)) < TOLERANCE:
                match.constant = <int64_t>round(ratio)
                summand = field_multiply(summand, field_integer(match.constant))
                self.match_rest(match, field_add(value, field_negate(summand)), budget - 1)
            tried += 1
            if tried >= MAX_TRIED or self.matches.size() >= MAX_MATCHES:
                break
        return 0

    cdef inline int match_rest(self, Match match, uint64_t rest, int budget) except -1 nogil:
        cdef Multiplier multiplier
        if rest == 0:
            self.matches.push_back(match)
            return 0
        if budget < 0:
            return 0
        self.work += 4
        match.second_multiplier, match.second = ONE, find_value(&self.network.index, rest)
        if match.second != NONE:
            self.matches.push_back(match)
            if self.network.index.cells[match.second >> 1].uses > 1:
                return 0
        if budget > 0:
            self.work += self.multipliers.size()
            for multiplier in self.multipliers:
                match.second = find_value(&self.network.index, field_multiply(rest, multiplier.inverse))
                if match.second != NONE:
                    match.second_multiplier = 2 * multiplier.cell
                    self.matches.push_back(match)
        return 0

    cdef (int32_t, Literal, Literal) draft(self, Match match) noexcept nogil:
        cdef Literal multiplier = match.first_multiplier, first
        if match.constant != 1:
            multiplier = self.network.constant(match.constant)
        if match.second == NONE:
            return MUL, multiplier, match.first
        if multiplier == match.second_multiplier != ONE:
            return MUL, multiplier, self.network.make(ADD, match.first, match.second)
        first = self.network.make(MUL, multiplier, match.first)
        return ADD, first, self.network.make(MUL, match.second_multiplier, match.second)
