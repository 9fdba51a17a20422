from collections.abc import Sequence

import numpy as np

from ..._ir.expression import Number
from .dag import Graph

def export(
    graph: Graph, arity: Sequence[int], always_divide: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, tuple[Number, ...]]:
    """The op, left, right, call_operands, outputs and numbers of a Code.

    A denominator with one use is divided by. One with several is inverted once, which is faster but one operation
    longer, unless `always_divide` is set.
    """
