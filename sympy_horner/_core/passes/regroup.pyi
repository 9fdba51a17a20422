# For other Cython modules only: see regroup.pxd.
