from collections.abc import Sequence

from .dag import Graph

class Region:
    """A piece of a graph that can be rewritten on its own. Immutable, and picklable within one version."""

    cost: int
    @property
    def size(self) -> int:
        """Its nodes, with those that it takes from outside."""

class Partition:
    """A cut of a graph into `count` regions of about equal size. Each seed gives another."""

    def __init__(self, graph: Graph, count: int, seed: int) -> None: ...
    def regions(self) -> list[Region]: ...
    def join(self, regions: Sequence[Region]) -> Graph:
        """The graph in which these take the places of `regions()`. It costs no more than they do together."""
