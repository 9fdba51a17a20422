from collections.abc import Sequence

from ..base.views import Source
from .system import System

def collect(source: Source, input_rank: Sequence[int], distribute: int = 0, separate_inverses: bool = False) -> System:
    """Merge repeated factors and terms, and make everything that is no polynomial a variable.

    Variables are numbered by `input_rank`, so the order in which terms were written has no effect. `distribute`
    multiplies out brackets that are alone in their term: at 1 those used once, at 2 short shared ones too, and
    at 3 all shared ones, until the input has grown fourfold.
    With `separate_inverses`, 1/x and 1/x**2 are two variables instead of one and its square.
    """
