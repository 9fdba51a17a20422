"""Program, and the functions that make one."""
