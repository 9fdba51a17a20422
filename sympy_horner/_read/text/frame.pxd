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
    cdef object whole  # a list that stands in place of a sum

    # The coefficient is ±numerator/denominator * large * decimal, where None stands for 1.
    cdef bint negative
    cdef int64_t numerator, denominator
    cdef object large, decimal
    cdef Py_ssize_t term_first_factor
    cdef bint untouched  # nothing of this sum has been read
    cdef bint dividing  # the next operand follows a '/'
    cdef list bases  # [base, whether its exponent is negated] for each '^' that waits for its exponent

    cdef void begin_term(self, Py_ssize_t first_factor) noexcept
    cdef exact_coefficient(self)
