"""lambdify: Python functions, as SymPy makes them."""
