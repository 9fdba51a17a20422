"""What a Program holds, for the layers below it."""

from __future__ import annotations

from typing import NamedTuple

from .code import Code
from .layout import Layout
from .report import Report


class Parts(NamedTuple):
    code: Code
    layout: Layout
    report: Report
