"""Horner's rule for one order of the variables.

Sorted by falling exponents, the terms are the leaves of the nested form from left to right. Between two neighbours,
every bracket inside the first variable in which they differ closes. One scan therefore yields the whole form.
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair

from ..base.arithmetic cimport highest_bit, lowest_bit, prefetch
from ..base.sorting cimport sort_keyed

cdef Py_ssize_t STEPS_PER_ADVANCE = 1024
cdef uint64_t END_OF_KEY = ~0ULL

ctypedef pair[Py_ssize_t, Py_ssize_t] Span


cdef inline int32_t listed_level(uint64_t entry) noexcept nogil:
    return <int32_t>(entry >> 32)


cdef inline int32_t listed_exponent(uint64_t entry) noexcept nogil:
    return <int32_t>(~entry & 0xFFFFFFFFU)


@cython.final
cdef class Nesting:
    def __init__(self, Terms terms not None):
        self.terms = terms
        self.steps.resize(STEPS_PER_ADVANCE + 2 * terms.variable_count + 2)
        self.waiting.resize(terms.variable_count + 1)
        self.waiting[0] = -1

    cdef int set_order(self, order) except -1:
        cdef Py_ssize_t level, count = self.terms.variable_count
        cdef int32_t variable
        self.order = order
        self.level_of.assign(count, -1)
        if <Py_ssize_t>self.order.size() != count:
            raise ValueError(f"an order needs {count} variables, not {self.order.size()}")
        for level in range(count):
            variable = self.order[level]
            if not 0 <= variable < count or self.level_of[variable] >= 0:
                raise ValueError(f"variable {variable} of the order is unknown or repeated")
            self.level_of[variable] = level
        if self.terms.packed_words:
            self.lay_out_fields()
        return 0

    cdef int lay_out_fields(self) except -1 nogil:
        """Places the levels in a key, and tabulates where each byte of packed exponents goes."""
        cdef Py_ssize_t variable, bit = 0, i, value, word, words
        cdef int32_t free = 64, width
        cdef Field field
        cdef uint64_t *table
        self.key_words = 1
        self.fields.clear()
        self.level_at.assign(64, 0)
        for variable in self.order:
            width = self.terms.width[variable]
            if width > free:
                self.key_words += 1
                self.level_at.resize(64 * self.key_words)
                free = 64
            free -= width
            for i in range(width):
                self.level_at[64 * (self.key_words - 1) + free + i] = self.fields.size()
            self.fields.push_back(Field(((1ULL << width) - 1) << free, self.key_words - 1, free))
        words = self.key_words
        self.byte_tables.assign((self.terms.packed_bits + 7) // 8 * 256 * words, 0)
        for variable in range(self.terms.variable_count):
            field = self.fields[self.level_of[variable]]
            for i in range(self.terms.width[variable]):
                table = self.byte_tables.data() + (bit >> 3) * 256 * words
                for value in range(1 << (bit & 7)):
                    for word in range(words):
                        table[(value + (1 << (bit & 7))) * words + word] = table[value * words + word]
                    table[(value + (1 << (bit & 7))) * words + field.word] |= 1ULL << (field.shift + i)
                bit += 1
        return 0

    cdef int start(self, Py_ssize_t polynomial) except -1 nogil:
        self.first_term = self.terms.term_start[polynomial]
        self.sorted.resize(self.terms.term_start[polynomial + 1] - self.first_term)
        self.position = self.depth = 0
        if self.terms.packed_words:
            self.make_packed_keys()
        else:
            self.make_listed_keys()
        return self.sort_terms()

    cdef int make_packed_keys(self) except -1 nogil:
        cdef Py_ssize_t i, byte, word, words = self.key_words, byte_count = (self.terms.packed_bits + 7) // 8
        cdef const uint64_t *tables = self.byte_tables.data()
        cdef const uint64_t *packed = self.terms.packed.data() + self.first_term * self.terms.packed_words
        cdef uint64_t key, rest
        cdef Keyed *records = self.sorted.data()
        if words == 1:  # the usual case, where the key lives in its record alone
            for i in range(<Py_ssize_t>self.sorted.size()):
                key, rest = 0, packed[i]
                for byte in range(byte_count):
                    key |= tables[256 * byte + (rest & 255)]
                    rest >>= 8
                records[i] = Keyed(~key, self.first_term + i)
            return 0
        self.keys.resize(self.sorted.size() * words)
        for i in range(<Py_ssize_t>self.sorted.size()):
            for word in range(words):
                key = 0
                for byte in range(byte_count):
                    key |= tables[(256 * byte + (packed[byte >> 3] >> 8 * (byte & 7) & 255)) * words + word]
                self.keys[i * words + word] = ~key
            records[i] = Keyed(self.keys[i * words], self.first_term + i)
            packed += self.terms.packed_words
        return 0

    cdef int make_listed_keys(self) except -1 nogil:
        cdef Py_ssize_t term, factor, length, last = self.first_term + self.sorted.size()
        cdef uint64_t *key
        self.keys.resize(self.terms.factor_start[last] - self.terms.factor_start[self.first_term] + self.sorted.size())
        for term in range(self.first_term, last):
            key, length = self.key_of(term), 0
            for factor in range(self.terms.factor_start[term], self.terms.factor_start[term + 1]):
                key[length] = <uint64_t>self.level_of[self.terms.factor_variable[factor]] << 32
                key[length] |= <unsigned int>~self.terms.factor_exponent[factor]
                length += 1
            sort(key, key + length)
            key[length] = END_OF_KEY
            self.sorted[term - self.first_term] = Keyed(key[0], term)
        return 0

    cdef inline uint64_t *key_of(self, int64_t term) noexcept nogil:
        if self.terms.packed_words:
            return self.keys.data() + (term - self.first_term) * self.key_words
        cdef int64_t factors = self.terms.factor_start[term] - self.terms.factor_start[self.first_term]
        return self.keys.data() + factors + term - self.first_term

    cdef int sort_terms(self) except -1 nogil:
        """By the first word of the keys, then each run of ties by the next word, and so on."""
        cdef Keyed *records = self.sorted.data()
        cdef vector[Span] runs, ties
        cdef Span run
        cdef Py_ssize_t i, first, word = 0
        sort_keyed(records, self.sorted.size(), self.spare)
        if self.key_words == 1:
            return 0
        runs.push_back(Span(0, self.sorted.size()))
        while not runs.empty():
            word += 1
            for run in runs:
                first = run.first
                for i in range(run.first + 1, run.second + 1):
                    if i == run.second or records[i].key != records[first].key:
                        if i - first > 1:
                            ties.push_back(Span(first, i))
                        first = i
            for run in ties:
                for i in range(run.first, run.second):
                    records[i].key = self.key_of(records[i].item)[word]
                sort_keyed(records + run.first, run.second - run.first, self.spare)
            runs.swap(ties)
            ties.clear()
        return 0

    cdef Py_ssize_t advance(self) noexcept nogil:
        """Fills `steps` for the next few terms, and returns how many there are."""
        cdef Step *first = self.steps.data()
        cdef Step *step = first
        cdef Py_ssize_t count = self.sorted.size()
        cdef int64_t term
        while self.position < count and step - first < STEPS_PER_ADVANCE:
            term = self.sorted[self.position].item
            prefetch(&self.terms.coefficient[term])
            step[0] = Step(PUSH, term)
            if self.key_words != 1 and self.position + 8 < count:
                prefetch(self.key_of(self.sorted[self.position + 8].item))
            step = self.close_packed(step + 1) if self.key_words else self.close_listed(step + 1)
            self.position += 1
        return step - first

    cdef inline Step *close_packed(self, Step *step) noexcept nogil:
        cdef const Keyed *record = self.sorted.data() + self.position
        cdef bint last = self.position + 1 == <Py_ssize_t>self.sorted.size()
        cdef const uint64_t *key = &record.key if self.key_words == 1 else self.key_of(record.item)
        cdef const uint64_t *following = NULL
        cdef Py_ssize_t word, outer_word = 0
        cdef int32_t level, outer = 0, gap = 0
        cdef uint64_t rest, inner = ~0ULL
        cdef const Field *field
        if not last:
            following = &record[1].key if self.key_words == 1 else self.key_of(record[1].item)
            while key[outer_word] == following[outer_word]:
                outer_word += 1
            outer = self.level_at[64 * outer_word + highest_bit(key[outer_word] ^ following[outer_word])]
            field = &self.fields[outer]
            inner = (1ULL << field.shift) - 1
            gap = ((following[outer_word] & field.mask) - (key[outer_word] & field.mask)) >> field.shift
        for word in range(self.key_words - 1, outer_word - 1, -1):
            rest = ~key[word] & (inner if word == outer_word else ~0ULL)
            while rest:
                level = self.level_at[64 * word + lowest_bit(rest)]
                field = &self.fields[level]
                step = self.join_down_to(level, step)
                step[0] = Step(self.order[level], (rest & field.mask) >> field.shift)
                step += 1
                rest &= ~field.mask
        return self.wait_at(outer, gap, step)

    cdef inline Step *close_listed(self, Step *step) noexcept nogil:
        cdef const uint64_t *key = self.key_of(self.sorted[self.position].item)
        cdef const uint64_t *following
        cdef Py_ssize_t i = 0, inner = 0
        cdef int32_t outer = 0, gap = 0
        if self.position + 1 < <Py_ssize_t>self.sorted.size():
            following = self.key_of(self.sorted[self.position + 1].item)
            while key[i] == following[i]:
                i += 1
            outer, gap, inner = listed_level(key[i]), listed_exponent(key[i]), i + 1
            if listed_level(following[i]) == outer:
                gap -= listed_exponent(following[i])
        while key[i] != END_OF_KEY:
            i += 1
        while i > inner:
            i -= 1
            step = self.join_down_to(listed_level(key[i]), step)
            step[0] = Step(self.order[listed_level(key[i])], listed_exponent(key[i]))
            step += 1
        return self.wait_at(outer, gap, step)

    cdef inline Step *join_down_to(self, int32_t level, Step *step) noexcept nogil:
        while self.waiting[self.depth] >= level:
            step.variable = JOIN
            step += 1
            self.depth -= 1
        return step

    cdef inline Step *wait_at(self, int32_t level, int32_t gap, Step *step) noexcept nogil:
        """Steps down to the next term's exponent at this level. The last term has no gap."""
        step = self.join_down_to(level, step)
        if not gap:
            return step
        self.depth += 1
        self.waiting[self.depth] = level
        step[0] = Step(self.order[level], gap)
        return step + 1
