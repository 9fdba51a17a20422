import io
import sys
import threading
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
import sympy

from sympy_horner._ir.counts import OpCounts
from sympy_horner._ir.report import Report
from sympy_horner._support import progress as _progress
from sympy_horner._support.progress import Progress

REPORT = Report(
    OpCounts(2561, 26602),
    OpCounts(900, 1200, 1),
    scheme=sympy.symbols("b a"),
    orders_scored=1234,
    seconds={"read": 0.25, "search": 1.5},
    stop_reason="time limit",
    bound_growth=12.345,
)
TABLE = """\
operations       before   after
additions         2,561     900
multiplications  26,602   1,200
divisions             0       1
total            29,163   2,101

order            b, a
orders scored    1,234
search stopped   time limit
error bound      grew by a factor of 12.3
time: read       0.250 s
time: search     1.500 s
time in all      1.750 s"""


def test_table():
    assert str(REPORT) == TABLE


def test_html_says_what_the_table_says():
    assert " ".join(ElementTree.fromstring(REPORT._repr_html_()).itertext()).split() == TABLE.split()


def test_names_never_become_markup_or_terminal_codes():
    name = '<script>&"\x1b[2J\n'
    report = replace(REPORT, scheme=(sympy.Symbol(name),), seconds={name: 1.0}, stop_reason=name)
    table = ElementTree.fromstring(report._repr_html_())
    assert {element.tag for element in table.iter()} == {"table", "tr", "th", "td"}
    for text in "".join(table.itertext()), str(report):
        assert text.count(r'<script>&"\x1b[2J\n') == 3


def test_extreme_reports_stay_short():
    text = str(Report(OpCounts(10**5000), OpCounts(), scheme=sympy.symbols("x:100")))
    assert "1.00e+5000" in text and "x39 and 60 more" in text and "unchanged" in text


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal = terminal
        self.changed = threading.Condition()

    def isatty(self):
        return self.terminal

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def shows(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), 60)


@pytest.mark.parametrize(("setting", "place"), [(True, "file"), (None, "terminal"), (None, "notebook")])
def test_bar_follows_the_phases(setting, place, monkeypatch):
    screen = Screen(place == "terminal")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(_progress, "_REDRAW_SECONDS", 0.001)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None)))
    threads = threading.active_count()
    with Progress(setting) as progress:
        progress.phase("search", 200, lambda: (50, 4321))
        assert screen.shows("search:  25%") and screen.shows("best 4,321")
        progress.phase("greedy", None, lambda: (0, 4000))
        assert screen.shows("greedy [") and screen.shows("best 4,000")
    assert threading.active_count() <= threads + 1  # tqdm keeps one of its own


@pytest.mark.parametrize(("setting", "terminal", "quiet"), [(False, True, 0), (None, False, 0), (None, True, 600)])
def test_nothing_shows_when_unwanted_unseen_or_quick(setting, terminal, quiet, monkeypatch):
    screen = Screen(terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", quiet)
    with Progress(setting) as progress:
        progress.phase("search", 10)
        threading.Event().wait(0.05)
    assert screen.getvalue() == ""
