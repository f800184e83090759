"""What is swapped inside CPython and NumPy while a trace runs, so that code that never asks its arguments traces too."""
