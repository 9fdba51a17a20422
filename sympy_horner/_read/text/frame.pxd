from libc.stdint cimport int64_t


cdef enum Role:
    STATEMENT
    GROUP
    ARGUMENTS
    LIST


cdef class Frame:
    cdef Role role
    cdef Py_ssize_t opened_at, first_term, first_factor
    cdef str function
    cdef Py_ssize_t function_at
    cdef list items  # the arguments or list entries so far
    cdef list rows  # the rows before `items`, in a list that blanks can divide as in MATLAB; else None
    cdef object whole  # a list that stands in place of a sum

    # The coefficient is ±numerator/denominator * large * decimal, where None stands for 1.
    cdef bint negative
    cdef int64_t numerator, denominator
    cdef object large, decimal
    cdef Py_ssize_t term_first_factor
    cdef bint untouched  # nothing of this sum has been read
    cdef bint dividing  # the next operand follows a '/'
    cdef bint subtracted  # the term follows a binary '-'
    cdef bint has_only_integers  # so that a compiler would divide the term as an integer
    cdef list waiting  # [left operand, whether the right one is negated, operator] for each open '^' or '%'

    cdef void begin_term(self, Py_ssize_t first_factor) noexcept
    cdef exact_coefficient(self)
