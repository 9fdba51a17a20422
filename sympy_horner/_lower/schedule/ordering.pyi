import numpy as np
from numpy.typing import NDArray

def order_steps(start: NDArray[np.int64], operands: NDArray[np.int32]) -> NDArray[np.int32]: ...
def stages(
    start: NDArray[np.int64], operands: NDArray[np.int32], order: NDArray[np.int32], is_call: NDArray[np.uint8]
) -> NDArray[np.int32]: ...
def interleave(
    start: NDArray[np.int64], operands: NDArray[np.int32], order: NDArray[np.int32], latency: int
) -> None: ...
