from ..._support.watch import Watch
from ..graph.dag import Graph

def extract_pairs(graph: Graph, minimum: int, percent: float, watch: Watch) -> Graph:
    """Compute once every x*y, x + y and x - y that occurs in several products or sums.

    Each round counts all pairs and extracts the most frequent: `percent` of them, and at least `minimum`.
    """
