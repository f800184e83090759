"""Recognises the errors with which other code turns a traced value away."""

import re
from itertools import takewhile
from traceback import walk_tb
from types import FrameType

from algopyx._errors import TraceError
from algopyx._tape.sites import located, site_number
from algopyx._tracing.core import is_traced
from algopyx._tracing.locations import is_library

_NAMES_TRACED = re.compile(
    r"Traced[APS(]|RetypedArray|dtype object|type 'object'|dtype\('O'\)|object (arrays|dtype)|REFS_OK"
    r"|No matching signature|not supported for the input types|__array__ method not|Buffer dtype mismatch"
    r"|dtype=object|type object|data type not supported|Python object|algopyx\._"
)
_NAMES_TYPES = re.compile(r"float(32|64)|\b(d|data ?)?types?\b")


def _is_about_traced(error: BaseException) -> bool:
    if _NAMES_TRACED.search(str(error)):
        return True
    # A library that complains of a type while it holds traced values. Some errors are mostly about their values.
    frames = [frame for frame, _ in walk_tb(error.__traceback__)]
    last = frames[-1] if frames else None
    if (isinstance(error, ValueError) or type(error) is RuntimeError) and not _NAMES_TYPES.search(str(error)):
        return False
    if not is_library(last) or "\n  in " in str(error):
        return False
    outside = list(takewhile(is_library, reversed(frames)))
    return not any(map(_is_ours, outside)) and any(is_traced(list(frame.f_locals.values())) for frame in outside)


def _is_ours(frame: FrameType) -> bool:
    module = str(frame.f_globals.get("__name__"))
    return module.startswith("algopyx.") and not module.startswith("algopyx._patches.")


def is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file


def _name_caller(refusal: TraceError, error: BaseException) -> None:
    """A refusal inside an installed package also gets the line from which the user's code called that package."""
    frames = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__) if not is_library(frame)]
    own = [(file, line) for file, line in frames if not is_installed(file) and not file.endswith(".pyx")]
    if own and is_installed(str(refusal)) and f'"{own[-1][0]}", line {own[-1][1]}' not in str(refusal):
        refusal.args = (located(str(refusal), site_number("a call", *own[-1])),)


def explain(error: BaseException, refusal: TraceError | None = None) -> None:
    """Raises TraceError in place of the error with which other code turned a traced value away.

    A `refusal` that came before it, and was caught, is the better explanation.
    """
    for found in (error, error.__cause__, refusal):
        if isinstance(found, TraceError):
            _name_caller(found, error)
    if isinstance(error, ValueError) and isinstance(error.__cause__, TraceError):
        raise error.__cause__ from None  # NumPy hides it behind "setting an array element with a sequence"
    if isinstance(error, SyntaxError) and "Traced(" in (error.text or "") and refusal is None:
        own = [
            (frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__) if not is_library(frame)
        ]
        message = "a traced number was written into text that is run as code; pass it to eval as a variable"
        raise TraceError(located(message, site_number("a call", *own[-1]) if own else 0)) from error
    is_of_a_kind = isinstance(error, (TypeError, ValueError, AttributeError, NotImplementedError))
    if not is_of_a_kind and type(error) is not RuntimeError:  # which scipy.ndimage raises
        return
    if isinstance(error, TraceError) or refusal is not None or not _is_about_traced(error):
        return
    frames = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__) if not is_library(frame)]
    sources = [(file, line) for file, line in frames if file.endswith(".py")] or frames
    sources = [(file, line) for file, line in sources if not is_installed(file)] or sources
    raise TraceError(
        located(
            f"this code does not take traced values ({error}). Compiled code cannot be traced, nor a test such as "
            "type(x) is np.ndarray; write the step with NumPy's functions, and the test with isinstance",
            site_number("a call", *sources[-1]) if sources else 0,
        )
    ) from error
