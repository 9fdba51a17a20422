# For other Cython modules only: see survey.pxd.
