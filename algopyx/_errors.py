"""The exceptions and the warning of the public API."""

from numpy.linalg import LinAlgError


class TraceError(TypeError):
    """This code cannot be recorded."""

    _of_solver = False  # it would not arise if SciPy's solvers were traced step by step


def solver_refusal(message: str) -> TraceError:
    """For what a solver cannot do as one operation."""
    refusal = TraceError(message)
    refusal._of_solver = True
    return refusal


class BranchError(RuntimeError):
    """The point takes a branch that the tape does not hold, and the tape has no function to trace again."""

    _site = 0  # of the guard that failed


class DerivativeError(LinAlgError):
    """The value exists, but its derivative does not."""


class TapeWarning(UserWarning):
    """A result may not be what the plain function gives, and the tape cannot tell."""


class RequirementError(ValueError):
    """The numbers do not meet a condition that SciPy checks. Users know it as the ValueError that SciPy raises."""
