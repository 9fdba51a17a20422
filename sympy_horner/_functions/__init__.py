"""The table of functions, and the formulas in which its rows are written."""

from . import table  # noqa: F401  (it fills ROWS and ROUTINES)
