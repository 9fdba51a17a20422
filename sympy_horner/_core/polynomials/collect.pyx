"""From the expression as written to a system of polynomials."""

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.unordered_map cimport unordered_map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from ..base.arithmetic cimport gcd, magnitude, mix, mix_pair, prefetch
from ..base.copies cimport to_array
from ..base.constants cimport NOT_FOLDED, Constants, is_float
from ..._support.signals cimport check_signals
from ..base.sorting cimport Keyed, sort_keyed
from ..base.views cimport CALL_NODE, INPUT_NODE, SUM_NODE, Source
from .system cimport (
    APPLY_ATOM,
    BRACKET_ATOM,
    CONSTANT_ATOM,
    FUNCTION_ATOM,
    INPUT_ATOM,
    INVERSE_ATOM,
    POLYNOMIAL_ATOM,
    Atom,
    System,
)
from .terms cimport Terms

cdef enum:
    # These keep the copying of products, and of shared brackets, into their users linear.
    MAX_COPIED_FACTORS = 48
    MAX_COPIED_TERMS = 12
    MAX_COPIES = 3  # of the whole input, where larger shared brackets are copied too

ctypedef pair[int32_t, int32_t] Power  # an atom and its exponent


cdef struct Monomial:
    int64_t coefficient
    int64_t first  # its powers, in whichever vector holds them
    int64_t last


cdef struct Pending:
    # A sum whose terms, times `multiplier`, belong to the polynomial at hand.
    int32_t node
    Monomial multiplier


def collect(Source source not None, input_rank, int distribute=0, bint separate_inverses=False):
    cdef Collector collector = Collector(source, input_rank, distribute, separate_inverses)
    with nogil:
        collector.run()
    return collector.finish()


@cython.final
cdef class Collector:
    cdef Source source
    cdef Constants constants
    cdef System system
    cdef int distribute
    cdef bint separate_inverses
    cdef unordered_map[uint64_t, int32_t] known  # atoms by hash

    # For each node of the source:
    cdef vector[int64_t] uses
    cdef vector[uint8_t] inlined  # its terms go straight into its user
    cdef vector[int32_t] inverse_step  # the gcd of its negative exponents
    cdef vector[Monomial] value  # in `value_powers`
    cdef vector[Power] value_powers
    cdef vector[int32_t] atom_inverse_step

    # The polynomial at hand, before equal monomials are merged:
    cdef vector[Monomial] draft
    cdef vector[Power] draft_powers
    cdef vector[Keyed] by_monomial, spare
    cdef vector[Pending] pending
    cdef vector[Power] pending_powers

    # The finished polynomials:
    cdef vector[int64_t] term_start, coefficient, factor_start
    cdef vector[int32_t] factor_atom, factor_exponent

    def __init__(self, Source source, input_rank, distribute, separate_inverses):
        self.source, self.constants = source, source.constants
        self.distribute, self.separate_inverses = distribute, separate_inverses
        self.system = System()
        self.system.constants = source.constants
        self.system.input_rank = input_rank
        self.term_start.push_back(0)
        self.factor_start.push_back(0)
        # Inputs are the first atoms, by rank.
        for index in sorted(range(len(input_rank)), key=input_rank.__getitem__):
            self.atom(INPUT_ATOM, index, 0)

    cdef int run(self) except -1 nogil:
        cdef Py_ssize_t node, factor, term, i
        cdef int32_t atom
        self.count_uses()
        self.choose_inlined()
        self.value.resize(self.uses.size())
        for node in range(self.source.kind.shape[0]):
            check_signals(node)
            if self.inlined[node] or not self.uses[node]:
                continue
            if self.source.kind[node] == INPUT_NODE:
                self.set_value(node, 2 * self.system.input_rank[self.source.detail[node]])
            elif self.source.kind[node] == CALL_NODE:
                atom, term = self.atom(FUNCTION_ATOM, self.source.detail[node], 0), self.source.term_start[node]
                for factor in range(self.source.factor_start[term], self.source.factor_start[term + 1]):
                    atom = self.atom(APPLY_ATOM, atom, self.as_atom(self.source.factor_node[factor]))
                self.set_value(node, 2 * atom)
            else:
                self.collect_sum(node)
        for i in range(self.source.outputs.shape[0]):
            self.system.outputs.push_back(self.as_atom(self.source.outputs[i]))
        return 0

    cdef int count_uses(self) except -1 nogil:
        cdef Py_ssize_t node, factor, i, count = self.source.kind.shape[0]
        cdef int32_t operand, size, step
        self.uses.assign(count, 0)
        self.inverse_step.assign(count, 0)
        for i in range(self.source.outputs.shape[0]):
            self.uses[self.source.outputs[i]] += 1
        for node in range(count - 1, -1, -1):
            if not self.uses[node]:
                continue
            for factor in range(self.first_factor(node), self.first_factor(node + 1)):
                check_signals(factor)
                operand, size = self.source.factor_node[factor], -self.source.factor_exponent[factor]
                self.uses[operand] += 1
                if size > 0:
                    step = self.inverse_step[operand]
                    self.system.mixed_inverses |= step != 0 and step != size
                    self.inverse_step[operand] = gcd(step, size) if step else size
        return 0

    cdef inline int64_t first_factor(self, Py_ssize_t node) noexcept nogil:
        return self.source.factor_start[self.source.term_start[node]]

    cdef int choose_inlined(self) except -1 nogil:
        """A sum is inlined only if each of its uses is as the one bracket of a term."""
        cdef Py_ssize_t node, term, factor, chosen, brackets, carried, count = self.source.kind.shape[0]
        cdef vector[uint8_t] nested, wide  # has a bracket; is a sum of several terms, or a product with one
        cdef vector[int64_t] open_uses = self.uses
        cdef vector[int32_t] inherited  # how many factors its users would hand down to it
        cdef vector[int64_t] copies  # how often its terms would be written
        cdef int64_t spare = MAX_COPIES * (self.source.term_start[count] + self.first_factor(count)), copied
        cdef int needed
        nested.assign(count, False)
        wide.assign(count, False)
        inherited.assign(count, 0)
        copies.assign(count, 0)
        self.inlined.assign(count, False)
        for node in range(count):
            if self.source.kind[node] == SUM_NODE:
                for factor in range(self.first_factor(node), self.first_factor(node + 1)):
                    check_signals(factor)
                    if wide[self.source.factor_node[factor]] and self.source.factor_exponent[factor] > 0:
                        nested[node] = True
                wide[node] = nested[node] | (self.term_count(node) > 1)
        for node in range(count - 1, -1, -1):
            if not (nested[node] and self.uses[node]):
                continue
            if not self.inlined[node]:
                inherited[node], copies[node] = 0, 1
            for term in range(self.source.term_start[node], self.source.term_start[node + 1]):
                check_signals(term)
                brackets = chosen = 0
                for factor in range(self.source.factor_start[term], self.source.factor_start[term + 1]):
                    if wide[self.source.factor_node[factor]] and self.source.factor_exponent[factor] > 0:
                        brackets, chosen = brackets + 1, factor
                carried = self.source.factor_start[term + 1] - self.source.factor_start[term] - 1
                carried += magnitude(self.source.words[self.source.coefficient[term]]) != 1
                if brackets != 1 or self.source.factor_exponent[chosen] != 1:
                    continue
                chosen = self.source.factor_node[chosen]
                if inherited[node] + carried > MAX_COPIED_FACTORS:
                    continue
                open_uses[chosen] -= 1
                copies[chosen] += copies[node]
                inherited[chosen] = max(inherited[chosen], inherited[node] + carried)
                if open_uses[chosen]:
                    continue
                needed = carried > 0
                if self.uses[chosen] > 1:
                    needed = 3 if nested[chosen] or self.term_count(chosen) > MAX_COPIED_TERMS else 2
                copied = self.term_count(chosen) + self.first_factor(chosen + 1) - self.first_factor(chosen)
                copied *= copies[chosen] - 1 if self.distribute == 3 else 0
                if needed > self.distribute:
                    self.system.distributable |= 1 << needed
                elif copied <= spare:
                    self.inlined[chosen], spare = True, spare - copied
        return 0

    cdef inline int64_t term_count(self, Py_ssize_t node) noexcept nogil:
        return self.source.term_start[node + 1] - self.source.term_start[node]

    cdef int32_t atom(self, int32_t kind, int64_t first, int64_t second) except -1 nogil:
        cdef uint64_t key = mix_pair(mix_pair(kind, first), second)
        if not self.known.count(key):
            self.known[key] = self.system.atoms.size()
            self.system.atoms.push_back(Atom(kind, first, second))
            self.atom_inverse_step.push_back(0)
        return self.known[key]

    cdef int set_value(self, Py_ssize_t node, int32_t signed_atom) except -1 nogil:
        cdef int32_t atom = signed_atom >> 1
        self.value[node] = Monomial(1 - 2 * (signed_atom & 1), self.value_powers.size(), self.value_powers.size() + 1)
        self.value_powers.push_back(Power(atom, 1))
        if not self.atom_inverse_step[atom]:
            self.atom_inverse_step[atom] = self.inverse_step[node]
        return 0

    cdef int32_t as_atom(self, Py_ssize_t node) except -1 nogil:
        """The node's value as a signed atom. Must not be called while a draft is open."""
        cdef Monomial value = self.value[node]
        cdef int32_t atom
        cdef Py_ssize_t i
        if magnitude(value.coefficient) == 1 and value.last == value.first + 1:
            atom = self.value_powers[value.first].first
            if self.value_powers[value.first].second == 1:
                if self.system.atoms[atom].kind == BRACKET_ATOM:
                    atom = self.system.atoms[atom].first
                return 2 * atom + (value.coefficient < 0)
        self.open_draft()
        for i in range(value.first, value.last):
            self.draft_powers.push_back(self.value_powers[i])
        if value.coefficient:
            self.draft.push_back(Monomial(value.coefficient, 0, self.draft_powers.size()))
        self.merge_draft()
        return self.close_draft()

    cdef void open_draft(self) noexcept nogil:
        self.draft.clear()
        self.draft_powers.clear()

    cdef int collect_sum(self, Py_ssize_t node) except -1 nogil:
        cdef Py_ssize_t term, i
        cdef Pending source
        cdef Monomial only = Monomial(0, 0, 0)
        cdef int32_t atom
        self.open_draft()
        # Regrowing hundreds of megabytes would keep Ctrl-C waiting.
        self.draft_powers.reserve(self.first_factor(node + 1) - self.first_factor(node) + MAX_COPIED_FACTORS)
        self.pending_powers.clear()
        self.pending.push_back(Pending(node, Monomial(1, 0, 0)))
        while not self.pending.empty():
            source = self.pending.back()
            self.pending.pop_back()
            for term in range(self.source.term_start[source.node], self.source.term_start[source.node + 1]):
                check_signals(term)
                self.draft_term(term, source.multiplier)
        self.merge_draft()
        if self.by_monomial.size() == 1:
            only = self.draft[self.by_monomial[0].item]
        if self.by_monomial.size() > 1 or only.last - only.first > MAX_COPIED_FACTORS:
            atom = self.close_draft()
            return self.set_value(node, 2 * self.atom(BRACKET_ATOM, atom >> 1, 0) + (atom & 1))
        self.value[node] = Monomial(only.coefficient, self.value_powers.size(), 0)
        for i in range(only.first, only.last):
            self.value_powers.push_back(self.draft_powers[i])
        self.value[node].last = self.value_powers.size()
        return 0

    cdef int draft_term(self, Py_ssize_t term, Monomial multiplier) except -1 nogil:
        cdef Monomial product = Monomial(multiplier.coefficient, self.draft_powers.size(), 0)
        cdef Monomial value
        cdef Py_ssize_t factor, i
        cdef int32_t operand, exponent, bracket = -1
        for i in range(multiplier.first, multiplier.last):
            self.draft_powers.push_back(self.pending_powers[i])
        self.multiply_coefficient(&product, self.source.words[self.source.coefficient[term]], 1)
        for factor in range(self.source.factor_start[term], self.source.factor_start[term + 1]):
            operand, exponent = self.source.factor_node[factor], self.source.factor_exponent[factor]
            if self.inlined[operand]:
                bracket = operand
            elif exponent:
                value = self.value[operand]
                if value.coefficient != 1:
                    self.multiply_coefficient(&product, value.coefficient, exponent)
                for i in range(value.first, value.last):
                    self.push_power(self.value_powers[i].first, <int64_t>self.value_powers[i].second * exponent)
        self.merge_powers(&product)
        if product.coefficient and bracket < 0:
            self.draft.push_back(product)
        elif product.coefficient:
            multiplier = Monomial(product.coefficient, self.pending_powers.size(), 0)
            for i in range(product.first, product.last):
                self.pending_powers.push_back(self.draft_powers[i])
            multiplier.last = self.pending_powers.size()
            self.pending.push_back(Pending(bracket, multiplier))
        return 0

    cdef int multiply_coefficient(self, Monomial *product, int64_t constant, int32_t exponent) except -1 nogil:
        cdef int64_t result = self.constants.power(constant, exponent)
        if result != NOT_FOLDED:
            result = self.constants.product(product.coefficient, result)
        if result == NOT_FOLDED:
            self.push_power(self.atom(CONSTANT_ATOM, magnitude(constant), 0), exponent)
            result = -product.coefficient if constant < 0 and exponent & 1 else product.coefficient
        product.coefficient = result
        return 0

    cdef inline int push_power(self, int32_t atom, int64_t exponent) except -1 nogil:
        if magnitude(exponent) > INT32_MAX:
            with gil:
                raise OverflowError(f"the input has a power with exponent {exponent}; the limit is {INT32_MAX}")
        self.draft_powers.push_back(Power(atom, exponent))
        return 0

    cdef int merge_powers(self, Monomial *product) except -1 nogil:
        """Ends the monomial on top of `draft_powers`, with one power for each atom."""
        cdef Py_ssize_t i, end = self.draft_powers.size()
        cdef int64_t exponent = 0
        cdef Power *powers = self.draft_powers.data()
        for i in range(product.first + 1, end):
            if powers[i - 1].first >= powers[i].first:
                break
        else:
            product.last = end
            return 0
        sort(powers + product.first, powers + end)
        product.last = product.first
        for i in range(product.first, end):
            exponent += self.draft_powers[i].second
            if exponent and (i + 1 == end or self.draft_powers[i + 1].first != self.draft_powers[i].first):
                self.push_power(self.draft_powers[i].first, exponent)
                self.draft_powers[product.last] = self.draft_powers.back()
                product.last, exponent = product.last + 1, 0
        self.draft_powers.resize(product.last)
        return 0

    cdef int merge_draft(self) except -1 nogil:
        """Lists the draft's distinct monomials in `by_monomial`, with their coefficients added up."""
        cdef Py_ssize_t i, j, kept
        cdef uint64_t key
        cdef bint again = True
        cdef int64_t total
        cdef Monomial *previous
        while again:
            again, kept = False, 0
            self.by_monomial.clear()
            for i in range(<Py_ssize_t>self.draft.size()):
                check_signals(i)
                key = 0
                for j in range(self.draft[i].first, self.draft[i].last):
                    key += mix(<uint64_t>(self.draft_powers[j].first + 1) << 32 ^ <unsigned>self.draft_powers[j].second)
                if self.draft[i].coefficient:
                    self.by_monomial.push_back(Keyed(key, i))
            sort_keyed(self.by_monomial.data(), self.by_monomial.size(), self.spare)
            for i in range(<Py_ssize_t>self.by_monomial.size()):
                check_signals(i)
                j = self.by_monomial[i].item
                if not kept or self.by_monomial[kept - 1].key != self.by_monomial[i].key:
                    self.by_monomial[kept] = self.by_monomial[i]
                    kept += 1
                    continue
                previous = &self.draft[self.by_monomial[kept - 1].item]
                total = self.constants.sum(previous.coefficient, self.draft[j].coefficient)
                if total == NOT_FOLDED:
                    if not is_float(self.draft[j].coefficient):
                        self.by_monomial[kept - 1].item, j = j, self.by_monomial[kept - 1].item
                    self.make_float_a_variable(&self.draft[j])
                    again = True
                else:
                    previous.coefficient, self.draft[j].coefficient = total, 0
                    kept -= total == 0
            self.by_monomial.resize(kept)
        return 0

    cdef int make_float_a_variable(self, Monomial *monomial) except -1 nogil:
        cdef Py_ssize_t i, first = self.draft_powers.size()
        for i in range(monomial.first, monomial.last):
            self.push_power(self.draft_powers[i].first, self.draft_powers[i].second)
        self.push_power(self.atom(CONSTANT_ATOM, magnitude(monomial.coefficient), 0), 1)
        monomial.coefficient, monomial.first = -1 if monomial.coefficient < 0 else 1, first
        return self.merge_powers(monomial)

    cdef int32_t close_draft(self) except -1 nogil:
        """The merged draft as a signed atom. A polynomial and its negative share one."""
        cdef Py_ssize_t i, j, first_term = self.coefficient.size()
        cdef uint64_t key = 0
        cdef int64_t sign = 1, content
        cdef Monomial monomial
        if not self.by_monomial.empty() and self.draft[self.by_monomial[0].item].coefficient < 0:
            sign = -1
        for i in range(<Py_ssize_t>self.by_monomial.size()):
            check_signals(i)
            key = mix_pair(key + self.by_monomial[i].key, sign * self.draft[self.by_monomial[i].item].coefficient)
        if not self.known.count(key):
            if self.factor_atom.empty():  # a large input is mostly one polynomial; spare it the regrowth
                self.factor_atom.reserve(self.draft_powers.size())
                self.factor_exponent.reserve(self.draft_powers.size())
            for i in range(<Py_ssize_t>self.by_monomial.size()):
                check_signals(i)
                if i + 16 < <Py_ssize_t>self.by_monomial.size():  # the order of hashes jumps about in memory
                    prefetch(&self.draft[self.by_monomial[i + 16].item])
                    prefetch(self.draft_powers.data() + self.draft[self.by_monomial[i + 8].item].first)
                monomial = self.draft[self.by_monomial[i].item]
                for j in range(monomial.first, monomial.last):
                    self.write_factor(self.draft_powers[j].first, self.draft_powers[j].second)
                self.coefficient.push_back(sign * monomial.coefficient)
                self.factor_start.push_back(self.factor_atom.size())
            self.term_start.push_back(self.coefficient.size())
            content = self.constants.take_content(self.coefficient.data() + first_term, self.by_monomial.size())
            i = self.atom(POLYNOMIAL_ATOM, self.term_start.size() - 2, content)
            self.known[key] = i
        return 2 * self.known[key] + (sign < 0)

    cdef inline int write_factor(self, int32_t atom, int32_t exponent) except -1 nogil:
        cdef int32_t step
        if exponent < 0:
            step = self.atom_inverse_step[atom]
            if self.separate_inverses or not step or exponent % step:
                step = -exponent
            atom, exponent = self.atom(INVERSE_ATOM, atom, step), -exponent // step
        self.factor_atom.push_back(atom)
        self.factor_exponent.push_back(exponent)
        return 0

    cdef System finish(self):
        cdef vector[int32_t] variable_of
        cdef size_t i
        self.draft_powers = vector[Power]()
        self.draft_powers.shrink_to_fit()
        variable_of.assign(self.system.atoms.size(), -1)
        for i in range(self.factor_atom.size()):
            check_signals(i)
            variable_of[self.factor_atom[i]] = 0
        for i in range(variable_of.size()):
            if variable_of[i] == 0:
                variable_of[i] = self.system.variable_atom.size()
                self.system.variable_atom.push_back(i)
        for i in range(self.factor_atom.size()):
            check_signals(i)
            self.factor_atom[i] = variable_of[self.factor_atom[i]]
        self.system.terms = Terms(
            self.system.variable_atom.size(),
            to_array[int64_t](self.term_start),
            to_array[int64_t](self.coefficient),
            to_array[int64_t](self.factor_start),
            to_array[int32_t](self.factor_atom),
            to_array[int32_t](self.factor_exponent),
        )
        return self.system
