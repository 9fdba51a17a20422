class Graph:
    """A program as a DAG of sums, products and calls. Immutable."""

    cost: int  # additions and multiplications only: no pass changes the calls and inverses
    has_inverses: bool
