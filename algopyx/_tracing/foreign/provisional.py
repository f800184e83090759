"""Steps that a trace may not imitate exactly, such as dropping a unit. Plain calls can tell whether that matters."""

import sys
from traceback import walk_stack
from typing import Any

from algopyx._errors import TraceError
from algopyx._tape.sites import located, site_at, site_number
from algopyx._tracing.core import active
from algopyx._tracing.foreign.errors import is_installed
from algopyx._tracing.locations import is_library


def refuse_unless_verified(message: str) -> None:
    """Lets the trace go on if its results will be compared with plain calls. The refusal is kept for a difference."""
    tracer: Any = active()
    if tracer is None or not tracer.can_be_verified:
        raise TraceError(message)
    if tracer.pending_refusal is None:
        tracer.pending_refusal = message if "\n  in " in message else _located(message, tracer.graph.site)


def _located(message: str, site: int) -> str:
    """Inside an installed package, it also gets the line from which the user's code called that."""
    message = located(message, site)
    if is_installed(site_at(site).file):
        for frame, line in walk_stack(sys._getframe()):
            if not is_library(frame) and not is_installed(frame.f_code.co_filename):
                return located(message, site_number("a call", frame.f_code.co_filename, line))
    return message
