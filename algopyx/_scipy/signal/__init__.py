"""The fronts of `scipy.signal`."""
