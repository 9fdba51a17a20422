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
