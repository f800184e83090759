"""`numpy.linalg`, and NumPy's products."""
