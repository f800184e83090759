"""Recognises the errors with which other code turns a traced value away."""

import re
from traceback import walk_tb

from algopyx._errors import TraceError
from algopyx._tape.sites import located, site_number
from algopyx._tracing.locations import is_library

_NAMES_TRACED = re.compile(
    r"Traced[AS(]|RetypedArray|dtype object|type 'object'|dtype\('O'\)|object (arrays|dtype)|REFS_OK"
    r"|No matching signature|not supported for the input types"
)


def explain(error: BaseException) -> None:
    """Raises TraceError in place of the error with which other code turned a traced value away."""
    if isinstance(error, ValueError) and isinstance(error.__cause__, TraceError):
        raise error.__cause__ from None  # NumPy hides it behind "setting an array element with a sequence"
    if not isinstance(error, (TypeError, ValueError, AttributeError, NotImplementedError)):
        return
    if isinstance(error, TraceError) or not _NAMES_TRACED.search(str(error)):
        return
    frames = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__) if not is_library(frame)]
    sources = [(file, line) for file, line in frames if file.endswith(".py")] or frames
    raise TraceError(
        located(
            f"this code does not take traced values ({error}). Compiled code cannot be traced, nor a test such as "
            "type(x) is np.ndarray; write the step with NumPy's functions, and the test with isinstance",
            site_number("a call", *sources[-1]) if sources else 0,
        )
    ) from error
