from .terms import Terms

class System:
    """Polynomials whose variables are inputs, or calls, inverses and brackets of earlier polynomials."""

    terms: Terms
    distributable: int  # bit k is set if `collect` would multiply out more with `distribute` at k
    mixed_inverses: bool  # whether `separate_inverses` would make a difference
    def variable_inputs(self) -> list[int | None]:
        """For each variable, the input that it is, if any."""
