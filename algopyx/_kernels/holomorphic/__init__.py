"""Special functions of a complex argument: their values from SciPy, and a method for each derivative."""
