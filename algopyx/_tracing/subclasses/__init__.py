"""Traced arrays that are viewed as a subclass of ndarray, for units or names. The subclass's own code runs."""
