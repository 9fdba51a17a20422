from .dag import Graph

def dump(graph: Graph) -> str:
    """One line for each node, and one for the outputs."""

def verify(graph: Graph) -> None:
    """Raise AssertionError, naming the node, unless the graph is as dag.pxd describes a finished one."""
