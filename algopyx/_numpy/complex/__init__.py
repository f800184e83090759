"""The fronts of NumPy for complex operands."""
