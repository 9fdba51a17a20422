import numpy as np
from numpy.typing import NDArray

def print_steps(
    kind: NDArray[np.uint8],
    target: NDArray[np.int32],
    operands: NDArray[np.int32],
    targets: NDArray[np.object_],
    names: NDArray[np.object_],
    patterns: list[bytes],
    special: dict[int, str],
) -> str: ...
