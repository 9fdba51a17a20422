"""The count of Horner's rule with shared subexpressions: the function that every order search minimises.

No graph is built. Each operation gets a hash of its operands, and the score is the number of distinct hashes.
Hashes are odd and multiply like the values that they stand for.
"""

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memset
from libcpp.vector cimport vector

from ..base.arithmetic cimport highest_bit, magnitude, mix, mix_pair, prefetch
from ..base.constants cimport Split, small_split
from .nesting cimport JOIN, PUSH, Nesting, Step
from ..._support.signals cimport check_signals
from .terms cimport Terms

cdef enum:
    TABULATED_POWERS = 16
    LOOKAHEAD = 12


cdef struct Operand:
    int64_t content
    uint64_t primitive  # 1 for a bare number


cdef inline uint64_t constant_hash(int64_t size) noexcept nogil:
    cdef uint64_t product = <uint64_t>(size - 1) * 0x9E3779B97F4A7C15ULL
    return (product ^ (product >> 29)) << 1 | 1


@cython.final
cdef class Scorer:
    cdef Terms terms
    cdef Nesting nesting
    cdef vector[Operand] stack
    cdef vector[uint64_t] variable_hashes
    cdef vector[uint64_t] powers  # the low powers of each variable; 0 until the order at hand needs them
    cdef vector[uint64_t] made  # hashes on their way into `seen`
    cdef vector[uint64_t] seen  # open addressing
    cdef int64_t count

    def __init__(self, Terms terms not None):
        self.terms = terms
        self.nesting = Nesting(terms)
        self.stack.resize(terms.variable_count + 3)
        self.made.resize(3 * self.nesting.steps.size() + LOOKAHEAD + 1)
        self.seen.resize(64)
        self.variable_hashes = [mix_pair(1, variable) | 1 for variable in range(terms.variable_count)]

    def score(self, order, int64_t limit=INT64_MAX):
        self.nesting.set_order(order)
        with nogil:
            self.run(limit)
        return self.count if self.count <= limit else limit + 1

    cdef int run(self, int64_t limit) except -1 nogil:
        cdef Py_ssize_t polynomial, step_count, variable
        cdef int64_t batches = 0
        cdef Operand *top
        self.count = 0
        memset(self.seen.data(), 0, self.seen.size() * sizeof(uint64_t))
        self.powers.assign(self.terms.variable_count * TABULATED_POWERS, 0)
        for variable in range(self.terms.variable_count):
            self.powers[variable * TABULATED_POWERS + 1] = self.variable_hashes[variable]
        for polynomial in range(self.terms.polynomial_count):
            self.nesting.start(polynomial)
            top = self.stack.data()
            while step_count := self.nesting.advance():
                top = self.follow(step_count, top)
                batches += 1
                check_signals(batches << 7 | 127)
                if self.count > limit:
                    return 0
            if top != self.stack.data() and magnitude(top.content) != 1 and top.primitive != 1:
                self.reserve(1)
                self.record(constant_hash(magnitude(top.content)) * top.primitive)
        return 0

    cdef Operand *follow(self, Py_ssize_t step_count, Operand *top) except NULL nogil:
        cdef const Step *steps = self.nesting.steps.data()
        cdef uint64_t *made = self.made.data()
        cdef Py_ssize_t i, count = 0
        cdef Step step
        cdef Split split
        cdef uint64_t left, right, factor
        cdef int shift
        for i in range(step_count):
            step = steps[i]
            if step.variable == PUSH:
                top += 1
                top[0] = Operand(self.terms.coefficient[step.argument], 1)
            elif step.variable == JOIN:
                top -= 1
                split = small_split(top[0].content, top[1].content)
                made[count] = left = top[0].primitive * constant_hash(split.left)
                count += split.left != 1
                made[count] = right = top[1].primitive * constant_hash(magnitude(split.right))
                count += (magnitude(split.right) != 1) & (top[1].primitive != 1)
                made[count] = mix(left + (-right if split.right < 0 else right)) | 1
                top[0] = Operand(split.content, made[count])
                count += 1
            else:
                factor = 0
                if step.argument < TABULATED_POWERS:
                    factor = self.powers[step.variable * TABULATED_POWERS + step.argument]
                if not factor:
                    factor = self.power(step.variable, step.argument)
                made[count] = left = top.primitive * factor
                count += top.primitive != 1
                top.primitive = left
        self.reserve(count)
        shift = 64 - highest_bit(self.seen.size())
        for i in range(count):
            prefetch(self.seen.data() + (made[i + LOOKAHEAD] >> shift))
            self.record(made[i])
        return top

    cdef uint64_t power(self, int32_t variable, int32_t exponent) except 0 nogil:
        cdef uint64_t base = self.variable_hashes[variable], result = base
        cdef int bit
        self.reserve(2 * highest_bit(exponent))
        for bit in range(highest_bit(exponent) - 1, -1, -1):
            result *= result
            self.record(result)
            if exponent >> bit & 1:
                result *= base
                self.record(result)
        if exponent < TABULATED_POWERS:
            self.powers[variable * TABULATED_POWERS + exponent] = result
        return result

    cdef inline void record(self, uint64_t operation) noexcept nogil:
        cdef uint64_t *seen = self.seen.data()
        cdef uint64_t slot = operation >> (64 - highest_bit(self.seen.size()))
        # One branch for both usual cases: the slot is empty, or holds this hash.
        while min(seen[slot], seen[slot] ^ operation):
            slot = (slot + 1) & (self.seen.size() - 1)
        self.count += seen[slot] == 0
        seen[slot] = operation

    cdef int reserve(self, Py_ssize_t more) except -1 nogil:
        cdef vector[uint64_t] old
        cdef uint64_t operation
        cdef size_t needed = 3 * (self.count + more)
        if needed <= self.seen.size():
            return 0
        old.resize(2ULL << highest_bit(needed))
        old.swap(self.seen)
        self.count = 0
        for operation in old:
            if operation:
                self.record(operation)
        return 0
