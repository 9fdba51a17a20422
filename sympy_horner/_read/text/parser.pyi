from .language import Language
from .meaning import Meaning
from .nodes import Nodes

MAX_NESTING: int

class Parser:
    def __init__(self, text: bytes, nodes: Nodes, meaning: Meaning, language: Language) -> None: ...
    def parse(self) -> None: ...
