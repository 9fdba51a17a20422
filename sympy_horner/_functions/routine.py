"""The primitives that a target takes from its mathematical library."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Cut(Enum):
    """Where the branch cut of a complex function lies."""

    LEFT = "on the real axis, to the left"
    REAL = "on the real axis, beyond 1 and -1"
    IMAGINARY = "on the imaginary axis, beyond I and -I"


@dataclass(frozen=True)
class Routine:
    """`name` is that of the C function for doubles, and the `op` of its lines in a formula."""

    name: str
    fortran: str  # a format for the operands, right for every kind of real
    python: str  # a function of numpy or scipy.special, or one of math, which takes no arrays
    arity: int = 1
    takes_complex: bool = False
    cut: Cut | None = None
    has_order: bool = False  # C takes the first operand as an int. These are from POSIX, not C99.

    @property
    def stays_real(self) -> bool:
        """Whether the value is real for every real operand."""
        return self.cut in (None, Cut.IMAGINARY)


ROUTINES: dict[str, Routine] = {}
