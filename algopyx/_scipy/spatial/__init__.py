"""The fronts of `scipy.spatial`."""
