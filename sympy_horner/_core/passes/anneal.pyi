from ..._support.watch import Watch
from ..graph.dag import Graph

def anneal(graph: Graph, work: int, distribution: float, seed: int, watch: Watch) -> Graph:
    """The shortest graph met on a random walk of regrouping and resubstitution. A unit of work takes about 10 ns.

    Steps that cost nothing are always taken. Some that cost one operation are too, ever fewer as the work is used
    up; `distribution` is the first chance of multiplying out a bracket at such a cost.
    """
