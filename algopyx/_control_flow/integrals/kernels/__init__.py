"""Adaptive quadrature over a body."""
