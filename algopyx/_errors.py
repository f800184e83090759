"""The exceptions of the public API."""

from numpy.linalg import LinAlgError


class TraceError(TypeError):
    """This code cannot be recorded."""

    __module__ = "algopyx"


class BranchError(RuntimeError):
    """The point takes a branch that the tape does not hold, and the tape has no function to trace again."""

    __module__ = "algopyx"


class DerivativeError(LinAlgError):
    """The value exists, but its derivative does not."""

    __module__ = "algopyx"
