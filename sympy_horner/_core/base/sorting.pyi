# For other Cython modules only: see sorting.pxd.
