"""The general eigenproblem: matrices that need not be symmetric, and whose eigenvalues may be complex."""
