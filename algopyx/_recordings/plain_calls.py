"""Compares a recording with plain calls of its function, where tracing alone cannot show that they agree."""

import sys
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from algopyx._errors import TraceError
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.special_points.neighbours import SIDES, neighbour
from algopyx._recordings.structure import Structure
from algopyx._tracing import core
from algopyx._tracing.dispatch import Function

# The leaves of a function's result, from the flat x.
Values = Callable[[np.ndarray], list[np.ndarray]]

_STEP = 2.0**-10  # to the second point, relative to each entry
_ROUNDING = 1e-9  # of the size of a result
_SHARE_OF_CHANGE = 1e-4  # of a result between the two points


def plain_values(
    function: Function, structure: Structure, arguments: Arguments, x: np.ndarray, number: type = np.float64
) -> list[np.ndarray]:
    """The call is made outside any trace. `number` is the class of the leaves of x that have no axes."""
    leaves = [leaf.copy() if leaf.ndim else number(leaf) for leaf in structure.split(x)]
    outer = core.active()
    core.activate(None)
    try:
        return bare_leaves(function(structure.build(leaves), *arguments.copied()))
    finally:
        core.activate(outer)


def bare_leaves(result: object) -> list[np.ndarray]:
    """As arrays of floats, without labels or units, and with NaN for pd.NA."""
    leaves: list[np.ndarray] = []
    Structure.of(result, leaves, _bare, splits=True)
    return leaves


def _bare(leaf: object) -> np.ndarray:
    pandas = sys.modules.get("pandas")
    array = np.asarray(leaf)
    if pandas is not None and array.dtype.kind == "O":
        array = np.where(pandas.isna(array), np.nan, array)
    return array.astype(float)


def verify(refusal: str, plain: Values, taped: Values, x: np.ndarray) -> None:
    """Raises the refusal unless both give the same at x, and beside it, where a wrong slope shows."""
    beside = None
    for side in range(SIDES):
        (point,) = neighbour([x], side, _STEP)
        with suppress(Exception), np.errstate(all="ignore"):  # outside the domain
            beside = plain(point), taped(point)
            if any(np.isfinite(y).any() for y in beside[0]):
                break
    try:
        here = plain(x), taped(x)  # last, since the function may store its point
    except Exception as error:
        raise TraceError(refusal) from error
    results = [*here, *(beside or here)]
    if len(set(map(len, results))) > 1 or not all(map(_agree, *results)):
        raise TraceError(refusal)


def _agree(plain: np.ndarray, taped: np.ndarray, plain_beside: np.ndarray, taped_beside: np.ndarray) -> bool:
    if plain.shape != taped.shape or plain_beside.shape != taped_beside.shape:
        return False
    with np.errstate(all="ignore"):
        change = _largest(plain - plain_beside) if plain.shape == plain_beside.shape else 0.0
        limit = _ROUNDING * max(_largest(plain), _largest(plain_beside)) + _SHARE_OF_CHANGE * change
        pairs = (plain, taped), (plain_beside, taped_beside)
        return all(np.allclose(a, b, rtol=0.0, atol=limit, equal_nan=True) for a, b in pairs)


def _largest(array: np.ndarray) -> float:
    return float(np.max(np.abs(array), initial=0.0, where=np.isfinite(array)))
