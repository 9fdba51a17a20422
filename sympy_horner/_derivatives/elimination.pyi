import numpy as np
from numpy.typing import NDArray

class Elimination:
    """Eliminates the vertices of a linearised graph, which leaves one edge for each entry of its Jacobian.

    `edges` has rows `(tail, head, weight)`, with tail < head. A weight is twice an instruction, plus 1 for its
    negative. `is_constant` has an entry for each instruction, of which `one` is the number 1. New instructions are
    numbered on from these.
    """

    work: int

    def __init__(
        self, edges: NDArray[np.int32], is_kept: NDArray[np.uint8], is_constant: NDArray[np.uint8], one: int
    ) -> None: ...
    def run(self, greedy_up_to: int, backwards: bool, most_work: int) -> bool:
        """First the cheapest vertices, up to this price; then the rest in order. False if the work ran out."""

    def instructions(self) -> NDArray[np.int32]:
        """Rows `(op, left, right)`."""

    def edges(self) -> NDArray[np.int32]: ...
    def cost(self, weights: NDArray[np.int32]) -> int:
        """The new operations that these weights need."""
