"""The integrators, and the two passes that drive them."""
