"""Numbers, sorting, and typed views of the formats."""
