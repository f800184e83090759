"""Mathematical functions, reductions, differences and polynomials."""
