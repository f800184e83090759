"""Kernels that run something else: a program, many times over, or a Python function."""
