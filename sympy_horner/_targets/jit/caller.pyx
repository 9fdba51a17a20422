"""A call of machine code from Python or from C, from the arguments to the result, without running any Python."""

cimport cython
cimport numpy as cnp
from cpython.complex cimport PyComplex_ImagAsDouble, PyComplex_RealAsDouble
from cpython.exc cimport PyErr_Occurred
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsDouble
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_New, PyCapsule_SetContext
from cpython.ref cimport Py_DECREF, Py_INCREF
from cpython.sequence cimport PySequence_Fast_GET_ITEM
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.string cimport memcpy
from libcpp.string cimport string
from libcpp.vector cimport vector

from .batch cimport COMPLEX, DOUBLE, SINGLE, Batch, NumberType, View, bytes_of, item_of
from .kernel cimport ALIGNMENT, Kernel, aligned
from .results cimport Form, view_of

import numpy as np

cnp.import_array()

cdef object float32 = np.float32
cdef tuple DTYPES = tuple(map(np.dtype, (np.float32, np.float64, np.complex128)))

cdef enum:
    MOST_ROUTES = 256


# The value of a leaf: an array, or if that has no axes, the number.
cdef struct Operand:
    View view
    double real, imaginary
    bint is_weak  # as in NumPy, a Python number does not widen float32


@cython.final
cdef class Route:
    """The kernels for one kind of call, each with the leaves of its inputs.

    The outputs of `setup`, a kernel of one lane, are the uniform inputs of `kernel`. With `is_bound` they never
    change. A route with `patience` stands in for a better one, until it has computed that many points.
    """

    cdef Kernel kernel, setup
    cdef vector[Py_ssize_t] leaves, setup_leaves
    cdef bint is_bound
    cdef Py_ssize_t patience
    cdef vector[double] uniforms

    def __init__(self, Kernel kernel not None, leaves, Kernel setup, setup_leaves, is_bound, patience):
        self.kernel, self.leaves, self.setup, self.setup_leaves = kernel, leaves, setup, setup_leaves
        self.is_bound, self.patience = is_bound, patience


cdef inline bint set_number(Operand *operand, double real, double imaginary, NumberType type, bint is_weak) noexcept:
    operand.real, operand.imaginary, operand.is_weak = real, imaginary, is_weak
    operand.view.type, operand.view.ndim = type, 0
    return True


cdef inline void read_number(Operand *operand) noexcept:
    """From its view of no axes."""
    cdef float single
    operand.imaginary = 0
    if operand.view.type == SINGLE:
        memcpy(&single, operand.view.data, 4)
        operand.real = single
        return
    memcpy(&operand.real, operand.view.data, 8)
    if operand.view.type == COMPLEX:
        memcpy(&operand.imaginary, operand.view.data + 8, 8)


@cython.final
cdef class Call(Batch):
    """All that one call works on. `held` keeps it alive, whatever other threads do to the caller's lists."""

    cdef vector[Operand] operands
    cdef list held
    cdef vector[double] cells, outputs, own_uniforms
    cdef string key
    cdef bint has_array_of_no_axes  # whose results are NumPy's numbers

    def __init__(self, leaf_count):
        self.operands.resize(leaf_count)
        self.held = []

    cdef bint take_items(self, pattern, values) except -1:
        """Whether `values` is plain numbers and arrays in the shape of `pattern`. They become operands."""
        cdef Py_ssize_t i
        cdef Operand *operand
        cdef View view
        cdef PyObject *inner
        cdef PyObject *value
        if type(values) is not list and type(values) is not tuple or not fits(pattern, len(values)):
            return False
        cdef tuple items = tuple(values)
        if items is not values:
            self.held.append(items)
        for i in range(len(pattern)):
            inner, value = PySequence_Fast_GET_ITEM(pattern, i), PyTuple_GET_ITEM(items, i)
            if type(<object>inner) is int:
                operand = &self.operands[<Py_ssize_t><object>inner]
                operand.is_weak = False
                if view_of(<object>value, &operand.view) and operand.view.ndim:
                    continue
                if not self.take_number(operand, <object>value):
                    return False
            elif view_of(<object>value, &view):
                if not self.take_axis(<object>inner, &view):
                    return False
            elif not self.take_items(<object>inner, <object>value):
                return False
        return True

    cdef bint take_axis(self, pattern, View *view) except -1:
        cdef View item
        cdef Py_ssize_t i
        cdef Operand *operand
        if not view.ndim or not fits(pattern, view.shape[0]):
            return False
        for i in range(len(pattern)):
            inner = <object>PySequence_Fast_GET_ITEM(pattern, i)
            if type(inner) is int:
                operand = &self.operands[<Py_ssize_t>inner]
                item_of(view, i, &operand.view)
                operand.is_weak = False
                if view.ndim == 1:
                    read_number(operand)
            else:
                item_of(view, i, &item)
                if not self.take_axis(inner, &item):
                    return False
        return True

    cdef inline bint take_number(self, Operand *operand, value) except -1:
        if type(value) is float:
            return set_number(operand, PyFloat_AS_DOUBLE(value), 0, DOUBLE, True)
        if type(value) is int:
            return set_number(operand, PyLong_AsDouble(value), 0, DOUBLE, True)
        if isinstance(value, float) or type(value) is float32:
            return set_number(operand, value, 0, SINGLE if type(value) is float32 else DOUBLE, False)
        if isinstance(value, complex):
            real, imaginary = PyComplex_RealAsDouble(value), PyComplex_ImagAsDouble(value)
            return set_number(operand, real, imaginary, COMPLEX, False)
        if not view_of(value, &operand.view):
            return False
        read_number(operand)
        self.has_array_of_no_axes = True
        return True

    cdef int survey(self, bint is_complex) except -1:
        """Find the shape of the call, and return the type of its arguments. The key says which are numbers."""
        cdef Py_ssize_t i, axis, rank = 0, count = self.operands.size()
        cdef Py_ssize_t *lengths
        cdef View *view
        cdef int types = is_complex << DOUBLE
        self.shape.clear()
        self.key.resize(count + 2)
        cdef Operand *operands = self.operands.data()
        cdef char *key = &self.key[0]
        for i in range(count):
            view = &operands[i].view
            types |= (not operands[i].is_weak) << view.type
            key[i] = not view.ndim
            if not view.ndim or view.ndim == rank == 1 and view.shape[0] == self.shape[0]:
                continue
            if view.ndim > rank:
                self.shape.insert(self.shape.begin(), view.ndim - rank, 1)
                rank = view.ndim
            lengths = self.shape.data() + (rank - view.ndim)
            for axis in range(view.ndim):
                if lengths[axis] == 1:
                    lengths[axis] = view.shape[axis]
                elif view.shape[axis] != lengths[axis] and view.shape[axis] != 1:
                    raise ValueError(f"arguments of the shapes {self.shapes()} do not broadcast")
        cdef double points = 1
        for i in self.shape:
            points *= i
        if points > 2.0**40:
            raise MemoryError(f"arguments of the shapes {self.shapes()} broadcast to {points:.3g} points")
        self.size = <Py_ssize_t>points
        cdef NumberType type = COMPLEX if types >> COMPLEX else SINGLE if types == 1 << SINGLE else DOUBLE
        key[count], key[count + 1] = type, not rank
        return type

    cdef shapes(self):
        shapes = [tuple([operand.view.shape[i] for i in range(operand.view.ndim)]) for operand in self.operands]
        return ", ".join(map(str, filter(None, dict.fromkeys(shapes))))

    cdef int run_point(
        self, Kernel kernel, vector[Py_ssize_t] &leaves, char *uniforms, vector[double] &outputs
    ) except -1:
        """Run a kernel of one lane on operands that are numbers. The outputs have its type, and follow each other."""
        cdef Py_ssize_t i, inputs = kernel.input_columns, total = inputs + kernel.output_columns
        cdef bint is_complex = <size_t>inputs > leaves.size()
        cdef Operand *operand
        cdef float single
        if self.scratch.memory.size() < <size_t>(ALIGNMENT + kernel.work_bytes):
            self.scratch.memory.resize(ALIGNMENT + kernel.work_bytes)
        self.scratch.pointers.resize(total + 1)
        self.cells.resize(inputs)
        outputs.resize(kernel.output_columns + 1)
        cdef char **pointers = self.scratch.pointers.data()
        for i in range(inputs):
            operand = &self.operands[leaves[i >> is_complex]]
            pointers[i] = <char *>(&operand.imaginary if i & is_complex else &operand.real)
            if kernel.item_bytes == 4:
                single, pointers[i] = <float>operand.real, <char *>&self.cells[i]
                memcpy(pointers[i], &single, 4)
        for i in range(kernel.output_columns):
            pointers[inputs + i] = <char *>outputs.data() + i * kernel.item_bytes
        pointers[total] = uniforms
        kernel.entry(1, pointers, aligned(self.scratch.memory.data()))
        return 0

    cdef char *set_up(self, Route route) except? NULL:
        """The uniform inputs of the route's kernel."""
        if route.setup is None:
            return NULL
        cdef vector[double] *uniforms = &route.uniforms if route.is_bound else &self.own_uniforms
        if not route.is_bound or uniforms.empty():
            self.run_point(route.setup, route.setup_leaves, NULL, uniforms[0])
        return <char *>uniforms.data()

    cdef int add_inputs(self, Route route) except -1:
        cdef Operand *operand
        cdef View number = View(NULL, COMPLEX, 0, NULL, NULL)
        cdef bint is_complex = <size_t>route.kernel.input_columns > route.leaves.size()
        self.begin(route.kernel, self.set_up(route))
        for leaf in route.leaves:
            operand = &self.operands[leaf]
            number.data = <char *>&operand.real
            self.add(&operand.view if operand.view.ndim else &number, is_complex)
        return 0


cdef inline bint fits(pattern, Py_ssize_t length) noexcept:
    return length == len(<tuple>pattern) if type(pattern) is tuple else length >= len(<list>pattern)


cdef class Caller:
    """Calls with plain numbers and arrays stay in compiled code. A subclass handles all others, in `_call`.

    A pattern is the index of a leaf, a tuple of patterns, or a list of them for a sequence that may be longer.
    `patterns` has one for each argument, or is None if no call is plain. `bound` has the values of the other leaves,
    which must not change. The subclass also supplies `_route`. One Call is kept between calls, so that they allocate
    nothing but their results.
    """

    cdef tuple patterns
    cdef vector[Py_ssize_t] bound_leaves
    cdef Form form
    cdef bint is_complex
    cdef object workers
    cdef Call bound, spare
    cdef dict routes
    cdef string last_key
    cdef Route last_route

    def __init__(self, tuple patterns, leaf_count, dict bound, Form form not None, is_complex, workers):
        self.patterns, self.form, self.is_complex, self.workers = patterns, form, is_complex, workers
        self.routes, self.bound, self.bound_leaves = {}, Call(leaf_count), tuple(bound)
        if not self.bound.take_items(tuple(bound), list(bound.values())):
            raise TypeError("the bound values are not plain")

    def __call__(self, *args, **keywords):
        cdef Py_ssize_t keyword_count = len(keywords)
        out = keywords.get("out") if keyword_count else None
        if keyword_count == (out is not None) and self.patterns is not None:
            result = self.attempt(self.patterns, args, out)
            if result is not NotImplemented:
                return result
        return self._call(args, keywords)

    def _evaluate(self, tuple patterns, values, out):
        return self.attempt(patterns, values, out)

    cdef attempt(self, tuple patterns, values, out):
        """The result, or NotImplemented if the values or `out` are not plain, or overlap."""
        cdef Call call = self.spare
        self.spare = None
        if call is None:
            call = Call(self.bound.operands.size())
        call.has_array_of_no_axes = False
        result = self.evaluate(call, values, out) if call.take_items(patterns, values) else NotImplemented
        if call.held:
            del call.held[:]
        self.spare = call
        return result

    cdef evaluate(self, Call call, values, out):
        cdef Py_ssize_t i
        cdef list arrays = None
        for i in self.bound_leaves:
            call.operands[i] = self.bound.operands[i]
        cdef NumberType given = <NumberType>call.survey(self.is_complex), type = COMPLEX if self.is_complex else given
        cdef Route route = self.route(call, given)
        cdef char *outputs
        cdef float single
        if out is None and call.shape.empty():
            call.run_point(route.kernel, route.leaves, call.set_up(route), call.outputs)
            outputs = <char *>call.outputs.data()
            if route.kernel.item_bytes > bytes_of(type):
                for i in range(route.kernel.output_columns):
                    single = <float>call.outputs[i]
                    memcpy(outputs + 4 * i, &single, 4)
            return self.form.of_point(outputs, type, given == DOUBLE and not call.has_array_of_no_axes)

        call.add_inputs(route)
        if out is None:
            arrays = self.form.allocate(call, type)
        elif not self.form.add_out(call, out, type, call.held) or call.overlaps():
            return NotImplemented
        call.held.append((self, route, values, arrays if out is None else out))
        call.run(self.workers)
        return self.form.assemble(arrays) if out is None else out

    cdef Route route(self, Call call, NumberType type):
        cdef Route route = self.last_route if call.key == self.last_key else self.routes.get(<bytes>call.key)
        while route is None or 0 < route.patience <= call.size:
            key = <bytes>call.key
            route = self._route(DTYPES[<int>type], not call.shape.empty(), key[: len(key) - 2], route is not None)
            if len(self.routes) == MOST_ROUTES:
                self.routes.clear()
            self.routes[key] = route
        if route is not self.last_route:
            self.last_route, self.last_key = route, call.key
        route.patience -= call.size if route.patience else 0
        return route

    def _integrand(self, leaves):
        """A capsule for scipy.LowLevelCallable, of the leaves that are not bound. It keeps what it needs alive."""
        cdef Integrand context = Integrand()
        cdef Call call = Call(0)
        call.operands = self.bound.operands
        call.take_items(tuple(leaves), [np.float64(0)] * len(leaves))
        if self.patterns is None or call.survey(self.is_complex) != DOUBLE or not call.shape.empty():
            raise ValueError("quadrature needs the bound values to be floats")
        context.call, context.route, context.leaves = call, self.route(call, DOUBLE), leaves
        context.uniforms = call.set_up(context.route)
        capsule = PyCapsule_New(<void *>integrand, "double (int, double *, void *)", release_integrand)
        PyCapsule_SetContext(capsule, <void *>context)
        Py_INCREF(context)
        return capsule


@cython.final
cdef class Integrand:
    cdef Call call
    cdef Route route
    cdef vector[Py_ssize_t] leaves
    cdef char *uniforms


cdef double integrand(int count, double *arguments, void *context) except? -1 with gil:
    cdef Integrand own = <Integrand>context
    cdef int i
    if <size_t>count != own.leaves.size():
        if PyErr_Occurred():  # SciPy goes on calling, and reports the error only at the end
            return -1
        raise TypeError(f"the integrand takes {own.leaves.size()} arguments, but {count} were given")
    for i in range(count):
        own.call.operands[own.leaves[i]].real = arguments[i]
    own.call.run_point(own.route.kernel, own.route.leaves, own.uniforms, own.call.outputs)
    return own.call.outputs[0]


cdef void release_integrand(object capsule) noexcept:
    Py_DECREF(<object>PyCapsule_GetContext(capsule))
