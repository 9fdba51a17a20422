import numpy as np
from numpy.typing import NDArray

def spill(
    start: NDArray[np.int64],
    reads: NDArray[np.int32],
    is_stored: NDArray[np.uint8],
    clobbers: NDArray[np.uint8],
    chunk_size: int,
    capacity: int,
) -> NDArray[np.int32]: ...
