import numpy as np
from numpy.typing import ArrayLike

class Terms:
    """Polynomials in the variables 0, 1, ..., as Horner's rule reads them. Immutable and picklable."""

    variable_count: int
    polynomial_count: int
    term_count: int
    factor_count: int
    arrays: tuple[np.ndarray, ...]  # the constructor's arguments after the first
    def __init__(
        self,
        variable_count: int,
        term_start: ArrayLike,
        coefficient: ArrayLike,
        factor_start: ArrayLike,
        factor_variable: ArrayLike,
        factor_exponent: ArrayLike,
    ) -> None: ...
    def occurrences(self) -> np.ndarray:
        """For each variable, the number of terms that have it."""
