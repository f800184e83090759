"""Sparse Jacobians and Hessians: their pattern from the tape, and their entries from a few sweeps."""
