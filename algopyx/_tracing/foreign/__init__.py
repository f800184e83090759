"""Where traced values meet code and classes that are neither NumPy's nor ours."""
