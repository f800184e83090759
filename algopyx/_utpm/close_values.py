"""Warns of eigenvalues whose series are right, but will cancel in a later call, which cannot know it."""

import inspect
import warnings

import numpy as np

from algopyx._errors import TapeWarning
from algopyx._kernels.linalg.eigh_svd import RESOLUTION
from algopyx._utpm.polynomial import Polynomial

# By the names that NumPy and SciPy share: the place of the values, if the result has several parts.
PLACES_OF_VALUES = {"eigh": 0, "eigvalsh": 0, "svd": 1, "svdvals": 0}


def warn_of_close_values(name: str, result: object) -> None:
    values = result[PLACES_OF_VALUES[name]] if isinstance(result, tuple) else result
    if not isinstance(values, Polynomial) or len(values.data) < 4 or values.data.shape[-1] < 2:
        return
    base, divisions = values.data[0], len(values.data) - 2
    gaps, limit = np.abs(np.diff(base)), RESOLUTION ** (1 / divisions) / base.shape[-1] ** 0.5
    # Near zero, values say nothing of the function's scale, and how fast they move or repel each other stands in.
    first, second = np.abs(values.data[1:3, ..., 1:])
    speed = np.minimum(np.fmax(first, np.sqrt(second * gaps)), np.abs(base).max(-1, keepdims=True, initial=1.0))
    if ((gaps > 0.0) & (gaps < limit * np.fmax(np.abs(base[..., 1:]), speed))).any():
        warnings.warn(
            f"{name} has values so close that a function of several, such as a sum, may lose most digits of its last "
            "coefficients; trace the whole function, and pass the UTPM to tape.forward",
            TapeWarning,
            stacklevel=_level_of_caller(),
        )


def _level_of_caller() -> int:
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in ("algopyx", "numpy"):
        frame, level = frame.f_back, level + 1
    return level
