"""The fronts of `scipy.interpolate`. Their objects are SciPy's own, with traced arrays in their attributes."""
