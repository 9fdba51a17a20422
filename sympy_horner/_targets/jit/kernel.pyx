"""The address of machine code, for the modules that call it."""


cdef class Kernel:
    def __init__(self, size_t address, owner, lanes, item_bytes, work_bytes, input_columns, output_columns):
        self.entry, self.owner = <Entry>address, owner
        self.lanes, self.item_bytes, self.work_bytes = lanes, item_bytes, work_bytes
        self.input_columns, self.output_columns = input_columns, output_columns
