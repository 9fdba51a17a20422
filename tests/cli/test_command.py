import ctypes
import dataclasses
import gzip
import inspect
import io
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import sympy

import sympy_horner as sh
from sympy_horner import _cli, load
from sympy_horner._cli import flags, main

TEXT = "f = x^3*y + 2*x^2*y^2 + 3*x*y*z;\ng = x*y*z - 1/2*z^2;\n"
VALUES = {"f": 2**3 * 3 + 2 * 2**2 * 3**2 + 3 * 2 * 3 * 5, "g": 2 * 3 * 5 - 5**2 / 2}  # at x, y, z = 2, 3, 5
ROOT = str(Path(sh.__file__).parent.parent)
COMMAND = [sys.executable, "-m", "sympy_horner"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", ROOT, prepend=os.pathsep)
    Path("in.txt").write_text(TEXT)


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        assert main(line.split()) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.fixture
def calls(monkeypatch):
    """The keywords of each call of optimize."""
    seen = []

    def optimize(source, **keywords):
        seen.append(keywords)
        return sh.optimize(source, **keywords)

    monkeypatch.setattr(_cli, "optimize", optimize)
    return seen


def function(source, name="f"):
    namespace = {}
    exec(source, namespace)
    return namespace[name]


def test_code_on_standard_output_and_statistics_on_standard_error(run):
    out, err = run("in.txt --to python")
    assert function(out)(2, 3, 5) == VALUES and err == ""
    with_stats = run("in.txt --to python --stats")
    assert with_stats.out == out and "multiplications" in with_stats.err


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c_with_a_name_and_an_argument_order(run):
    assert run("in.txt -O1 -o out.c --name amplitude --args z,unused,x,y").out == ""
    subprocess.run(["cc", "-shared", "-fPIC", "out.c", "-o", "out.so"], check=True)
    result = (ctypes.c_double * 2)()
    ctypes.CDLL("./out.so").amplitude((ctypes.c_double * 4)(5, 99, 2, 3), result)
    assert list(result) == list(VALUES.values())


def test_targets(run):
    program = sh.optimize(sh.read("in.txt"))
    run("in.txt -o out.F90")
    assert Path("out.F90").read_text() == program.to_fortran()
    run("in.txt -o out.py --complex")
    assert function(Path("out.py").read_text())(1j, 1, 0) == {"f": -2 - 1j, "g": 0}
    assert run("in.txt --cuda -o -").out == program.to_c(cuda=True)
    assert run("in.txt --dtype float32 --strict").out == program.to_c(dtype="float32", strict=True) != program.to_c()
    assert run("in.txt --to fortran --dtype float128").out == program.to_fortran(dtype="float128")
    assert run("in.txt --to cpp --strict --name g").out == program.to_cpp("g", strict=True)


def test_outputs_and_language(run):
    Path("in.txt").write_text("t = mod(-x, y); unused = t*a; F = t + z; w(1) = t^2")
    out, err = run("in.txt --to python --outputs w(1),F --language Fortran")
    assert [*function(out)(7, 3, 5).items()] == [("w(1)", 1), ("F", 4)] and err == ""
    run("in.txt --save p.syh")
    assert "--outputs is for text" in run("p.syh --outputs F", 2).err


def test_derivatives(run):
    matrix = [[3 * 4 * 3 + 4 * 2 * 9 + 45, 18], [15, 6 - 5]]  # by x and z
    assert np.array_equal(function(run("in.txt --to python --jacobian x,z").out)(2, 3, 5), matrix)
    run("in.txt --save p.syh")
    values, jacobian = function(run("p.syh --to python --jacobian x,z --values --parameters y").out)(2, 3, 5)
    assert values == VALUES and np.array_equal(jacobian, matrix)
    hessian = function(run("in.txt --to python --outputs g --hessian z,x,t --args x,y,z,t").out)(2, 3, 5, 7)
    assert np.array_equal(hessian, [[-1, 3, 0], [3, 0, 0], [0, 0, 0]])
    Path("in.txt").write_text("f = m[1]^2; g = q(t)*y")
    run("in.txt --jacobian m[1],q(t) --sparse --save p.syh")
    m, y = sympy.IndexedBase("m"), sympy.Symbol("y")
    assert list(load("p.syh")) == [[], sympy.SparseMatrix([[2 * m[1], 0], [0, y]])]


def test_unusual_variables(run):
    Path("in.txt").write_text("E - 2*m[1,2] + 3*k(1, 2) + 4*α", encoding="utf-8")
    out, err = run("in.txt --to python --symbols E --args α,k(1,2),m[1,2],E")
    assert function(out)(1000, 100, 10, 1) == 4281 and err == ""
    assert run("in.txt").err.startswith("sympy-horner: warning: in.txt, line 1, column 1: E is read as Euler's")


@pytest.mark.parametrize("line", ["- --to python", "--to python"])
def test_standard_input(run, monkeypatch, line):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode()))))
    assert function(run(line).out)(2, 3, 5) == VALUES


def test_save_emit_and_optimise_further(run, calls):
    assert run("in.txt -O0 --save p.syh").out == ""
    plain = load("p.syh")
    assert run("p.syh").out == plain.to_c() and len(calls) == 1
    assert function(run("p.syh -O2 --save p.syh --to python").out)(2, 3, 5) == VALUES
    assert load("p.syh").ops.total < plain.ops.total


def test_every_keyword_has_a_flag(run, calls):
    out, _ = run(
        "in.txt --to python -O3 --seed 5 -j2 --allow-cancellation --method cse+greedy --bracket x --time-limit 60 "
        "--no-progress --greedy-minimum 3 --greedy-percent 20 --shift-group y,z --search occurrence --effort 0.5 "
        "--parameters z"
    )
    expected = {"level": 3, "seed": 5, "workers": 2, "allow_cancellation": True, "method": "cse+greedy"}
    expected |= {"bracket": ["x"], "time_limit": 60, "progress": False, "greedy_minimum": 3, "greedy_percent": 20}
    expected |= {"shift_groups": [["y", "z"]], "search": sh.search.Occurrence(), "executor": None, "effort": 0.5}
    expected |= {"parameters": ["z"], "checkpoint": None}
    assert calls == [expected]
    assert set(expected) == set(inspect.signature(sh.optimize).parameters) - {"exprs"}
    assert {name: list(parts.values()) for name, parts in function(out)(x=2, y=3, z=5).items()} == {
        "f": [45, 18, 3],
        "g": [-12.5, 15],
    }


@pytest.mark.parametrize(
    ("line", "strategy"),
    [
        ("--order z,x,y", sh.search.Fixed(["z", "x", "y"])),
        ("--search occurrence --direction backward", sh.search.Occurrence("backward")),
        (
            "--search MCTS --expansions 9 --constant 0.5 --direction forward --no-decay --repeats 2 --keep 3",
            sh.search.MCTS(9, 0.5, "forward", False, 2, 3),
        ),
        ("--search nested --nesting 2", sh.search.NestedMC(2)),
        (
            "--search hill-climb --iterations 9 --runs 2 --moves swap,shift",
            sh.search.HillClimb(9, 2, ["swap", "shift"]),
        ),
        ("--search anneal --iterations 9 --t-start 4 --t-end 1 --moves mirror", sh.search.Anneal(9, 4, 1, ["mirror"])),
    ],
)
def test_strategies(run, calls, line, strategy):
    assert function(run(f"in.txt --to python {line}").out)(2, 3, 5) == VALUES
    assert calls[0]["search"] == strategy


def test_every_strategy_and_parameter_has_a_flag():
    assert {strategy.__name__ for strategy in flags.STRATEGIES.values()} == set(sh.search.__all__)
    fields = {field.name for strategy in flags.STRATEGIES.values() for field in dataclasses.fields(strategy)}
    assert fields == set(flags._PARAMETERS)


@pytest.mark.parametrize(
    ("line", "text", "status", "cause"),
    [
        ("absent.txt", TEXT, 1, "absent.txt: No such file"),
        ("in.txt", "x +\n1,5", 1, "in.txt, line 2, column 2: a comma"),
        ("in.txt", "\x89SYH", 1, "truncated"),
        ("in.txt -o absent/out.c", TEXT, 1, "absent/out.c: No such file"),
        ("in.txt --save .", TEXT, 1, ".: "),
        ("in.txt --args x,y", TEXT, 1, "depends on z"),
        ("in.txt --name 1st", TEXT, 1, "1st"),
        ("in.txt --real", "I*x", 1, "--complex"),
        ("in.txt", "x*mystery(x + 1)", 1, "mystery"),
        ("in.txt -o ./in.txt", TEXT, 2, "overwrite the input"),
        ("in.txt --save in.txt", TEXT, 2, "overwrite the input"),
        ("in.txt -o a --save a", TEXT, 2, "same file"),
        ("in.txt --to fortran --cuda", TEXT, 2, "--cuda is for C"),
        ("in.txt --to cpp --dtype float32", TEXT, 2, "--dtype is for C and Fortran, not for C++"),
        ("in.txt --to cpp --real", TEXT, 2, "--real is for"),
        ("in.txt --jacobian x,w", TEXT, 1, "--jacobian names w, which is not in the input"),
        ("in.txt --parameters m", TEXT, 1, "--parameters names m"),
        ("in.txt --sparse", TEXT, 2, "--sparse needs --jacobian"),
        ("in.txt --jacobian x --hessian x", TEXT, 2, "not allowed with"),
        ("in.txt --dtype int8", TEXT, 2, "--dtype"),
        ("in.txt --outputs f,h", TEXT, 1, "no statement defines the output h"),
        ("in.txt --max-bytes 1e1", TEXT, 1, "more than 10 bytes; raise --max-bytes"),
        ("in.txt --max-bytes 0", TEXT, 1, "--max-bytes must be a positive number"),
        ("in.txt --to rust", TEXT, 2, "--to"),
        ("in.txt --fast", TEXT, 2, "--fast"),
        ("in.txt --runs 3", TEXT, 2, "--runs needs --search hill-climb or anneal"),
        ("in.txt --search mcts --expansions 0", TEXT, 2, "expansions must be at least 1"),
    ],
)
def test_faults_are_one_line_and_come_before_the_search(run, calls, line, text, status, cause):
    Path("in.txt").write_bytes(text.encode("latin-1"))
    out, err = run(line, status)
    assert err.startswith("sympy-horner: error: ") and cause in err and err.count("\n") == 1
    assert out == "" and calls == [] and os.listdir() == ["in.txt"]


@pytest.mark.parametrize(("line", "cause"), [("-O 7", "level"), ("--order x,w", "w"), ("--method best", "method")])
def test_what_optimize_refuses(run, line, cause):
    out, err = run(f"in.txt {line}", 1)
    assert out == "" and cause in err and err.count("\n") == 1


def test_lack_of_memory(run, monkeypatch):
    monkeypatch.setattr(_cli, "optimize", lambda *source, **keywords: bytearray(sys.maxsize))
    assert run("in.txt", 1).err == "sympy-horner: error: out of memory\n"


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_best_program_so_far(number):
    line = "in.txt -o out.py --save p.syh --search hill-climb --iterations 1000000000 --progress"
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen([*COMMAND, *line.split()], stderr=subprocess.PIPE, preexec_fn=restore) as process:
        try:
            shown = b""
            while b"best" not in shown and (more := process.stderr.read1()):
                shown += more
            process.send_signal(number)
            err = process.communicate(timeout=120)[1].decode()
        finally:
            process.kill()
    assert process.returncode == 130 and "best program so far" in err and "Traceback" not in err
    assert function(Path("out.py").read_text())(2, 3, 5) == VALUES
    assert load("p.syh").report.stop_reason == "interrupted"


def test_a_run_continues_after_it_was_killed(run):
    Path("in.txt").write_text("+".join(f"{i + j}*x{i}*x{j}^2*x{i * j % 7}" for i in range(7) for j in range(7)))
    with subprocess.Popen([*COMMAND, "in.txt", "--save", "p.syh", "--effort", "inf"]) as process:
        try:
            while not Path("p.syh").exists() and process.poll() is None:
                time.sleep(0.05)
        finally:
            process.kill()
    left = load("p.syh")
    assert left.report.stop_reason == "interrupted" and left.ops.total < left.original_ops.total
    run("in.txt --save p.syh -O0")
    assert load("p.syh").ops.total <= left.ops.total
    run("in.txt --save p.syh --parameters x1 --jacobian x2 --time-limit 0")
    run("in.txt --save p.syh --parameters x1 --jacobian x2 -O1")


def test_save_replaces_what_is_no_unfinished_run_on_this_input(run):
    Path("other.txt").write_text("x + 1")
    for earlier in (lambda: run("in.txt --save p.syh"), lambda: run("other.txt --save p.syh --time-limit 0")):
        earlier()
        run("in.txt -O0 --save p.syh")
        assert load("p.syh").to_c() == sh.optimize(sh.read("in.txt"), 0).to_c()
    Path("p.syh").write_text("no program")
    run("in.txt --order w --save p.syh", 1)
    assert Path("p.syh").read_text() == "no program"
    run("in.txt --save p.syh")
    assert load("p.syh").report.stop_reason == "finished"


def test_one_ctrl_c_while_writing_loses_nothing(run, monkeypatch):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    save = sh.Program.save
    try:
        for presses, status in ((2, 130), (1, 0)):

            def pressed(program, path, presses=presses):
                for _ in range(presses):
                    signal.raise_signal(signal.SIGINT)
                save(program, path)

            monkeypatch.setattr(sh.Program, "save", pressed)
            run("in.txt --save p.syh", status)
            assert (load("p.syh").report.stop_reason == "finished") == (status == 0)
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*COMMAND, "in.txt"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


def test_a_dask_scheduler(run):
    distributed = pytest.importorskip("distributed")
    Path("in.txt").write_text("+".join(f"{i + j}*x{i}*x{j}^2*x{i * j % 7}" for i in range(7) for j in range(7)))
    line = "in.txt --search hill-climb --iterations 20 --runs 3"
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        remote = run(f"{line} --scheduler {cluster.scheduler_address}").out
        assert cluster.workers[0].state.executed_count >= 3
    assert remote == run(line).out
    assert "cannot reach a Dask scheduler at nowhere://" in run(f"{line} --scheduler nowhere://", 1).err
