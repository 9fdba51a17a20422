"""The loop that writes millions of statements."""

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport int32_t, uint8_t
from libcpp.string cimport string


def print_steps(
    const uint8_t[::1] kind,
    const int32_t[::1] target,
    const int32_t[:, :] operands,
    object[::1] targets,
    object[::1] names,
    list patterns,
    dict special,
):
    """A line for each step s: `special[s]`, or else `patterns[kind[s]]`, in which the bytes 0, 1 and 2 stand for the
    names of the operands, and 3 for that of the target."""
    cdef string text
    cdef Py_ssize_t s, length
    cdef const char *characters
    cdef unsigned char symbol
    for s in range(kind.shape[0]):
        if s:
            text.push_back(b"\n")
        if special and s in special:
            text.append(<string>special[s].encode())
            continue
        for symbol in <bytes?>patterns[kind[s]]:
            if symbol > 3:
                text.push_back(symbol)
            else:
                name = targets[target[s]] if symbol == 3 else names[operands[s, symbol]]
                characters = PyUnicode_AsUTF8AndSize(name, &length)
                text.append(characters, length)
    return text.decode()
