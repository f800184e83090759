"""How the function that is given to one of SciPy's solvers becomes the body of an operation."""
