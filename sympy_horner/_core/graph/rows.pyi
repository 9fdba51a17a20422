# For other Cython modules only: see rows.pxd.
