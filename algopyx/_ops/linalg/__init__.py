"""Products, factorizations, solvers and matrix functions."""
