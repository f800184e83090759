"""SciPy's optimizers, with exact derivatives wired in."""
