"""What is swapped inside CPython and NumPy during a trace, for code that never asks its arguments."""
