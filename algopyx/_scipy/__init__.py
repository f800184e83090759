"""SciPy's functions, written over traced arrays."""
