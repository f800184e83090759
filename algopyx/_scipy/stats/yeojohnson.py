"""The Yeo-Johnson transform, which SciPy writes with special cases at the powers 0 and 2, where it is smooth."""

import numpy as np
from scipy import special

from algopyx._tracing.convert import Array, as_traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.stats._morestats", "_yeojohnson_transform")
def _transform(x: ArrayLike, lmbda: ArrayLike, xp: object = None) -> Array:
    x, power = as_traced(x), as_traced(lmbda)
    sign = np.where(x >= 0, 1.0, -1.0)
    return sign * special.boxcox1p(sign * x, np.where(x >= 0, power, 2 - power))
