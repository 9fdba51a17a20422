"""The table of functions, and the formulas in which its rows are written."""
