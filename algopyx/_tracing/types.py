"""The types of the arguments that NumPy's and SciPy's functions take."""

from collections.abc import Sequence
from types import EllipsisType
from typing import Literal, SupportsIndex, TypeAlias

import numpy as np
import numpy.typing as npt

# What a user may pass for an array, plain or traced: a `Traced` qualifies through its `__array__`.
ArrayLike: TypeAlias = npt.ArrayLike
DTypeLike: TypeAlias = npt.DTypeLike
# The argument `out`. NumPy's own annotations ask for an ndarray there, and a traced array passes for one.
Out: TypeAlias = np.ndarray | None
ShapeLike: TypeAlias = SupportsIndex | Sequence[SupportsIndex]
# An `axis` argument as it is given.
AxisLike: TypeAlias = int | tuple[int, ...] | None
# What stands between the brackets of `array[...]`.
IndexItem: TypeAlias = ArrayLike | slice | EllipsisType | None
Index: TypeAlias = IndexItem | tuple[IndexItem, ...]

Order: TypeAlias = Literal["K", "A", "C", "F"]
Casting: TypeAlias = Literal["no", "equiv", "safe", "same_kind", "unsafe"]
NormOrder: TypeAlias = float | Literal["fro", "nuc"] | None
