"""The mathematical library, in the one form in which machine code calls it on every platform."""

cdef extern from *:
    """
    #include <cmath>
    #include <complex>
    #include <cstring>

    // x holds rows of n doubles: the operands, a complex one in two rows. The result replaces the first.
    typedef void (*Routine)(double *x, int n);
    typedef std::complex<double> Complex;

    #define EACH(name, body) \\
        if (!std::strcmp(wanted, name)) return [](double *x, int n) { for (int i = 0; i < n; i++) { body; } };
    #define STORE(value) const Complex z = value; x[i] = z.real(); x[n + i] = z.imag()
    #define UNARY(f) EACH(#f, x[i] = std::f(x[i]))
    #define BINARY(f) EACH(#f, x[i] = std::f(x[i], x[n + i]))
    #define BOTH(f) UNARY(f) EACH("c" #f, STORE(std::f(Complex(x[i], x[n + i]))))

    static Routine find_routine(const char *wanted) {
        BOTH(sqrt) BOTH(exp) BOTH(log) BOTH(sin) BOTH(cos) BOTH(tan) BOTH(asin) BOTH(acos) BOTH(atan)
        BOTH(sinh) BOTH(cosh) BOTH(tanh) BOTH(asinh) BOTH(acosh) BOTH(atanh)
        UNARY(floor) UNARY(ceil) UNARY(expm1) UNARY(log1p) UNARY(log2) UNARY(log10)
        UNARY(erf) UNARY(erfc) UNARY(tgamma) UNARY(lgamma)
        BINARY(pow) BINARY(fmod) BINARY(atan2) BINARY(hypot)
        EACH("cpow", STORE(std::pow(Complex(x[i], x[n + i]), Complex(x[2*n + i], x[3*n + i]))))
        return nullptr;
    }
    """
    ctypedef void (*Routine)(double *x, int n)
    Routine find_routine(const char *wanted)


def address(str name):
    """The address of the routine with this name in C."""
    cdef Routine routine = find_routine(name.encode())
    if routine == NULL:
        raise KeyError(name)
    return <size_t>routine
