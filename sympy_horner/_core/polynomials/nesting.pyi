# For other Cython modules only: see nesting.pxd.
