"""The fronts of `scipy.optimize`."""
