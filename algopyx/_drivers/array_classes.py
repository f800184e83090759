"""An x of a class of its own, such as a Series or an `np.matrix`. The function is traced on a bare array."""

from functools import partial
from typing import Any

import numpy as np

from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.comparison import are_close, nearby
from algopyx._recordings.fingerprint import fingerprint
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.structure import Structure, real_array
from algopyx._utpm.eager import mapped

_PLAIN = frozenset([np.ndarray, float, np.float64, int, list, np.memmap])


def _has_own_class(leaf: object) -> bool:
    return type(leaf) not in _PLAIN and not isinstance(leaf, np.generic) and hasattr(leaf, "__array_ufunc__")


def check_classes(cache: RecordingCache, x: Any, args: tuple[object, ...]) -> None:
    """Refuses x if the function, called on it plainly, gives other values than on its bare numbers."""
    if type(x) in _PLAIN or cache.function is None:
        return
    leaves = [leaf for leaf in cache.structure.leaves(x, "x") if _has_own_class(leaf)]
    if not leaves or (key := tuple(map(_meaning, leaves))) in cache.harmless_classes:
        return
    for point in (mapped(_moved, x), x):  # x comes last, since the function may store it
        plain: list[np.ndarray] = []
        try:
            with np.errstate(all="ignore"):
                returned = cache.function(mapped(_copied, point), *args)
            Structure.of(returned, plain, partial(real_array, name="y"), splits=True)
            taped = cache.replay(cache.structure.flat(point, "x"), cache.arguments(args), _values)
        except Exception:  # the function is not written for this class, or not for this point
            continue
        if not are_close([y.ravel() for y in plain], [y.ravel() for y in taped], 1e-6):
            raise TypeError(
                f"x holds a {type(leaves[0]).__name__}, which the function treats otherwise than its bare numbers, "
                "and only those can be traced. Pass np.asarray(x), and write the function for that"
            )
    cache.harmless_classes.add(key)


def _values(recording: Recording, point: Point) -> list[np.ndarray]:
    return recording.values(point)


def _meaning(leaf: Any) -> tuple[type, str]:
    """The class, and the labels or the unit that go with the numbers."""
    axes = [list(axis) for axis in getattr(leaf, "axes", ())]
    return type(leaf), fingerprint([axes, *[str(getattr(leaf, name, "")) for name in ("unit", "units", "dims")]])


def _copied(leaf: Any) -> Any:
    return leaf.copy() if hasattr(leaf, "copy") else leaf


def _moved(leaf: Any) -> Any:
    try:
        bare = real_array(leaf, "x")
        if isinstance(leaf, np.ndarray):
            np.asarray(moved := leaf.astype(float))[...] = nearby(bare)
            return moved
        return leaf + (nearby(bare) - bare)
    except Exception:  # a class need not take bare numbers
        return leaf
