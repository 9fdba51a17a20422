from collections.abc import Sequence

from .terms import Terms

class Scorer:
    """Counts the operations of Horner's rule with common subexpressions shared. One for each thread."""

    def __init__(self, terms: Terms) -> None: ...
    def score(self, order: Sequence[int], limit: int = ...) -> int:
        """The count for this order, outermost variable first; or, once it passes `limit`, some number above that."""
