"""Adapters that give optimize() the signatures of SymPy's own functions."""
