import numpy as np
from numpy.typing import NDArray

def operands_first(start: NDArray[np.int64], operand: NDArray[np.int32], roots: NDArray[np.int32]) -> NDArray[np.int32]:
    """The roots and all that they need, operands before users. The nodes may come in any order."""

def spread_to_users(start: NDArray[np.int64], operand: NDArray[np.int32], label: NDArray[np.int32]) -> None:
    """Raise each label to the largest among the nodes that it needs. Operands must come before users."""

def monomial_classes(
    start: NDArray[np.int64], variable: NDArray[np.int32], exponent: NDArray[np.int32]
) -> NDArray[np.int32]:
    """Number the distinct products of powers in order of appearance. Variables may repeat and come in any order."""
