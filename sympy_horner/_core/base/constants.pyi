from ..._ir.expression import Number

class Constants:
    """Turns numbers into the words that stand for them in the core, and back."""

    def encode(self, number: Number) -> int: ...
    def decode(self, constant: int) -> Number: ...
