from collections.abc import Sequence
from typing import TypeAlias

from .views import Instructions, Source

_Value: TypeAlias = tuple[int, float]  # a residue, and the logarithm of the value with every sign positive
_Rule: TypeAlias = tuple[int, float]  # the identity of a function, and its exponent if it is a positive power
_Result: TypeAlias = tuple[list[_Value], dict[int, float]]

class Point:
    """A point at which to evaluate, modulo an odd prime below 2**63. A call is a hash of its operands.

    Its bound is 1 if `sizes` is empty. Otherwise it is the power of its operand's, or else has its logarithm there.

    A result has the outputs, and the bounds of the denominators and the operands of calls by their residues.
    """

    def __init__(self, prime: int, inputs: Sequence[_Value]) -> None: ...
    def of_source(
        self, source: Source, numbers: Sequence[_Value], functions: Sequence[_Rule], sizes: Sequence[float]
    ) -> _Result: ...
    def of_code(
        self, instructions: Instructions, numbers: Sequence[_Value], functions: Sequence[_Rule], sizes: Sequence[float]
    ) -> _Result: ...
