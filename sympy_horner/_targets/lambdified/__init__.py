"""A Python function as SymPy's lambdify makes one, for the modules that the caller names."""
