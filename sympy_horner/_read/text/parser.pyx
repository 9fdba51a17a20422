"""The grammar of text input. Open brackets are kept on a list, so nothing recurses."""

cimport cython
from libc.stdint cimport INT32_MAX, int64_t, uint64_t

from .frame cimport ARGUMENTS, GROUP, LIST, STATEMENT, Frame, Role
from .nodes cimport Column, Nodes, push
from .tokens cimport (
    CLOSE, COMMA, DIVIDE, END, FACTORIAL, INTEGER, MINUS, MODULO, NAME, NUMBER, OPEN, PLUS, POWER, SEMICOLON, TIMES,
    Tokens, binds_tightly, is_blank, plain_factor_end,
)

import re
from fractions import Fraction

from ..._ir.expression import NodeKind
from .numerals import exact, is_exact
from .statements import HEADER
from .values import CONTAINERS, Node, Outputs, as_matrix, listed
from .location import TextError

MAX_NESTING = 1_000_000
FORM_NAME = re.compile(rb"\[[^][,;\s]+\]")  # FORM allows names such as [1-x]
STATEMENT_END = re.compile(rb"\s*(?:[;#]|\Z)")
LIST_IN_ARITHMETIC = "a list cannot be part of a sum, a product or a power"

cdef int SUM = NodeKind.SUM

cdef enum:
    COEFFICIENT_CACHE_BITS = 14
    MAX_REMEMBERED_CALL = 80  # bytes
    MAX_INVERTED_FACTORS = 64  # keeps the time linear on 1/(a/(b/(c/...

cdef enum Next:
    OPERAND
    OPERATOR
    FINISHED
    FAILED

cdef struct CachedCoefficient:
    int64_t numerator
    int64_t denominator
    int index


@cython.final
cdef class Parser:
    """Hands each statement to `meaning`, which also says what names, calls and unusual powers stand for."""

    cdef Tokens tokens
    cdef Nodes nodes
    cdef object meaning, language
    cdef Column name_nodes  # by the index of a name: its node, or -1 to ask `meaning`
    cdef Frame frame
    cdef list outer
    cdef object header  # of the statement
    cdef bint has_blank_products, has_integer_quotients
    cdef dict call_nodes  # by their text, for short calls such as x[1], which can be in every term
    cdef CachedCoefficient coefficients[1 << COEFFICIENT_CACHE_BITS]

    def __init__(self, bytes text not None, Nodes nodes not None, meaning, language):
        self.tokens = Tokens(text, language)
        self.language = language
        self.nodes = nodes
        self.meaning = meaning
        self.name_nodes = Column()
        self.outer = []

    def parse(self):
        try:
            self.tokens.advance()
            while self.tokens.kind != END:
                if self.tokens.kind == SEMICOLON:
                    self.tokens.advance()
                else:
                    self.statement()
        except TextError as error:
            raise error.at(max(self.tokens.previous_end - 1, 0)) from None

    cdef int statement(self) except -1:
        cdef Tokens tokens = self.tokens
        cdef Py_ssize_t start = tokens.start
        cdef Next expected = OPERAND
        header = self.header = HEADER.match(tokens.text, start)
        self.call_nodes = {}
        if header:
            tokens.restart(header.end())
        self.begin_frame(STATEMENT)
        while expected != FINISHED:
            expected = self.operand() if expected == OPERAND else self.operator_()
        value = self.end_sum()
        try:
            self.meaning.define(header, value, start)
        except TextError as error:
            raise error.at(start) from None
        if header and (index := tokens.name_indices.get(header["name"], INT32_MAX)) < self.name_nodes.size:
            self.name_nodes.items[<int> index] = -1
        return 0

    cdef Next operand(self) except FAILED:
        cdef Tokens tokens = self.tokens
        cdef Frame frame = self.frame
        cdef int64_t integer
        cdef bint untouched = frame.untouched
        frame.untouched = False
        if tokens.kind == NAME or tokens.kind == NUMBER or tokens.kind == OPEN:
            frame.has_only_integers = False
        if tokens.kind == NAME:
            return self.name()
        if tokens.kind == INTEGER:
            integer = tokens.integer
            if frame.dividing and frame.has_only_integers and not self.has_integer_quotients:
                self.check_quotient(integer)
            tokens.advance()
            if not binds_tightly(tokens.kind) and frame.waiting is None and integer != 0:
                if frame.dividing and frame.denominator == 1:
                    frame.denominator = integer
                    return OPERATOR
                if not frame.dividing and frame.numerator == 1:
                    frame.numerator = integer
                    return OPERATOR
            return self.take(integer)
        if tokens.kind == NUMBER:
            number = self.meaning.imaginary(tokens.number) if tokens.is_imaginary else tokens.number
            tokens.advance()
            return self.take(number)
        if tokens.kind == MINUS or tokens.kind == PLUS:
            if tokens.kind == MINUS and frame.waiting is None:
                frame.negative = not frame.negative
            elif tokens.kind == MINUS:
                frame.waiting[len(frame.waiting) - 1][1] ^= True
            tokens.advance()
            return OPERAND
        if tokens.kind == OPEN:
            frame.untouched = untouched
            return self.open_bracket()
        if tokens.kind == CLOSE and untouched and frame.role != GROUP and frame.items == []:
            return self.close_bracket()
        raise TextError(f"expected a number, a name or '(' but found {tokens.describe()}", tokens.start)

    cdef int check_quotient(self, divisor) except -1:
        if self.frame.waiting is None and divisor != 0 and self.frame.exact_coefficient() % divisor != 0:
            self.has_integer_quotients = True
            self.language.note_integer_quotient(self.tokens.previous_end - 1)
        return 0

    cdef Next name(self) except FAILED:
        cdef Tokens tokens = self.tokens
        cdef int index = tokens.name, node
        cdef Py_ssize_t start = tokens.start
        tokens.advance()
        if tokens.kind == OPEN and tokens.chars[tokens.start] != c'{':
            if tokens.start == tokens.previous_end or tokens.chars[tokens.start] == c'[':
                return self.open_call(tokens.names[index], start)
            if self.meaning.is_call(tokens.names[index], tokens.follows_line_break()):
                return self.open_call(tokens.names[index], start)
        while self.name_nodes.size <= index:
            push(self.name_nodes, -1)
        node = self.name_nodes.items[index]
        if node < 0:
            value = self.meaning.name(tokens.names[index], start)
            if type(value) is not Node:
                return self.take(value)
            node = self.name_nodes.items[index] = value.index
        return self.take_node(node)

    cdef Next open_call(self, str function, Py_ssize_t start) except FAILED:
        cdef Tokens tokens = self.tokens
        cdef Py_ssize_t end = tokens.end
        while end < min(start + MAX_REMEMBERED_CALL, tokens.size) and tokens.chars[end - 1] not in b")]":
            end += 1
        node = self.call_nodes.get(tokens.text[start:end])
        if node is not None:
            tokens.kind, tokens.end = CLOSE, end
            tokens.advance()
            return self.take_node(node)
        self.meaning.begin_call(function, start)
        self.push_frame(ARGUMENTS)
        self.frame.function = function
        self.frame.function_at = start
        return OPERAND

    cdef Next take_node(self, int node) except FAILED:
        """The short way for x and x^2."""
        cdef Tokens tokens = self.tokens
        cdef int64_t exponent = 1
        if self.frame.waiting is not None or tokens.kind == FACTORIAL:
            return self.take(Node(node))
        if tokens.kind == POWER:
            tokens.advance()
            if tokens.kind != INTEGER:
                self.frame.waiting = [[Node(node), False, POWER]]
                return OPERAND
            exponent = tokens.integer
            tokens.advance()
            if binds_tightly(tokens.kind) or not 0 < exponent <= INT32_MAX:
                self.frame.waiting = [[Node(node), False, POWER]]
                return self.take(exponent)
        self.nodes.push_factor(node, <int> (-exponent if self.frame.dividing else exponent))
        return OPERATOR

    cdef Next take(self, value) except FAILED:
        """Put any operand into the term, or keep it as the base of a power."""
        cdef Frame frame = self.frame
        cdef int exponent = 1
        if type(value) is Outputs:
            raise TextError(LIST_IN_ARITHMETIC)
        if self.tokens.kind == FACTORIAL:
            value = self.meaning.call("factorial", "(", [value], self.tokens.start)
            self.tokens.advance()
        if self.tokens.kind == POWER:
            if frame.waiting is None:
                frame.waiting = []
            elif self.language.seems("matlab") and not self.language.is_("julia"):
                raise TextError("MATLAB reads a^b^c from the left, and others from the right; use brackets")
            frame.waiting.append([value, False, POWER])
            self.tokens.advance()
            return OPERAND
        while frame.waiting:
            left, negated, kind = frame.waiting.pop()
            value = self.meaning.raised(value, exponent)
            if negated:
                value = self.meaning.negative(value)
            if kind == POWER:
                value, exponent = self.meaning.power(left, value)
            else:
                value, exponent = self.meaning.call("Mod", "(", [left, value], self.tokens.start), 1
        frame.waiting = None
        self.multiply(value, -exponent if frame.dividing else exponent)
        return OPERATOR

    cdef int multiply(self, value, int exponent) except -1:
        cdef Frame frame = self.frame
        if type(value) is Node:
            self.nodes.push_factor(value.index, exponent)
        elif is_exact(value):
            if exponent == -1 and value != 0:
                frame.large = exact(Fraction(1 if frame.large is None else frame.large, value))
            else:
                value = value if exponent == 1 else self.meaning.raised(value, exponent)
                frame.large = value if frame.large is None else exact(frame.large * value)
        elif exponent == 1 and frame.decimal is None:
            frame.decimal = value
        else:  # arithmetic on decimals would round them
            self.nodes.push_factor(self.nodes.product(value, ()), exponent)
        return 0

    cdef Next operator_(self) except FAILED:
        cdef Tokens tokens = self.tokens
        cdef Frame frame = self.frame
        if frame.rows is not None and self.ends_entry():
            return OPERAND
        if frame.whole is not None and PLUS <= tokens.kind <= FACTORIAL:
            raise TextError(LIST_IN_ARITHMETIC, tokens.start)
        if tokens.kind == TIMES and self.plain_factors():
            return OPERATOR
        if tokens.kind == TIMES or tokens.kind == DIVIDE:
            frame.dividing = tokens.kind == DIVIDE
        elif tokens.kind == PLUS or tokens.kind == MINUS:
            self.end_term()
            frame.negative = frame.subtracted = tokens.kind == MINUS
        elif tokens.kind == MODULO:
            self.begin_modulo()
        elif tokens.kind == CLOSE:
            return self.close_bracket()
        elif tokens.kind == COMMA:
            if frame.items is None:
                raise TextError(self.stray_comma(), tokens.start)
            frame.items.append(self.end_sum())
        elif tokens.kind == SEMICOLON or tokens.kind == END:
            if tokens.chars[tokens.start] == c':' and not (self.header and self.header["assign"] == b":="):
                raise TextError("unexpected ':': it ends only a statement that begins 'name :='", tokens.start)
            if frame.role != STATEMENT:
                raise TextError(f"this {chr(tokens.chars[frame.opened_at])!r} is never closed", frame.opened_at)
            return FINISHED
        else:
            return self.adjacent_operand()
        tokens.advance()
        return OPERAND

    cdef int begin_modulo(self) except -1:
        """The term so far is the dividend, with its unary signs."""
        cdef Frame frame = self.frame
        cdef Py_ssize_t first_term = self.nodes.pending.coefficient.size, first_factor = frame.term_first_factor
        cdef bint subtracted = frame.subtracted
        frame.negative ^= subtracted
        self.end_term()
        frame.waiting = [[self.value_since(first_term, first_factor), False, MODULO]]
        frame.begin_term(first_factor)
        frame.negative = frame.subtracted = subtracted
        return 0

    cdef bint ends_entry(self) except -1:
        """In MATLAB's and Julia's brackets a blank ends an entry, as in [x -y], and ';' or a line break a row."""
        cdef Tokens tokens = self.tokens
        cdef Frame frame = self.frame
        cdef bint is_sign = tokens.kind == PLUS or tokens.kind == MINUS
        cdef bint begins_operand = is_sign or NAME <= tokens.kind <= NUMBER or tokens.kind == OPEN
        if tokens.kind != SEMICOLON:
            if tokens.start == tokens.previous_end or not begins_operand:
                return False
            if is_sign and is_blank(tokens.chars[tokens.end]) and not tokens.follows_line_break():
                return False
        frame.items.append(self.end_sum())
        if tokens.kind == SEMICOLON or tokens.follows_line_break():
            frame.rows.append(listed(frame.items))
            frame.items = []
        if tokens.kind == SEMICOLON:
            tokens.advance()
        return True

    cdef bint plain_factors(self) except -1:
        """Take a run such as *x*y^2 without cutting it into tokens. Most of a large file is such runs."""
        cdef Tokens tokens = self.tokens
        cdef Column factor_nodes = self.nodes.pending.factor_node, exponents = self.nodes.pending.factor_exponent
        cdef Py_ssize_t position = tokens.start, end
        cdef int name = 0, exponent = 0
        while tokens.chars[position] == c'*' and position < tokens.next_pause:
            end = plain_factor_end(tokens, position + 1, &name, &exponent)
            if end == 0 or name >= self.name_nodes.size or self.name_nodes.items[name] < 0:
                break
            push(factor_nodes, self.name_nodes.items[name])
            push(exponents, exponent)
            position = end
        if position == tokens.start:
            return False
        tokens.kind, tokens.end = NAME, position
        tokens.advance()
        return True

    cdef Next adjacent_operand(self) except FAILED:
        """No operator between two operands: a product, a new statement or a mistake."""
        cdef Tokens tokens = self.tokens
        if tokens.follows_line_break():
            if self.frame.role == STATEMENT and HEADER.match(tokens.text, tokens.start):
                return FINISHED
            if not self.has_blank_products or (self.frame.role == STATEMENT and not self.header):
                raise TextError(
                    f"no operator before {tokens.describe()}: "
                    "end the line above with ';' for a new expression, or with '*' for a product",
                    tokens.start,
                )
        cdef unsigned char first = tokens.chars[tokens.start]
        if not (tokens.kind == NAME or first == c'(') or first == c'%' or self.frame.whole is not None:
            raise TextError(f"expected an operator before {tokens.describe()}", tokens.start)
        if not self.has_blank_products and self.language.has_continuation_marks:
            raise TextError(f"expected an operator before {tokens.describe()}, as Fortran needs one", tokens.start)
        self.has_blank_products = True
        self.frame.dividing = False
        return OPERAND

    cdef str stray_comma(self):
        cdef Tokens tokens = self.tokens
        if tokens.text[tokens.start - 1:tokens.start + 2].replace(b",", b"").isdigit():
            cause = "a comma inside a number: write a decimal comma as '.', and leave out separators of thousands"
            is_pair = self.frame.role == GROUP and self.language.may_be("fortran")
            return f"{cause}; for Fortran's complex numbers, say which `language` the text is in" if is_pair else cause
        return "unexpected ',': separate expressions with ';', or put a list in '{...}'"

    cdef Next open_bracket(self) except FAILED:
        cdef Tokens tokens = self.tokens
        cdef Frame frame = self.frame
        cdef bint untouched = frame.untouched
        if tokens.chars[tokens.start] == c'(':
            frame.untouched = False
            self.push_frame(GROUP)
            return OPERAND
        cdef bint has_rows = tokens.chars[tokens.start] == c'[' and self.language.is_("matlab", "julia")
        form_name = None if has_rows else FORM_NAME.match(tokens.text, tokens.start)
        if form_name and not (untouched and self.expects_list(form_name.end())):
            tokens.take_name(form_name.end())
        elif untouched and frame.role != GROUP:
            self.push_frame(LIST)
            self.frame.rows = [] if has_rows else None
        else:
            raise TextError(f"{LIST_IN_ARITHMETIC}; group with '(...)'", tokens.start)
        return OPERAND

    cdef bint expects_list(self, Py_ssize_t end) except -1:
        """Whether [x], at the start of a value, is a list of one rather than a name."""
        if self.frame.role == STATEMENT:
            return not self.header and STATEMENT_END.match(self.tokens.text, end) is not None
        return self.frame.role == LIST or (self.frame.function or "").rpartition(".")[2] in CONTAINERS

    cdef Next close_bracket(self) except FAILED:
        cdef Tokens tokens = self.tokens
        cdef Frame inner = self.frame, outer
        if inner.role == STATEMENT:
            raise TextError(f"this {tokens.describe()} closes no bracket", tokens.start)
        opening = chr(tokens.chars[inner.opened_at])
        if opening + chr(tokens.chars[tokens.start]) not in ("()", "[]", "{}"):
            raise TextError(f"this {tokens.describe()} does not match the open {opening!r}", tokens.start)
        cdef bint empty = tokens.previous_kind == OPEN
        tokens.advance()
        outer = self.outer.pop()
        if inner.role == GROUP and not binds_tightly(tokens.kind) and self.merge_product(inner, outer):
            return OPERATOR
        value = None if empty else self.end_sum()
        self.frame = outer
        if inner.role != GROUP:
            items = [] if empty else [*inner.items, value]
            try:
                if inner.role == LIST:
                    value = as_matrix(listed([*inner.rows, listed(items)])) if inner.rows else listed(items)
                else:
                    value = self.meaning.call(inner.function, opening, items, inner.function_at)
            except TextError as error:
                raise error.at(inner.opened_at if inner.role == LIST else inner.function_at) from None
        if inner.role == ARGUMENTS and type(value) is Node:
            if tokens.previous_end - inner.function_at <= MAX_REMEMBERED_CALL:
                self.call_nodes[tokens.text[inner.function_at:tokens.previous_end]] = value.index
        if type(value) is Outputs and outer.role != GROUP and self.sum_is_empty():
            outer.whole = value
            return OPERATOR
        return self.take(value)

    cdef bint merge_product(self, Frame inner, Frame outer) except -1:
        """Drop the brackets of a lone product, as in (3*x)/(4*y). Its factors already follow the outer term's."""
        cdef Column exponents = self.nodes.pending.factor_exponent
        cdef int sign = -1 if outer.dividing else 1
        cdef Py_ssize_t i
        if outer.waiting is not None or self.nodes.pending.coefficient.size > inner.first_term:
            return False
        if outer.dividing:
            if exponents.size - inner.first_factor > MAX_INVERTED_FACTORS:
                return False
            for i in range(inner.first_factor, exponents.size):
                exponents.items[i] = -exponents.items[i]
        self.frame = outer
        if inner.large is None and not outer.dividing and outer.numerator == 1 and inner.denominator == 1:
            outer.numerator = inner.numerator
            outer.negative ^= inner.negative
        else:
            self.multiply(inner.exact_coefficient(), sign)
        if inner.decimal is not None:
            self.multiply(inner.decimal, sign)
        return True

    cdef bint sum_is_empty(self) noexcept:
        cdef Frame frame = self.frame
        return (
            self.nodes.pending.coefficient.size == frame.first_term
            and self.nodes.pending.factor_node.size == frame.first_factor
            and frame.numerator == frame.denominator == 1
            and not (frame.negative or frame.dividing)
            and frame.large is None and frame.decimal is None and frame.waiting is None
        )

    cdef int push_frame(self, Role role) except -1:
        if len(self.outer) >= MAX_NESTING:
            raise TextError(f"brackets are nested more than {MAX_NESTING:,} deep", self.tokens.start)
        self.outer.append(self.frame)
        self.begin_frame(role)
        return self.tokens.advance()

    cdef int begin_frame(self, Role role) except -1:
        cdef Frame frame = Frame.__new__(Frame)
        frame.role = role
        frame.opened_at = self.tokens.start
        frame.first_term = self.nodes.pending.coefficient.size
        frame.first_factor = self.nodes.pending.factor_node.size
        frame.items = [] if role == ARGUMENTS or role == LIST else None
        frame.untouched = True
        frame.begin_term(frame.first_factor)
        self.frame = frame
        return 0

    cdef int end_term(self) except -1:
        cdef Frame frame = self.frame
        cdef Nodes nodes = self.nodes
        if frame.large is None and frame.decimal is None:
            nodes.push_term(self.small_coefficient(), frame.term_first_factor)
        else:
            value = frame.exact_coefficient()
            if value == 0:
                nodes.drop(nodes.pending.coefficient.size, frame.term_first_factor)
            else:
                if frame.decimal is not None:
                    if abs(value) != 1:
                        nodes.push_factor(nodes.product(abs(value), ()), 1)
                    value = self.meaning.negative(frame.decimal) if value < 0 else frame.decimal
                nodes.push_term(nodes.number_index(value), frame.term_first_factor)
        frame.begin_term(nodes.pending.factor_node.size)
        return 0

    cdef int small_coefficient(self) except -1:
        cdef Frame frame = self.frame
        cdef int64_t numerator = -frame.numerator if frame.negative else frame.numerator
        cdef uint64_t mixed = (<uint64_t> numerator + <uint64_t> frame.denominator * 0x10001F3DULL)
        cdef CachedCoefficient *cached = &self.coefficients[
            mixed * 0x9E3779B97F4A7C15ULL >> (64 - COEFFICIENT_CACHE_BITS)
        ]
        if cached.numerator != numerator or cached.denominator != frame.denominator:
            cached.index = self.nodes.number_index(numerator if frame.denominator == 1 else frame.exact_coefficient())
            cached.numerator = numerator
            cached.denominator = frame.denominator
        return cached.index

    cdef end_sum(self):
        """The value of what was read since the bracket, the comma or the statement began."""
        cdef Frame frame = self.frame
        if frame.whole is None:
            self.end_term()
            value = self.value_since(frame.first_term, frame.first_factor)
        else:
            value, frame.whole = frame.whole, None
        frame.begin_term(frame.first_factor)
        frame.untouched = True
        return value

    cdef value_since(self, Py_ssize_t first_term, Py_ssize_t first_factor):
        """Take the pending terms from these positions on, and give their sum."""
        value = self.plain_value(first_term, first_factor)
        if value is None:
            value = Node(self.nodes.close(SUM, 0, first_term, first_factor))
        self.nodes.drop(first_term, first_factor)
        return value

    cdef plain_value(self, Py_ssize_t first_term, Py_ssize_t first_factor):
        """The number or the existing node that these terms amount to, if any."""
        cdef Nodes nodes = self.nodes
        cdef Column coefficients = nodes.pending.coefficient
        cdef Py_ssize_t terms = coefficients.size - first_term, factors = nodes.pending.factor_node.size - first_factor
        if factors == 0:
            numbers = [nodes.numbers[coefficients.items[first_term + i]] for i in range(terms)]
            return self.meaning.total(numbers)
        if terms == 1 and factors == 1 and nodes.pending.factor_exponent.items[first_factor] == 1:
            coefficient = nodes.numbers[coefficients.items[first_term]]
            if is_exact(coefficient) and coefficient == 1:
                return Node(nodes.pending.factor_node.items[first_factor])
        return None
