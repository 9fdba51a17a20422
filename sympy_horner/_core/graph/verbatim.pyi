from ..base.constants import Constants
from ..base.views import Instructions, Source
from .dag import Graph

def as_written(source: Source) -> Graph:
    """The input's own operations, one for one."""

def from_code(instructions: Instructions, constants: Constants, cancels: bool) -> Graph:
    """A finished program, so that passes can go on from it."""
