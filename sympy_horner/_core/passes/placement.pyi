from ..graph.dag import Graph

def place_constants(graph: Graph) -> Graph:
    """Push each constant factor into the coefficients below it, where they absorb it at no cost."""
