from typing import Any

from numpy.typing import NDArray

class Kernel:
    lanes: int
    item_bytes: int
    work_bytes: int
    input_columns: int
    output_columns: int
    def __init__(
        self,
        address: int,
        owner: object,
        lanes: int,
        item_bytes: int,
        work_bytes: int,
        input_columns: int,
        output_columns: int,
    ) -> None: ...

class Batch:
    size: int
    def __init__(
        self, kernel: Kernel, shape: tuple[int, ...], inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]
    ) -> None: ...
    def overlaps(self) -> bool: ...
    def run(self, first: int, stop: int) -> None: ...
