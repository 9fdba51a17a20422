from ..graph.dag import Graph

def transpose(graph: Graph, seed: int) -> Graph | None:
    """The dual, or None if too little of the graph is linear.

    It has a new input, a seed, for each output of the graph. Its outputs come in pairs: what a source is multiplied
    by, and that source.
    """

def transpose_back(dual: Graph, original: Graph) -> Graph | None:
    """A graph with the outputs of `original`, from its dual after any passes; None if they made that nonlinear."""
