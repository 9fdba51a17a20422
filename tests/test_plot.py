import sys

import pytest
import sympy

import sympy_horner as sh
from sympy_horner import plot
from sympy_horner.search import MCTS, HillClimb

Figure = pytest.importorskip("matplotlib.figure").Figure

x, *coefficients = sympy.symbols("x a:e")
POLYNOMIAL = sympy.discriminant(sympy.Poly(coefficients, x).as_expr(), x)


def test_history_ends_at_the_best_score(tmp_path):
    program = sh.optimize(POLYNOMIAL, search=HillClimb(30), method="cse")
    ax = plot.history({"climb": program}, ax=Figure().subplots())
    report = program.report
    assert list(map(tuple, ax.lines[0].get_xydata())) == [
        *report.history,
        (report.orders_scored, report.history[-1][1]),
    ]
    assert ax.get_legend().texts[0].get_text() == "climb"
    ax.figure.savefig(tmp_path / "history.png")


def test_timeline_runs_through_all_phases_to_the_result(tmp_path):
    program = sh.optimize(POLYNOMIAL, 3, effort=0.2)
    phases, work, best = zip(*program.report.timeline, strict=True)
    assert (phases[0], phases[-1], best[-1]) == ("search", "annealing", program.ops.total)
    assert list(work) == sorted(work) and list(best) == sorted(best, reverse=True)
    ax = plot.timeline(program, ax=Figure().subplots())
    assert list(map(tuple, ax.lines[0].get_xydata())) == list(zip(work, best, strict=True))
    assert [text.get_text() for text in ax.texts] == list(dict.fromkeys(phases))
    ax.figure.savefig(tmp_path / "timeline.png")


def test_constants_scatters_one_search_for_each():
    ax = plot.constants(POLYNOMIAL, [0.01, 1], search=MCTS(3, direction="forward"), seed=5, ax=Figure().subplots())
    expected = [
        [
            constant,
            sh.optimize(POLYNOMIAL, search=MCTS(3, constant, "forward", keep=1), method="cse", seed=seed).ops.total,
        ]
        for constant, seed in [(0.01, 5), (1, 6)]
    ]
    assert ax.collections[0].get_offsets().tolist() == expected and ax.get_xscale() == "log"


def test_bad_arguments():
    with pytest.raises(ValueError, match="no order was scored"):
        plot.history(sh.optimize(POLYNOMIAL, level=0))
    with pytest.raises(TypeError, match="Program"):
        plot.history([1])
    with pytest.raises(TypeError, match="must be an MCTS"):
        plot.constants(POLYNOMIAL, search=HillClimb())
    with pytest.raises(ValueError, match="above zero"):
        plot.constants(POLYNOMIAL, [0, 1])


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.ticker", None)
    with pytest.raises(ImportError, match=r"sympy_horner\[plot\]"):
        plot.constants(POLYNOMIAL)
