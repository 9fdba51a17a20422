"""Machine code through llvmlite, which is imported only when a program is compiled."""
