"""Automatic differentiation of NumPy code: trace once, replay in Cython."""
