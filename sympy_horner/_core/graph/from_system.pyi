from collections.abc import Sequence

from ..polynomials.system import System
from .dag import Graph

def horner(system: System, order: Sequence[int], cancels: bool = False, shares: bool = True) -> Graph:
    """Horner's rule, with the content and the sign taken out of every bracket."""

def term_by_term(system: System, cancels: bool = False) -> Graph:
    """Every polynomial as a plain sum of products."""
