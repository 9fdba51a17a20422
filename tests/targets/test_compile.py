"""Program.compile as a Python callable."""

import gc
import itertools
import os
import pickle
import subprocess
import sys
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import scipy.integrate
import sympy

import sympy_horner as sh
from sympy_horner._targets.jit import engine
from tests.support.targets import python_function, random_program

x, y, z, t = sympy.symbols("x y z t")


def reference(x, y):
    return [x**3 * y - 2 * x + 0.5, x / (y**2 + 1) + np.sin(x)]


@pytest.fixture(scope="module")
def program():
    return sh.optimize([x**3 * y - 2 * x + sympy.S.Half, x / (y**2 + 1) + sympy.sin(x)])


@pytest.fixture(scope="module")
def f(program):
    return program.compile([x, y])


def random_view(rng, shape, dtype):
    """An array that broadcasts to `shape`, with steps, reversed and transposed axes."""
    shape = [1 if rng.random() < 0.3 else length for length in shape[rng.integers(len(shape) + 1) * rng.integers(2) :]]
    steps, order = rng.choice([1, 1, 1, -1, 2, -3], len(shape)), rng.permutation(len(shape))
    size = [shape[axis] * abs(steps[axis]) for axis in order]
    base = np.asarray(rng.random(size) + (1j * rng.random(size) if dtype is np.complex128 else 0), dtype)
    return base.transpose(np.argsort(order))[(*(slice(None, None, step) for step in steps), ...)]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.complex128])
def test_any_shapes_and_strides(f, dtype):
    rng = np.random.default_rng(0)
    tolerance = 1e-5 if dtype is np.float32 else 1e-13
    for _ in range(300):
        shape = tuple(rng.choice([0, 1, 2, 3, 7, 8, 9, 17, 40], rng.integers(4))) or (rng.integers(3000),)
        a, b = random_view(rng, shape, dtype), random_view(rng, shape, dtype)
        expected = np.array(reference(a, b))
        got = f(a, b)
        assert got[0].dtype == dtype and got[1].shape == expected.shape[1:]
        np.testing.assert_allclose(got, expected, rtol=tolerance, atol=tolerance)
        out = np.zeros((*expected.shape[::-1], 2), dtype).T
        f(a, b, out=out[1])
        assert np.array_equal(out[1], got) and not out[0].any()


def test_any_mix_of_types(f):
    rng = np.random.default_rng(1)
    for types in itertools.product([np.float32, np.float64, np.complex128], repeat=2):
        for shape in (3,), (700,), (9, 70):
            a, b = (random_view(rng, shape, dtype) for dtype in types)
            common = np.result_type(*types)
            assert np.array_equal(f(a, b), f(a.astype(common), b.astype(common))) and f(a, b)[0].dtype == common


def test_scalars(f):
    for _ in range(2):
        assert f(2.0, 3) == pytest.approx(reference(2.0, 3)) and type(f(2.0, 3)[0]) is float
    assert f(2j, 1) == pytest.approx(reference(2j, 1))
    assert f(Fraction(1, 2), sympy.sqrt(2)) == pytest.approx(reference(0.5, 2**0.5))
    assert f(True, y=10**30) == pytest.approx(reference(1, 1e30))
    assert f(np.float32(2), 3.0)[0].dtype == np.float32


def test_other_arrays_are_converted(f):
    unaligned = np.zeros(8 * 20 + 1, np.uint8)[1:].view(np.float64)
    unaligned[:] = 3
    for a in np.full(20, 10**7), np.full(20, 2.0, ">f8"), [1, 2.5], unaligned, np.ones(3, bool):
        np.testing.assert_allclose(f(a, np.float32(2)), reference(np.array(a, float), 2))
    assert f(np.ones(2, np.complex64), 1)[0].dtype == np.complex128


def test_float32_constants():
    # Just above a tie between two floats, and the tie itself as a double.
    number = 1 + sympy.Rational(1, 2**24) + sympy.Rational(1, 2**60)
    assert sh.optimize(number * x).compile()(np.ones(3, np.float32))[0] == np.float32(1 + 2.0**-23)
    g, small, out = sh.optimize(10**50 * x**2).compile(), np.full(3, 1e-20, np.float32), np.zeros(3, np.float32)
    assert g(small).dtype == np.float32
    np.testing.assert_allclose([g(small), g(small, out=out)], 1e10, rtol=1e-6)


def test_complex_program_of_real_arguments():
    g = sh.optimize([sympy.I * x + y, x * y, sympy.sqrt(x) / (y + sympy.I)]).compile()
    a = np.array([-4.0, 9.0])
    np.testing.assert_allclose(g(a, 2), [1j * a + 2, 2 * a, np.sqrt(a + 0j) / (2 + 1j)])
    assert g(-4.0, 2) == pytest.approx([2 - 4j, -8, 2j / (2 + 1j)])
    assert sh.optimize(x / y).compile()(1e200 + 1e200j, 2e200j) == 0.5 - 0.5j


def test_results_have_the_shape_of_the_input():
    matrix = sympy.Matrix([[x, 1, 0], [x * y, y, x]])
    assert sh.optimize(matrix).compile()(2, 3).tolist() == [[2, 1, 0], [6, 3, 2]]
    assert sh.optimize((x, x * y)).compile()(2, 3) == (2, 6)
    g = sh.optimize({"m": matrix, x: (y, [x + y])}).compile()
    assert g(2, 3)[x] == (3, [5])
    result = g(np.arange(4), 3)
    assert result["m"].shape == (2, 3, 4) and result["m"][0, 1].tolist() == [1] * 4
    out = {"m": np.empty((2, 3, 4)), x: (np.empty(4), np.empty((1, 4)))}
    assert g(np.arange(4), 3, out=out) is out
    assert np.array_equal(out["m"], result["m"]) and out[x][1].tolist() == [[3, 4, 5, 6]]
    assert sh.optimize(sympy.Integer(3)).compile()() == 3


def test_nested_arguments():
    q = sympy.Function("q")(t)
    m, v, a, d = (
        sympy.MatrixSymbol("m", 2, 2),
        sympy.MatrixSymbol("v", 2, 1),
        sympy.IndexedBase("a"),
        sympy.DeferredVector("d"),
    )
    expr = q + 10 * q.diff(t) + 100 * x * m[1, 0] + 1000 * a[1] * v[1, 0] + d[1] * y
    g = sh.optimize(expr).compile([t, (q, [q.diff(t)]), "x", m, v, a, d, sympy.Matrix([z, y])])
    for _ in range(2):
        assert g(0, (1, [2]), 1, np.array([[0, 0], [3.0, 0]]), [[0], [2]], (0, 2), [0, 1], np.array([0, 5e4])) == 54321
    assert g(0, (1, [2]), 1, [[0, 0], [3, 0]], np.array([0, 2]), np.arange(9) * 2, [0, 1, 2], [0, 5e4]) == 54321
    states = np.arange(6.0).reshape(2, 3)
    assert sh.optimize(x - 2 * y).compile([[x, y]])(states).tolist() == [-6, -7, -8]


def test_out_may_overlap_the_arguments():
    g = sh.optimize(sympy.Matrix([x + y, x * y])).compile()
    memory = np.arange(2002.0).reshape(2, 1001)
    a, b = memory[0, :-1], memory[1, :0:-1]
    expected = [[a + b], [a * b]]
    assert np.array_equal(g(a, b, out=memory[:, None, 1:]), expected)


@pytest.mark.parametrize(
    ("args", "keywords", "error", "message"),
    [
        ((1.0,), {}, TypeError, "takes 2 arguments"),
        ((1.0, 2.0, 3.0), {}, TypeError, "takes 2 arguments"),
        ((1.0, 2.0), {"x": 1}, TypeError, "'x'"),
        ((1.0, "2"), {}, TypeError, "argument y"),
        ((None, 2), {}, TypeError, "argument x"),
        ((z, 2), {}, TypeError, "argument x"),
        ((np.ma.array([1.0]), 2), {"out": np.ones((2, 1))}, TypeError, "MaskedArray"),
        ((np.zeros(2, "M8[s]"), 2), {}, TypeError, "type"),
        ((10**400, 2), {}, OverflowError, "too large"),
        ((np.ones(2), np.ones(3)), {}, ValueError, "broadcast"),
        ((np.ones(3), 1), {"out": np.ones((2, 4))}, ValueError, "shape"),
        ((np.ones(3), 1), {"out": np.ones((3, 3))}, ValueError, "2 items"),
        ((np.ones(3), 1), {"out": np.ones((2, 3), np.int64)}, TypeError, "float64"),
        ((np.ones(3), 1j), {"out": np.ones((2, 3))}, TypeError, "complex128"),
        ((np.ones(3), 1), {"out": [[0] * 3] * 2}, TypeError, "NumPy array"),
        ((np.ones(3), 1), {"out": 5}, TypeError, "sequence"),
        ((np.ones(3), 1), {"out": np.broadcast_to(1.0, (2, 3))}, ValueError, "read-only"),
    ],
)
def test_bad_calls(f, args, keywords, error, message):
    f(1.0, 2.0)
    with pytest.raises(error, match=message):
        f(*args, **keywords)


def test_bad_nesting_and_workers(program):
    g = program.compile([(x, y)])
    g((1.0, 2.0))
    for value in [1.0], [1.0, 2.0, 3.0], np.ones(3), np.ones((1, 2)):
        with pytest.raises(ValueError, match="2 items"):
            g(value)
    for value in 1.0, np.array(1.0), "ab", {1.0, 2.0}:
        with pytest.raises(TypeError, match="sequence"):
            g(value)
    for workers in 0, 1.5, "2":
        with pytest.raises(ValueError, match="workers"):
            program.compile(workers=workers)


@pytest.mark.parametrize("size", [10, 20_000])
def test_results_that_are_still_in_use_are_left_alone(size):
    g, a = sh.optimize([x + i for i in range(5)]).compile(), np.arange(float(size))
    keepers = [lambda r: r, lambda r: r[3], lambda r: r[1][2:], lambda r: memoryview(r[4]), lambda r: r[0].base]
    for keep in keepers:
        kept = keep(g(a))
        before = np.array(kept).tobytes()
        for _ in range(4):
            assert np.array_equal(g(-a), np.arange(5)[:, None] - a)
        assert np.array(kept).tobytes() == before
    for change in lambda r: r.setflags(write=False), lambda r: r.resize(2, size // 2), weakref.ref:
        reference = change(g(a)[2])
        for result in g(a)[2], g(a)[2]:
            assert result.flags.writeable and np.array_equal(result, a + 2)
            assert reference is None or reference() is not result


@pytest.mark.parametrize("size", [1000, 100_000])
def test_memory_is_used_again(size):
    g, a = sh.optimize([x + i for i in range(5)]).compile(), np.ones(size)
    g(a)
    tracemalloc.start()
    try:
        assert g(a)[4][-1] == 5 and tracemalloc.get_traced_memory()[1] < a.nbytes
    finally:
        tracemalloc.stop()


def test_any_alignment(f):
    memory = np.random.default_rng(0).random((2, 1400))
    expected = np.array(f(*memory))
    for first, size in itertools.product(range(9), (512, 513, 1031)):
        out = np.zeros((2, 1400))
        f(*memory[:, first : first + size], out=out[:, 8 - first :][:, :size])
        assert np.array_equal(out[:, 8 - first :][:, :size], expected[:, first : first + size])
        assert np.count_nonzero(out) == 2 * size


def test_sparse_results():
    matrix = sympy.SparseMatrix(2, 3, {(0, 2): x * y, (1, 0): 3})
    program, a = sh.jacobian([x * y, 3 * z], [z, t, x], values=True, sparse=True), np.array([1.0, 2.0])
    for h in (
        program.compile([x, y, z]),
        sh.lambdify([x, y, z], program),
        python_function(program.to_python("f", [x, y, z])),
    ):
        jacobian = h(1.0, 2.0, 0.0)[1]
        assert jacobian.nnz == 2 and jacobian.toarray().tolist() == [[0, 0, 2], [3, 0, 0]]
    g, dense = sh.lambdify([x, y], matrix, jit=True), [[[0, 0], [0, 0], [5, 10]], [[3, 3], [0, 0], [0, 0]]]
    assert g(a, 5).tolist() == g(a, 5, out=np.ones((2, 3, 2))).tolist() == dense
    assert g(a, 5, out=np.ones((2, 2))).tolist() == [[5, 10], [3, 3]]
    result = g(1, 1)
    assert g(2, 5, out=result.data) is result.data and result.toarray()[0, 2] == 10
    assert sh.optimize(matrix).compile()(2, 5).tolist() == [[0, 0, 10], [3, 0, 0]]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_after_fork_at_exit_and_on_interrupt():
    script = """
import atexit, os, signal, threading, time, numpy as np, sympy, sympy_horner as sh
x, k = sympy.symbols("x k")
f = sh.optimize(sympy.Sum(sympy.sin(k * x), (k, 1, sympy.floor(x)))).compile(workers=2)
def check():
    print(np.allclose(f(np.full(50_000, 50.0)), np.sin(50 * np.arange(51)).sum()), end=" ", flush=True)
check()
if not os.fork():
    check()
    print(threading.active_count(), end=" ", flush=True)
    os._exit(0)
os.wait()
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.2)
try:
    f(np.broadcast_to(1e5, 10**7))
except KeyboardInterrupt:
    check()
atexit.register(check)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    assert result.stdout == "True True 2 True True ", result.stderr


def test_threads_give_the_same_values(program):
    a = np.random.default_rng(0).random(300_001)
    one, three = program.compile(workers=1), program.compile(workers=3)
    expected = one(a, a[::-1])
    np.testing.assert_allclose(expected, reference(a, a[::-1]), atol=1e-14)
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(got, expected) for got in pool.map(lambda _: three(a, a[::-1]), range(3)))


@pytest.mark.skipif("+avx2" not in engine.host().features, reason="needs an x86 processor with AVX2")
@pytest.mark.parametrize("processor", [("x86-64", ""), ("haswell", "+avx")])
def test_narrower_processors(processor, monkeypatch):
    monkeypatch.setattr(engine, "host", lambda: engine.Processor(*processor))
    program, args, points, expected = random_program(5, 600)
    np.testing.assert_allclose(program.compile(args)(*points), expected, rtol=1e-9)


def test_pickling(program, f):
    assert pickle.loads(pickle.dumps(f))(2.0, 3.0) == f(2.0, 3.0)
    assert pickle.loads(pickle.dumps(program)).to_c() == program.to_c()


def test_quadrature(f):
    integrand = sh.optimize(x**2 * y + sympy.exp(x)).compile([x, y]).low_level_callable()
    gc.collect()
    assert scipy.integrate.quad(integrand, 0, 1, args=(3,))[0] == pytest.approx(np.e)
    assert scipy.integrate.nquad(integrand, [(0, 1), (0, 6)])[0] == pytest.approx(6 * np.e)
    with pytest.raises((TypeError, SystemError)) as raised:
        scipy.integrate.quad(integrand, 0, 1)
    assert "takes 2 arguments" in str(raised.value.__cause__ or raised.value)
    with pytest.raises(ValueError, match="one real output"):
        f.low_level_callable()


def test_without_llvmlite():
    script = "import sys; sys.modules['llvmlite'] = None; import sympy_horner as sh; sh.optimize(1).compile()"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError" in result.stderr and "pip install" in result.stderr
