from .meaning import Meaning
from .nodes import Nodes

MAX_NESTING: int

class Parser:
    def __init__(self, text: bytes, nodes: Nodes, meaning: Meaning) -> None: ...
    def parse(self) -> None: ...
