"""The exceptions of the public API."""

from numpy.linalg import LinAlgError


class TraceError(TypeError):
    """This code cannot be recorded."""


class BranchError(RuntimeError):
    """The point takes a branch that the tape does not hold, and the tape has no function to trace again."""

    _site = 0  # of the guard that failed


class DerivativeError(LinAlgError):
    """The value exists, but its derivative does not."""
