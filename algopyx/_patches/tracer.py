"""The tracer for users' functions, which has the patches in place while it is entered."""

import os
from types import TracebackType
from typing import Self

from algopyx._patches import hooks, retyping
from algopyx._tracing.tracer import Tracer


class PatchingTracer(Tracer):
    def __init__(self, patch: bool = True) -> None:
        super().__init__()
        self.patch = patch and os.environ.get("ALGOPYX_PATCH") != "0"
        self.retypings: list[retyping.Retyping] = []

    def __enter__(self) -> Self:
        if self.patch:
            hooks.install()
        return super().__enter__()

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            super().__exit__(kind, error, traceback)
        finally:
            if self.patch:
                hooks.remove()

    def _finish(self, completed: bool) -> None:
        retypings, self.retypings, self.marks_arrays = self.retypings, [], False
        retyping.end_retypings(retypings, completed)
