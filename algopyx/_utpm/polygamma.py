"""Lets a polynomial through `scipy.special.polygamma`, which is made of ufuncs but first converts its argument.

No trace is running, so no hook is there, and an array of objects cannot reach the ufuncs. This is the one name that
algopyx rebinds, and only in a program that makes a UTPM.
"""

import os
import sys
from functools import cache
from typing import Any

import numpy as np
from scipy.special import _basic


@cache
def admit_to_polygamma(kind: type) -> None:
    def asarray(a: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(a, kind) and sys._getframe(1).f_code.co_name == "polygamma":
            return a
        return np.asarray(a, *args, **kwargs)

    if os.environ.get("ALGOPYX_PATCH") != "0" and getattr(_basic, "asarray", None) is np.asarray:
        _basic.asarray = asarray
