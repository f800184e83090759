"""The tracer for users' functions, which has the patches in place while it is entered."""

import os
from types import TracebackType
from typing import Self

import numpy as np

from algopyx._patches import hooks, retyping
from algopyx._tracing.tracer import Tracer


class PatchingTracer(Tracer):
    def __init__(self, patch: bool = True, releases: bool = False) -> None:
        """If it `releases`, a plain array that was made during the trace is plain again after it."""
        super().__init__()
        self.releases = releases
        self.written: list[np.ndarray] = []  # the plain arrays, older than the trace, that were given traced numbers
        self.patch = patch and os.environ.get("ALGOPYX_PATCH") != "0"
        self.retypings: list[retyping.Retyping] = []

    def __enter__(self) -> Self:
        self.patch = self.patch and hooks.install()
        return super().__enter__()

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            super().__exit__(kind, error, traceback)
        finally:
            if self.patch:
                hooks.remove()

    def _finish(self, completed: bool) -> None:
        retypings, self.retypings, self.marks_arrays = self.retypings, [], False
        self.written = retyping.end_retypings(retypings, completed, self.releases)
