from ..._ir.code import Code
from ..._ir.expression import Expression
from .constants import Constants

class Source:
    """An Expression as the core reads it."""

    constants: Constants
    def __init__(self, expression: Expression) -> None: ...
    @property
    def size(self) -> int:
        """Terms and factors."""
    def count(self, shared: bool = False) -> tuple[int, int, int, int]:
        """Additions, multiplications, divisions and calls of the outputs: written out in full, or each node once."""

class Instructions:
    """Code as the core reads it."""

    def __init__(self, code: Code) -> None: ...
