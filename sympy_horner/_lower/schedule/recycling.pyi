import numpy as np
from numpy.typing import NDArray

def recycle(born: NDArray[np.int32], last_read: NDArray[np.int32]) -> NDArray[np.int32]: ...
