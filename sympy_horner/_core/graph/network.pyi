# For other Cython modules only: see network.pxd.
