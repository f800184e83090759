"""`scipy.signal.sosfilt`, as one `lfilter` for each section. The two keep their state in the same form."""

from typing import Any

import numpy as np

from algopyx._scipy.rehearsal import rehearse, require
from algopyx._scipy.signal.lfilter import lfilter
from algopyx._tracing.convert import as_array, as_value
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.types import ArrayLike


@wraps("scipy.signal", "sosfilt")
def _sosfilt(original: Function, sos: ArrayLike, x: ArrayLike, axis: int = -1, zi: ArrayLike | None = None) -> Any:
    sections = np.atleast_2d(as_array(sos))
    rehearse(original, *(np.ones(np.shape(a)) for a in (sos, x)), axis, None if zi is None else np.ones(np.shape(zi)))
    require(as_value(sections[:, 3] == 1), "sos[:, 3] should be all ones")
    y, finals = x, []
    for k, section in enumerate(sections):
        b, a = section[:3], np.append(1.0, section[4:])
        if zi is None:
            y = lfilter(b, a, y, axis)
        else:
            y, final = lfilter(b, a, y, axis, as_array(zi)[k])
            finals.append(final)
    return y if zi is None else (y, np.stack(finals))
