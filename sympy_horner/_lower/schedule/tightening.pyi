import numpy as np
from numpy.typing import NDArray

def tighten(start: NDArray[np.int64], operands: NDArray[np.int32], order: NDArray[np.int32], sweeps: int) -> None: ...
