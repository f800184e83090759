"""NumPy's functions, written over traced arrays."""
