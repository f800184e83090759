"""Integrals as operations: the integrand is a body, and the derivative of an integral is another integral."""
