"""What users call: tapes, their derivatives and the adapters for SciPy."""
