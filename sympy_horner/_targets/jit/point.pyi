from collections.abc import Sequence
from typing import Any

from .kernel import Kernel

class Point:
    def __init__(
        self,
        kernel: Kernel,
        leaf_count: int,
        positions: Sequence[int],
        patterns: tuple[Any, ...],
        result: Any,
        is_complex: bool,
    ) -> None: ...
    def integrand(self) -> object: ...

class PointCallable:
    _point: Point | None
    def __call__(self, *args: Any, **keywords: Any) -> Any: ...
