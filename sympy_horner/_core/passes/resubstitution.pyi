# For other Cython modules only: see resubstitution.pxd.
