"""SymPy objects into an Expression."""
