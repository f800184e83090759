"""The fronts of `scipy.ndimage`."""
