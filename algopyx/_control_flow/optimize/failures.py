"""How a search fails. As a LinAlgError, a failure makes a tape trace again, since the function may catch it."""

import threading

from numpy.linalg import LinAlgError

# `reason` is what SciPy has just said in this thread. A kernel's code has no room for it.
LATEST = threading.local()


class SearchError(LinAlgError):
    """Stands for SciPy's ValueError. During a trace the user's code gets the `plain` one."""

    def plain(self) -> Exception:
        return next(kind for kind in (RuntimeError, TypeError, ValueError) if isinstance(self, kind))(str(self))


class ConvergenceError(SearchError, RuntimeError):
    """Stands for SciPy's RuntimeError."""


class ReportedSearchError(SearchError):
    def __init__(self, message: str) -> None:
        super().__init__(vars(LATEST).pop("reason", "") + message)


class ReportedConvergenceError(ReportedSearchError, ConvergenceError):
    pass


class ReportedTypeError(ReportedSearchError, TypeError):
    """Also for whatever SciPy makes of the keywords in a forged file."""


class NotANumberError(SearchError):
    pass
