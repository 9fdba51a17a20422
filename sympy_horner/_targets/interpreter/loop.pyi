from typing import Any

import numpy as np
from numpy.typing import NDArray

WIDTH: int

def interpret(
    kind: NDArray[np.uint8], places: NDArray[np.int32], rows: NDArray[Any], lanes: NDArray[Any], points: int
) -> list[str]: ...
