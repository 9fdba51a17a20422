"""checkpoint=: what a run leaves on disk, and how the next one continues."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
import sympy
from sympy.abc import x, y, z

import sympy_horner as sh
from tests.support.core_oracle import Residues, of_code, of_expression

PENTAGON = Path(__file__).parents[2] / "examples" / "pentagon.txt"


def test_a_killed_run_leaves_a_program_from_which_the_next_continues(tmp_path):
    path, pentagon = tmp_path / "best.syh", sh.read(PENTAGON)
    script = (
        "import math, sys, sympy_horner as sh;"
        "sh.optimize(sh.read(sys.argv[1]), effort=math.inf, workers=1, checkpoint=sys.argv[2])"
    )
    with subprocess.Popen([sys.executable, "-c", script, PENTAGON, path]) as process:
        try:
            deadline = time.monotonic() + 60
            while not (path.exists() and sh.load(path).ops.total < 2500):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            assert process.poll() is None
        finally:
            process.kill()
    left = sh.load(path)
    assert of_code(left._code, Residues()) == of_expression(pentagon, Residues())
    program = sh.optimize(pentagon, effort=0.01, checkpoint=path)
    assert program.ops.total <= left.ops.total < sh.optimize(pentagon, effort=0.01).ops.total
    assert program.original_ops.total == 22399
    assert sh.load(path).to_c() == program.to_c()


def test_a_checkpoint_with_calls_and_branches_is_taken_up(tmp_path):
    path = tmp_path / "best.syh"
    branch = sympy.Piecewise((x**3 + 2 * x**2 + x * y, x > 0), (0, True))
    exprs = {"f": sympy.expand((x + sympy.sin(y) + 1 / z) ** 3) + 0.5 * x, "g": branch * z + branch * y}
    first = sh.optimize(exprs, checkpoint=path)
    assert sh.optimize(exprs, 1, checkpoint=path).ops.total <= first.ops.total < sh.optimize(exprs, 1).ops.total
    assert sh.optimize(sh.load(path), checkpoint=path).ops.total <= first.ops.total


@pytest.mark.parametrize("other", [x * y - z, [x * y + z], x * y + x, x * y + sympy.sin(z)], ids=str)
def test_the_checkpoint_of_another_input_is_refused_and_kept(tmp_path, other):
    path = tmp_path / "best.syh"
    sh.optimize(x * y + z, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another input"):
        sh.optimize(other, checkpoint=path)
    assert path.read_bytes() == before


def test_cancellation_does_not_come_in_through_a_checkpoint(tmp_path):
    exprs = [x**2 - y**2, x + y, x - y]
    sh.optimize(exprs, 3, allow_cancellation=True, checkpoint=tmp_path / "best.syh")
    with pytest.raises(ValueError, match="allow_cancellation"):
        sh.optimize(exprs, checkpoint=tmp_path / "best.syh")


def test_a_wrong_path_fails_before_the_work(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("not a program")
    for path, error in [(notes, ValueError), (tmp_path / "no" / "best.syh", FileNotFoundError), (3, TypeError)]:
        with pytest.raises(error):
            sh.optimize(x * y + x, effort=float("inf"), checkpoint=path)
    assert notes.read_text() == "not a program"
