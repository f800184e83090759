"""The traced array, and NumPy's functions written in terms of operations."""
