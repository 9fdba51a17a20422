"""Cuts UTF-8 text into tokens, skipping blanks and comments."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint64_t

import re

from .comments import ARITHMETIC_GOES_ON, comment_end, is_maxima_name
from .numerals import scan_number
from .location import TextError

cdef enum:
    BYTES_BETWEEN_PAUSES = 1 << 14
    SMALL_DIGITS = 18
    PLAIN_DIGITS = 600  # Python can be set to refuse longer conversions

PERCENT_NAME = re.compile(rb"%\w+")


@cython.final
cdef class Tokens:
    def __init__(self, bytes text not None, language):
        self.text = text
        self.language = language
        self.chars = text
        self.size = len(text)
        self.names = []
        self.name_indices = {}
        self.kind = SEMICOLON

    cdef int advance(self) except -1:
        cdef const unsigned char *chars = self.chars
        cdef Py_ssize_t position = self.end, after_comment
        cdef unsigned char c
        self.previous_kind = self.kind
        self.previous_end = position
        if position >= self.next_pause:
            self.next_pause = position + BYTES_BETWEEN_PAUSES
            with nogil:  # gives other threads their turn
                pass
            PyErr_CheckSignals()
        while True:
            while is_blank(chars[position]):
                position += 1
            c = chars[position]
            self.start = position
            self.end = position + 1
            if is_letter(c):
                return self._name()
            if c == c'*' and position == self.previous_end and position > 0:
                break
            if is_digit(c) or (c == c'.' and is_digit(chars[position + 1])):
                return self._number()
            if not self._may_be_comment(position):
                break
            after_comment = comment_end(
                self.text, position, self.previous_end, self.previous_kind == SEMICOLON, self.language
            )
            if after_comment == position:
                break
            position = after_comment

        if c == c'*':
            self.kind = TIMES
            if chars[position + 1] == c'*':
                self.kind = POWER
                self.end += 1
        elif c == c'^':
            self.kind = POWER
        elif c == c'+':
            self.kind = PLUS
        elif c == c'-':
            self.kind = MINUS
        elif c == c'/':
            self.kind = DIVIDE
        elif c in b"([{":
            self.kind = OPEN
        elif c in b")]}":
            self.kind = CLOSE
        elif c == c',':
            self.kind = COMMA
        elif c == c';' or (c == c':' and (is_blank(chars[position + 1]) or position + 1 == self.size)):
            self.kind = SEMICOLON
        elif position == self.size:
            self.kind = END
            self.end = position
        elif c == 26 and not self.text[position + 1:].strip():  # DOS ends a file with Ctrl-Z
            self.kind = END
            self.end = position
        else:
            return self._local_operator()
        return 0

    cdef int restart(self, Py_ssize_t position) except -1:
        """Go on from here as if a statement began."""
        self.end = position
        self.kind = SEMICOLON
        return self.advance()

    cdef int take_name(self, Py_ssize_t end) except -1:
        """Make the current token a name that reaches to `end`."""
        spelling = self.text[self.start:end]
        index = self.name_indices.get(spelling)
        if index is None:
            index = self.name_indices[spelling] = len(self.names)
            self.names.append(spelling.decode(errors="surrogateescape"))
        self.kind = NAME
        self.name = index
        self.end = end
        return 0

    cdef bint follows_line_break(self) noexcept:
        cdef Py_ssize_t position
        for position in range(self.previous_end, self.start):
            if self.chars[position] == c'\n':
                return True
        return False

    cdef str describe(self):
        if self.kind == END:
            return "the end of the text"
        return repr(self.text[self.start:min(self.end, self.start + 40)].decode(errors="ignore"))

    cdef int _name(self) except -1:
        cdef const unsigned char *chars = self.chars
        cdef Py_ssize_t end = self.start
        cdef uint64_t spelling = 0, slot
        # The dot is that of FORM's scalar products, p1.p2.
        while is_letter(chars[end]) or is_digit(chars[end]) or (chars[end] == c'.' and is_letter(chars[end + 1])):
            spelling = spelling << 8 | chars[end]
            end += 1
        if end - self.start > 8:
            return self.take_name(end)
        slot = name_slot(spelling)
        if self.cached_spelling[slot] != spelling:
            self.take_name(end)
            self.cached_spelling[slot] = spelling
            self.cached_name[slot] = self.name
        self.kind = NAME
        self.name = self.cached_name[slot]
        self.end = end
        return 0

    cdef int _number(self) except -1:
        cdef const unsigned char *chars = self.chars
        cdef Py_ssize_t end = self.start
        cdef uint64_t value = 0
        while is_digit(chars[end]) and end - self.start < PLAIN_DIGITS:
            value = 10 * value + (chars[end] - c'0')
            end += 1
        cdef unsigned char c = chars[end]
        self.kind = NUMBER
        self.end = end
        self.is_imaginary = False
        if is_digit(c) or is_letter(c) or c == c'.' or c == c'`' or (c == c'*' and chars[end + 1] == c'^'):
            self.number, self.is_imaginary, self.end = scan_number(self.text, self.start, self.language)
        elif end - self.start > SMALL_DIGITS:
            self.number = int(self.text[self.start:end])
        else:
            self.kind = INTEGER
            self.integer = value
        return 0

    cdef bint _may_be_comment(self, Py_ssize_t position) noexcept:
        cdef unsigned char c = self.chars[position], following
        if c not in b"#!%*/(":
            return False
        following = self.chars[position + 1]
        if c == c'*':
            return self.previous_kind == SEMICOLON or self.chars[position - 1] == c'\n'
        return c in b"#!%" or following == c'*' or (c == c'/' and following == c'/')

    cdef int _local_operator(self) except -1:
        """A character that only some languages use in arithmetic, or none."""
        cdef Py_ssize_t position = self.start
        cdef unsigned char c = self.chars[position]
        language = self.language
        if c == c'%' and is_maxima_name(self.text, position, language):
            return self.take_name(PERCENT_NAME.match(self.text, position).end())
        if c == c'%' and language.has_modulo(is_blank(self.chars[position + 1])):
            self.kind = MODULO
        elif c == c'!' and not language.may_be("fortran") and ARITHMETIC_GOES_ON.match(self.text, position + 1):
            self.kind = FACTORIAL
        else:
            raise TextError(stray_character(self.text[position:position + 2]), position)
        return 0


def stray_character(pair):
    character = chr(pair[0])
    if character in "<>&|~?" or pair in (b"==", b"!="):
        return f"unexpected {character!r}: comparisons and conditions cannot be read from text"
    if character == "=":
        return "unexpected '=': only a name can stand before it, and a ';' must end the statement before that"
    if character == "!":
        return "unexpected '!': write factorial(n) for a factorial, or put a blank before a comment"
    if character == "\x1b":
        return "unexpected escape character: save the text without a terminal's colours"
    if character == "%" or pair in (b".*", b"./", b".^"):
        return f"unexpected {character!r}: say which `language` the text is in"
    return f"unexpected character {character!r}"
