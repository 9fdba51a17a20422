import bz2
import gzip
import io
import lzma
import re
import signal
import subprocess
import sys
import textwrap
import tracemalloc
from fractions import Fraction

import pytest
import sympy
from sympy import Float, Function, I, IndexedBase, Rational, Symbol, exp, pi, sin, sqrt

import sympy_horner as sh
from sympy_horner._ir.expression import NodeKind
from sympy_horner._read.from_sympy.reader import read_sympy
from sympy_horner._read.text.reader import read
from tests.support.text import as_sympy, at_point, point, read_text

a, b, x, y, z, t = sympy.symbols("a b x y z t")
f = Function("f")
CLEAN = "3*x^2*y - 1234567/4*alpha + y*(x + 2)"
CLEAN_VALUE = 3 * x**2 * y - Rational(1234567, 4) * Symbol("alpha") + y * (x + 2)


def contents(expression):
    arrays = ("kind", "detail", "term_start", "factor_start", "factor_node", "factor_exponent", "outputs")
    coefficients = [expression.numbers[index] for index in expression.coefficient]
    return [getattr(expression, name).tolist() for name in arrays], coefficients, expression.inputs, expression.layout


@pytest.mark.parametrize(
    "text",
    [
        "3*x**2*y - 1234567*alpha/4 + y*(x + 2)",
        "\n   F =\n       + 3*x^2*y\n       - 1234567/4*alpha\n\n       + y * (\n          + x + 2 )\n      ;\n",
        "   F =\n      3*x^\n      2*y - 123\\\n      45\\\n      67/\n      4*alpha + y\n      *(x + 2);",
        "F =\n      3*x*\n      *2*y - 123\n      4567/4*al\n      pha + y*(x + 2);",
        "F = 3*x^2*y - 1234\n567/4*alpha + y*(x\n + 2);",
        "Local F = 3*x^2*y - 1234567/4*alpha + y*(x + 2);",
        "3 x^2 y - (1234567 alpha)/4 + y (x + 2)",
        "F = 3 x^2 \\\ny - (1234567*alpha)/4 + y*(x + 2)",
        "F = 3 x^2\n  y - (1234567 alpha)/4 + y (x + 2);",
        "F[x_, y_] := 3*x^2*y - 1234567/4*alpha + y*(x + 2)",
        "F := 3*x^2*y-1234567/4*alpha+y*(x+2):",
        "F(x, y) = 3*x^(2)*y - 1234567/4*alpha + y*(x + 2);;",
        "      F = 3*x**2*y - 1234\n     & 567/4*alpha + y*(x + 2)",
        "F = 3*x**2*y - 1234&\n  &567/4*alpha & ! more\n + y*(x + 2)",
        "* title\n# a = 1;\n! b\n% c\n// d\n(* e (* f *) *) 3*x^2*y /* g */ - 1234567/4*alpha # h\n + y*(x + 2); * i",
        f"# C:\\data\\\n{CLEAN}",
        f"# fish &\n{CLEAN} ! done",
        "3·x²·y\xa0\u2212\u202f1234567/4×alpha\u200b + y*(x + 2)",
        CLEAN.replace(" ", "\r\n"),
        ("# title\n" + CLEAN).replace("\n", "\r"),
        CLEAN.replace(" ", "\t") + "\n\n\x1a",
        b"# caf\xe9\n" + CLEAN.encode(),
        *(("\ufeff" + CLEAN).encode(code) for code in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")),
        *(CLEAN.encode(code) for code in ("utf-16-le", "utf-16-be")),
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
        gzip.compress(CLEAN[:9].encode(), mtime=0) + gzip.compress(CLEAN[9:].encode(), mtime=0),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
    ],
    ids=lambda text: ascii(text)[:40],
)
@pytest.mark.filterwarnings("ignore:.*read as a fraction")
def test_every_spelling_reads_as_the_clean_one(text):
    assert as_sympy(text) == CLEAN_VALUE
    assert contents(read_text(text)) == contents(read_text(CLEAN))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0", 0),
        ("x", x),
        ("0*x + 0.0*y + x^0 + 0^0", 2),
        ("-x^2 + 2^-1*y^-2*z", -(x**2) + z / y**2 / 2),
        ("x^2^3 + x^-2^2 + x^(1+1) + (-1)^(10^30+1)", x**8 + x**-4 + x**2 - 1),
        ("x/y/z*a - x/-y + x/(y/z) - -b", x * a / y / z + x / y + x * z / y + b),
        ("1/2 x + 2(y) + (x + y)(a + b)", x / 2 + 2 * y + (x + y) * (a + b)),
        ("x/(2*y)^2 + 1/(x + y)", x / 4 / y**2 + 1 / (x + y)),
        ("x^(1/3) + x^y + 2^x + x^(-1/2)", x ** Rational(1, 3) + x**y + 2**x + 1 / sqrt(x)),
        (
            "Sqrt[x] + sqrt (y) + sqrt_(2) + pow(x, 3) + Rational(1, 3)",
            sqrt(x) + sqrt(y) + sqrt(2) + x**3 + Rational(1, 3),
        ),
        (
            "Sin[x + y] + ArcTan[x, y] + arctan(z) + ln(a)",
            sin(x + y) + sympy.atan2(y, x) + sympy.atan(z) + sympy.log(a),
        ),
        ("Log[b, x] + log(y, a)", sympy.log(x) / sympy.log(b) + sympy.log(y) / sympy.log(a)),
        ("I*x + i_*y + pi + Pi + pi_ + \\[Pi] + E^z + Exp[1]", I * x + I * y + 4 * pi + exp(z) + sympy.E),
        (
            "lambda*gamma + S*N + O*beta",
            sum(Symbol(p) * Symbol(q) for p, q in [("lambda", "gamma"), "SN", ("O", "beta")]),
        ),
        ("gamma (x + 1) + gamma(y)", Symbol("gamma") * (x + 1) + sympy.gamma(y)),
        ("α*\\[Alpha] + \\[CapitalLambda] + x₁", Symbol("α") ** 2 + Symbol("Λ") + Symbol("x₁")),
        ("é + e\u0301", 2 * Symbol("é")),
        ("[1-x]^2*p1.p2 + [1-x]", Symbol("[1-x]") ** 2 * Symbol("p1.p2") + Symbol("[1-x]")),
        ("f(x + 1, 2) + f[t] + f() + m[1, 2]", f(x + 1, 2) + f(t) + f() + IndexedBase("m")[1, 2]),
        ("f(x) + f(x)^2/f(x, y) - 2^f(x)", f(x) + f(x) ** 2 / f(x, y) - 2 ** f(x)),
        ("a = sin(x); x = y; b = sin(x)", {"a": sin(x), "x": y, "b": sin(y)}),
        ("2*^3*x + 2*^-3", 2000 * x + Rational(1, 500)),
        ("999999999999999999*999999999999999999*x/007", (10**18 - 1) ** 2 * x / 7),
        ("__import__(os)", Function("__import__")(Symbol("os"))),
        ("{x, {y, 2}, {}}", [x, [y, 2], []]),
        ("[x*y]", [x * y]),
        ("# title\n[x*y]\n", [x * y]),
        ("F = [a+b];", Symbol("[a+b]")),
        ("Matrix([[x, 1], [0, y]])", sympy.Matrix([[x, 1], [0, y]])),
        ("Matrix([[x], [y]])", sympy.Matrix([x, y])),
        ("x + 1; y;", [x + 1, y]),
        ("g = x + 1; f = g^2; h = 3; k = h*f", {"g": x + 1, "f": (x + 1) ** 2, "h": 3, "k": 3 * (x + 1) ** 2}),
        ("g = x\nf = y\n-1\n", {"g": x, "f": y - 1}),
        ("x = x + 1; y = x*y; x = 2*x; z = x", {"x": 2 * x + 2, "y": (x + 1) * y, "z": 2 * x + 2}),
        ("F = x;\nF = F + y;", x + y),
        ("F = x; G = F; F += y; F += 2; H = F", {"F": x + y + 2, "G": x, "H": x + y + 2}),
        ("Z1_=x + y; Z1_=Z1_*a; F=Z1_ + 1;", (x + y) * a + 1),
        ("w(1) = x; w( 2 ) = w(1)*y; v[1] = w(2)", {"w(1)": x, "w(2)": x * y, "v[1]": x * y}),
        ("E = x; f = E", {"E": x, "f": x}),
    ],
)
def test_values(text, value):
    result = as_sympy(text)
    assert result == value
    if isinstance(value, dict):
        assert list(result) == list(value)


def test_long_integers_are_exact():
    assert at_point("1" + "0" * 99_998 + "1") == 10**99_999 + 1


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.5*^-3", 1.5e-3), ("1.0d0", 1), ("2.5D+2", 250), ("1e23", 1e23), (".1", 0.1), ("3.", 3), ("0.1_dp", 0.1)]
    + [("1.25`", 1.25), ("1.25`20.*^2", 125), ("-0.3", -0.3), ("1e-0007", 1e-7)],
)
def test_short_decimals_are_doubles(text, value):
    assert as_sympy(f"{text}*x") == Float(float(value)) * x


def test_long_decimals_keep_every_digit():
    digits = "3.14159265358979323846264338327950288419716939937510"
    assert str(as_sympy(f"{digits}*x").coeff(x)) == digits
    assert str(as_sympy("-1.5e-400*x").coeff(x)) == "-1.50000000000000e-400"


def test_decimals_are_not_combined():
    expression = read_text("-3*0.1*0.7*x/0.3 + (0.1 + 0.2)*y")
    assert {abs(n) for n in expression.numbers if isinstance(n, Float)} == set(map(Float, (0.1, 0.2, 0.3, 0.7)))
    assert float(at_point("-3*0.1*0.7*x/0.3 + (0.1 + 0.2)*y")) == pytest.approx(-0.7 * point(x) + 0.3 * point(y))


def test_constants_can_be_variables():
    assert as_sympy("E*I + pi", symbols="E, I") == Symbol("E") * Symbol("I") + pi
    assert as_sympy("E^x", symbols=[Symbol("E")]) == Symbol("E") ** x
    with pytest.warns(UserWarning, match="line 1, column 7: E is read as Euler's number"):
        assert as_sympy("m^2 - E^2") == Symbol("m") ** 2 - exp(2)


def test_equal_brackets_and_calls_share_a_node():
    expression = read_text("x*(a + b) + y*(a + b)^2 + sin(a + b) + z*sin(a + b)")
    assert expression.kind.tolist().count(NodeKind.SUM) == 2
    assert expression.kind.tolist().count(NodeKind.CALL) == 1


@pytest.mark.parametrize(
    "expr",
    [sin(x), sqrt(x), pi, x**y, x**x, sympy.besselj(0, x), f(x + 1), f(t) * x, exp(x)]
    + [f(t).diff(t), f(x, y).diff(x, 2, y) * x],
)
def test_calls_are_those_of_the_sympy_reader(expr):
    ours, theirs = read_text(str(expr)), read_sympy(expr)
    assert ours.functions == theirs.functions
    assert set(ours.inputs) == set(theirs.inputs)


@pytest.mark.parametrize(
    ("text", "line", "column", "cause"),
    [
        ("", 1, 1, "no expression"),
        ("# nothing\n;", 1, 1, "no expression"),
        ("x +\n 1,5*y", 2, 3, "decimal comma"),
        ("x*(1,5 + y)", 1, 5, "decimal comma"),
        ("F =\n + x * (  2 terms );", 2, 6, "only the number of terms"),
        ("x, y", 1, 2, "separate expressions"),
        ("1 000*x", 1, 3, "expected an operator"),
        ("1.000.000*x", 1, 6, "second point"),
        ("2x", 1, 2, "write 2*x"),
        ("1_000", 1, 2, "no operator"),
        ("x + y\nz + t", 2, 1, "no operator before 'z'"),
        ("x y\nz t", 2, 1, "no operator before 'z'"),
        ("F = x^2\n  3*y;", 2, 3, "no operator before '3'"),
        ("F =\n  x*y\n  x*z + y;", 3, 3, "no operator before 'x'"),
        ("F =\n + x\n* a comment\n + y;", 3, 1, "comment or go on with a product"),
        ("F =\n + x +\n*two words\n y;", 3, 1, "comment or go on with a product"),
        ("F = *x\n + y", 1, 5, "found '*'"),
        ("x + y*", 1, 7, "the end of the text"),
        ("x + ()", 1, 6, "found ')'"),
        ("f(x,)", 1, 5, "found ')'"),
        ("α*(x + (y)", 1, 3, "never closed"),
        ("x)", 1, 2, "closes no bracket"),
        ("f[x)", 1, 4, "does not match"),
        ("x (* y", 1, 3, "never closed"),
        ("x % 2", 1, 3, "'%'"),
        ("x // 2", 1, 4, "found '/'"),
        ("n! + 1", 1, 2, "factorial"),
        ("x + y = 1", 1, 7, "only a name"),
        ("f: x + y", 1, 2, "unexpected ':'"),
        ("m[1][2]", 1, 5, "expected an operator"),
        ("Derivative(x^2, x)", 1, 1, "only the Derivative"),
        ("x = 2; f(x) = x^2", 1, 8, "already stands for a value"),
        ("f[E_] := E^2", 1, 1, "already stands for a value"),
        ("2^(10^99999/3)", 1, 14, "2,147,483,647"),
        ("F += x", 1, 1, "needs an earlier statement"),
        ("x >= 1", 1, 3, "comparisons"),
        ("x + 'os'", 1, 5, "unexpected character"),
        ("x + y\0z + longer text", 1, 6, "unexpected character"),
        ("x\xa0\u2212 y²\n\u2212 √y", 2, 3, "U+221A"),
        (b"x +\n \xb5*y", 2, 2, "0xB5 is not UTF-8"),
        ("x\n+y".encode("utf-16")[:-1], 2, 2, "UTF-16"),
        ("12\\\n   34 + @", 2, 9, "'@'"),
        ("x/(1 - 1) + y", 1, 9, "division by zero"),
        ("x/0", 1, 3, "division by zero"),
        ("y + x*oo", 1, 7, "not a finite number"),
        ("x + x(y + 1)", 1, 5, "write x*(...)"),
        ("1 + sin(x, y)", 1, 5, "takes 1 argument, not 2"),
        ("Sqrt[1,5]", 1, 1, "takes 1 argument"),
        ("Sum(x, (x, 1, 2))", 1, 1, "Sum cannot be read"),
        ("Piecewise((x, x > 0), (0, True))", 1, 1, "Piecewise cannot be read"),
        ("2*{x, y}", 1, 3, "a list cannot"),
        ("{x, y} + 1", 1, 8, "a list cannot"),
        ("v = {x, y}; w = 2*v", 1, 19, "a list cannot"),
        ("Matrix([[x, y], [z]])", 1, 1, "equal length"),
        ("f = x;\nf = y;", 2, 1, "defined twice"),
        ("f = x;\ny;", 2, 1, "some have none"),
        ("f(x) = x; g = f(y)", 1, 15, "defined above"),
        ("9^9^9^9", 1, 7, "100,000 digits"),
        ("x^9^9^9", 1, 7, "100,000 digits"),
        ("10^99999*10^99999", 1, 17, "100,000 digits"),
        ("x^2147483648", 1, 12, "2,147,483,647"),
        ("1e999999999999*x", 1, 1, "decimal exponent"),
        ("x + " + "7" * 100_001, 1, 5, "100,000 digits"),
        ("(" * 1_000_001, 1, 1_000_001, "1,000,000 deep"),
        ("{" * 101 + "}" * 101, 1, 1, "100 deep"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_faults_have_a_place_and_a_cause(text, line, column, cause):
    with pytest.raises(ValueError, match=f"line {line}, column {column}: .*{re.escape(cause)}"):
        read_text(text)


def test_damaged_archives():
    packed = gzip.compress(CLEAN.encode())
    for damaged in (packed[:-5], packed[:20] + b"\xff" + packed[21:]):
        with pytest.raises(ValueError, match="damaged or cut short"):
            read_text(damaged)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_the_size_of_a_text_is_limited(tmp_path, pack):
    (path := tmp_path / "input").write_bytes(pack(CLEAN.encode().ljust(1000)))
    assert contents(read(path, max_bytes=1000)) == contents(read_text(CLEAN))
    with pytest.raises(ValueError, match="input: the text has more than 999 bytes; raise `max_bytes`"):
        read(path, max_bytes=999)


@pytest.mark.slow
def test_a_bomb_is_refused_before_it_fills_the_memory():
    blanks = gzip.compress(b" " * 10**6)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="more than 100,000,000 bytes"):
            read_text(blanks * 1000, max_bytes=1e8)
        assert tracemalloc.get_traced_memory()[1] < 6e7
    finally:
        tracemalloc.stop()
    assert as_sympy(gzip.compress(b"x") + blanks * 45 + gzip.compress(b"+y")) == x + y


def test_an_endless_stream_is_refused():
    class Endless(io.TextIOBase):
        def read(self, size):
            return "+x" * (size // 2)

    with pytest.raises(ValueError, match="more than 10,000,000 bytes"):
        read(Endless(), max_bytes=1e7)


def test_paths_streams_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "input.txt"
    path.write_text(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    for source in (path, str(path), io.StringIO(CLEAN), "-"):
        assert contents(read(source)) == contents(read_text(CLEAN))
    path.write_text("x +* y")
    with pytest.raises(ValueError, match=r"input\.txt, line 1, column 4"):
        read(path)
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "absent.txt")
    with pytest.raises(TypeError, match="file name"):
        read(x + y)
    sh.optimize(x + y).save(path)
    with pytest.raises(ValueError, match="saved program"):
        read(path)


def test_depth_and_width():
    depth = 20_000
    assert at_point("(1 - " * depth + "x" + ")" * depth) == point(x)
    assert at_point("-" * depth + "x" + "^1" * depth) == point(x)
    names = [f"{stem}{i}" for stem in ("v", "a_long_name_") for i in range(6000)] * 2
    assert at_point("+".join(f"{i}*{name}" for i, name in enumerate(names))) == sum(
        i * point(name) for i, name in enumerate(names)
    )


FORM_PROGRAM = """
Symbols alphalong, betalonger, x, [1-x], ep;
Vectors p1, p2;
Local F = (alphalong - 2/3*betalonger + p1.p2/ep + [1-x])^4 + 7^200*x/3^170 + 1/(x + ep);
Local G = 0;
.sort
{}
.end
"""


@pytest.mark.parametrize(
    "tail", ["Print;", "Print +s;", "Print +ss;", "Format 39;\nBracket ep;\nPrint;", "Format nospaces;\nPrint;"]
)
def test_what_form_prints(tmp_path, tail):
    pytest.importorskip("form_bin")
    (tmp_path / "job.frm").write_text(FORM_PROGRAM.format(tail))
    log = subprocess.run([sys.executable, "-m", "form_bin", "job.frm"], cwd=tmp_path, capture_output=True, check=True)
    base = point("alphalong") - Fraction(2, 3) * point("betalonger") + point("p1.p2") / point("ep") + point("[1-x]")
    value = base**4 + 7**200 * point(x) / 3**170 + 1 / (point(x) + point("ep"))
    assert at_point(log.stdout) == {"F": value, "G": 0}


@pytest.mark.parametrize(
    "style", ["O2", "C", "Fortran", "DoubleFortran", "Fortran90,.0_dp", "Mathematica", "Maple", "float 30"]
)
def test_the_other_formats_of_form(tmp_path, style):
    pytest.importorskip("form_bin")
    job = f"Symbols x, y, z;\nLocal F = (x + 2/3*y + z + 5)^12 + 7^90*x^50/10^80;\nFormat {style};\nPrint;\n.end\n"
    (tmp_path / "job.frm").write_text(job)
    log = subprocess.run([sys.executable, "-m", "form_bin", "job.frm"], cwd=tmp_path, capture_output=True, check=True)
    value = (point(x) + 2 * point(y) / 3 + point(z) + 5) ** 12 + 7**90 * point(x) ** 50 / 10**80
    assert float(at_point(log.stdout)) == pytest.approx(float(value), rel=1e-13)


def test_a_form_log_keeps_its_line_numbers():
    log = textwrap.dedent("""\
        FORM 4.3 (Nov 11 2022) 64-bits  Run: Mon Jan  2 10:00:00 2023
            Local F = x + y;
            .end

        Time =       0.00 sec    Generated terms =          2
                       F         Terms in output =          2
                                 Bytes used      =         52

           F =
              y + x;

          0.00 sec out of 0.00 sec
        """)
    assert as_sympy(log) == x + y
    with pytest.raises(ValueError, match="line 10, column 11"):
        read_text(log.replace("y + x", "y + ?"))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_a_signal_stops_the_parser():
    text = b"+3*x^2*y" * 4_000_000 + b"?"  # were the signal handled only afterwards, the fault would be found first

    def interrupt(number, frame):
        if frame.f_code.co_name == "parse":
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.005, 0.005)
        with pytest.raises(KeyboardInterrupt) as caught:
            read_text(text)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert caught.value.__context__ is None
    assert as_sympy("x") == x


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_lack_of_memory_is_a_memory_error():
    script = """
        import io, resource
        from sympy_horner._read.text.reader import read
        text = io.BytesIO(b"x*" * 30_000_000 + b"x")
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        if size > 2**43:  # the address sanitizer, which cannot run under a limit
            raise SystemExit(77)
        resource.setrlimit(resource.RLIMIT_AS, (size + 2**26, -1))
        try:
            read(text)
        except MemoryError:
            print(read(io.StringIO("x + y")))
    """
    result = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True)
    if result.returncode == 77:
        pytest.skip("the address sanitizer is on")
    assert "2 terms" in result.stdout, result.stderr
