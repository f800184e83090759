"""`scipy.sparse`. SciPy's own classes hold a traced array as their `data`, and SciPy's own Python code runs on it.

What is replaced is the compiled routines below that code, the places where it drops zeros, and the solvers.
"""
