"""One pass a file: each reads a graph and returns another."""
