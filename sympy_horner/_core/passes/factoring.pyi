from ..graph.dag import Graph

def factor_partially(graph: Graph) -> Graph:
    """In each sum, take the operand that most of its products have in common out of them, and repeat."""
