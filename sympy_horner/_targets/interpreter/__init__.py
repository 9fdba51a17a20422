"""A compiled loop that evaluates NumPy arrays in blocks."""
