"""Runs the arithmetic steps of a schedule, each on a few points at once, so that the live values stay in the cache."""

from libc.stdint cimport int32_t, uint8_t
from libcpp.vector cimport vector

from ..._lower.schedule.places import Step


cdef extern from *:
    """
    #include <cfenv>
    #include <complex>

    enum { LANES = 32 };

    // The target may be an operand, but no lane reads another.
    #if defined(__clang__)
    #define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
    #elif defined(__GNUC__)
    #define INDEPENDENT _Pragma("GCC ivdep") _Pragma("GCC unroll 16")
    #else
    #define INDEPENDENT
    #endif
    #define EACH_LANE(formula) INDEPENDENT for (int i = 0; i < LANES; i++) out[i] = formula; break;

    template <typename T>
    static inline void run_step(int kind, T *out, const T *a, const T *b, const T *c) {
        switch (kind) {
            case 1: EACH_LANE(a[i])
            case 2: EACH_LANE(-a[i])
            case 3: EACH_LANE(a[i] + b[i])
            case 4: EACH_LANE(a[i] - b[i])
            case 5: EACH_LANE(a[i] * b[i])
            case 6: EACH_LANE(a[i] / b[i])
            case 8: EACH_LANE(a[i] * b[i] + c[i])
            case 9: EACH_LANE(a[i] * b[i] - c[i])
            case 10: EACH_LANE(c[i] - a[i] * b[i])
        }
    }
    """
    enum:
        LANES
        FE_DIVBYZERO
        FE_OVERFLOW
        FE_INVALID
        FE_ALL_EXCEPT
    void run_step(int kind, ...) noexcept nogil  # the C++ compiler deduces the type
    int feclearexcept "std::feclearexcept"(int flags) noexcept nogil
    int fetestexcept "std::fetestexcept"(int flags) noexcept nogil


ctypedef fused number:
    float
    double
    double complex

assert [step.value for step in Step] == list(range(1, 11)) and Step.CALL == 7, "run_step names the kinds by number"

WIDTH = LANES


def interpret(
    const uint8_t[::1] kind,
    const int32_t[:, ::1] places,
    number[:, ::1] rows,
    number[:, ::1] lanes,
    Py_ssize_t points,
):
    """Run the steps on the first `points` columns, a multiple of WIDTH. Return which of NumPy's errors occurred.

    `places[s]` are the target and three operands of step s: a row, or from `len(rows)` on one of `lanes`, which are
    WIDTH long and serve all points in turn.
    """
    cdef Py_ssize_t row_count = rows.shape[0], row, step, _block
    cdef vector[number *] address
    cdef const int32_t *place
    cdef int errors
    address.resize(row_count + lanes.shape[0])
    with nogil:
        for row in range(row_count):
            address[row] = &rows[row, 0]
        for row in range(lanes.shape[0]):
            address[row_count + row] = &lanes[row, 0]
        feclearexcept(FE_ALL_EXCEPT)
        for _block in range(points // LANES):
            for step in range(kind.shape[0]):
                place = &places[step, 0]
                run_step(kind[step], address[place[0]], address[place[1]], address[place[2]], address[place[3]])
            for row in range(row_count):
                address[row] += LANES
        errors = fetestexcept(FE_ALL_EXCEPT)
    flags = {"divide": FE_DIVBYZERO, "over": FE_OVERFLOW, "invalid": FE_INVALID}
    return [name for name, flag in flags.items() if errors & flag]
