from libc.stdint cimport int64_t, uint64_t


cdef enum Kind:
    END
    NAME
    INTEGER  # below 10**18
    NUMBER  # any other
    PLUS
    MINUS
    TIMES
    DIVIDE
    MODULO
    POWER
    FACTORIAL
    OPEN
    CLOSE
    COMMA
    SEMICOLON

cdef enum:
    NAME_CACHE_BITS = 12


cdef class Tokens:
    cdef bytes text
    cdef const unsigned char *chars  # end with a zero byte, so looking one past any other byte is safe
    cdef Py_ssize_t size
    cdef object language

    # The current token is text[start:end]. The one before it ended at previous_end.
    cdef Kind kind, previous_kind
    cdef Py_ssize_t start, end, previous_end
    cdef int name  # an index into names
    cdef int64_t integer
    cdef object number
    cdef bint is_imaginary

    cdef list names
    cdef dict name_indices
    cdef uint64_t cached_spelling[1 << NAME_CACHE_BITS]  # names of up to eight bytes
    cdef int cached_name[1 << NAME_CACHE_BITS]
    cdef Py_ssize_t next_pause

    cdef int advance(self) except -1
    cdef int restart(self, Py_ssize_t position) except -1
    cdef int take_name(self, Py_ssize_t end) except -1
    cdef bint follows_line_break(self) noexcept
    cdef str describe(self)
    cdef int _name(self) except -1
    cdef int _number(self) except -1
    cdef bint _may_be_comment(self, Py_ssize_t position) noexcept
    cdef int _local_operator(self) except -1


cdef inline bint binds_tightly(Kind kind) noexcept:
    """Whether the operator takes the operand before it, and not the whole product."""
    return kind == POWER or kind == FACTORIAL


cdef inline bint is_digit(unsigned char c) noexcept:
    return <unsigned char> (c - c'0') < 10


cdef inline bint is_letter(unsigned char c) noexcept:
    return <unsigned char> ((c | 32) - c'a') < 26 or c == c'_' or c == c'$' or c >= 128


cdef inline bint is_blank(unsigned char c) noexcept:
    return c == c' ' or c'\t' <= c <= c'\r'


cdef inline uint64_t name_slot(uint64_t spelling) noexcept:
    return spelling * 0x9E3779B97F4A7C15ULL >> (64 - NAME_CACHE_BITS)


cdef inline Py_ssize_t plain_factor_end(Tokens tokens, Py_ssize_t start, int *name, int *exponent) noexcept:
    """The end of the x or x^2 at `start`, if it is surely a whole factor and the name is in the cache; else 0."""
    cdef const unsigned char *chars = tokens.chars
    cdef Py_ssize_t end = start, following
    cdef uint64_t spelling = 0
    while (is_letter(chars[end]) or is_digit(chars[end])) and end - start < 8:
        spelling = spelling << 8 | chars[end]
        end += 1
    if end == start or tokens.cached_spelling[name_slot(spelling)] != spelling:
        return 0
    name[0] = tokens.cached_name[name_slot(spelling)]
    exponent[0] = 1
    if chars[end] == c'^' or (chars[end] == c'*' and chars[end + 1] == c'*'):
        end = start = end + 1 + (chars[end] == c'*')
        exponent[0] = 0
        while is_digit(chars[end]) and end - start < 9:
            exponent[0] = 10 * exponent[0] + (chars[end] - c'0')
            end += 1
        if exponent[0] == 0:
            return 0
    if chars[end] == c'*':
        return end if chars[end + 1] != c'*' and chars[end + 1] != c'^' else 0
    following = end
    while is_blank(chars[following]):
        following += 1
    return end if chars[following] in b"+-);" else 0
