from collections.abc import Callable
from typing import Any

from ..._ir.layout import Layout

class Form:
    def __init__(self, layout: Layout, sparse: Callable[[Layout], Callable[[Any], Any]]) -> None: ...
