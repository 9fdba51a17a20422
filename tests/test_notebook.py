import math
import os
import re
from pathlib import Path

import pytest

import sympy_horner

EXAMPLES = Path(__file__).parents[1] / "examples"

# The notebook integrates at rest. In flight and without mass, the squared amplitude has a closed form too.
MASSLESS = """
A, B = sympy.Array([2, 3, 12]), sympy.Array([7, 4, 6])
closed = 2 * sum(A) * sum(x * y * (x**2 + y**2) for x, y in zip(A, B)) / sympy.prod([*A, *B])
print(compiled(0.0, *map(float, A), *map(float, B)) / float(closed))
"""


def run(name, last_cell, monkeypatch, tmp_path):
    """All that the notebook prints, and the number that `last_cell` prints."""
    for module in ("ipykernel", "llvmlite", "matplotlib"):
        pytest.importorskip(module)
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("PYTHONPATH", str(Path(sympy_horner.__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(EXAMPLES / name, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(last_cell))
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    return "".join(output.get("text", "") for output in outputs), float(outputs[-1].text)


@pytest.mark.slow
def test_the_notebook_finds_the_rate_of_ore_and_powell(monkeypatch, tmp_path):
    printed, ratio = run("positronium.ipynb", MASSLESS, monkeypatch, tmp_path)
    rate = float(re.search(r"Monte Carlo +(\S+)", printed)[1])
    assert rate == pytest.approx(2 * (math.pi**2 - 9) / (9 * math.pi), rel=3e-4)
    assert ratio == pytest.approx(1)


@pytest.mark.slow
def test_the_pendulum_moves_as_with_sympys_functions(monkeypatch, tmp_path):
    last_cell = "y = motion.y[:, 50]; print(np.abs(ours[1](0.0, y) - plain[1](0.0, y)).max())"
    printed, jacobians_differ_by = run("pendulum.ipynb", last_cell, monkeypatch, tmp_path)
    assert float(re.search(r"difference in the motion: (\S+)", printed)[1]) < 1e-6
    assert jacobians_differ_by < 1e-10
