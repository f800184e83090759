"""Kernels along one axis: indexing, sorting and filters."""
