"""Numerical kernels: plain functions over raw memory, which know nothing of tapes."""
