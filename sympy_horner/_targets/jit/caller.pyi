from collections.abc import Sequence
from typing import Any

from .kernel import Kernel
from .results import Form

class Route:
    def __init__(
        self,
        kernel: Kernel,
        leaves: Sequence[int],
        setup: Kernel | None,
        setup_leaves: Sequence[int],
        is_bound: bool,
        patience: int,
    ) -> None: ...

class Caller:
    def __init__(
        self,
        patterns: tuple[Any, ...] | None,
        leaf_count: int,
        bound: dict[int, Any],
        form: Form,
        is_complex: bool,
        workers: int | None,
    ) -> None: ...
    def __call__(self, *args: Any, **keywords: Any) -> Any: ...
    def _evaluate(self, patterns: tuple[Any, ...], values: Sequence[Any], out: Any) -> Any: ...
    def _integrand(self, leaves: Sequence[int]) -> object: ...
