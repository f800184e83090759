"""Kernels for banded, Toeplitz and sparse matrices."""
