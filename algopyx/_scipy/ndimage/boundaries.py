"""How an image goes on beyond its edges."""

from collections.abc import Sequence

import numpy as np

from algopyx._ops.arrays.indexing import gather
from algopyx._tape.value import Value, concatenate


def folded_back(indices: np.ndarray, n: int, mode: str) -> np.ndarray:
    """The entries of an axis of length n that stand at these indices."""
    match mode:
        case "wrap" | "grid-wrap":
            return indices % n
        case "reflect" | "grid-mirror":
            return np.minimum(indices % (2 * n), (-1 - indices) % (2 * n))
        case "mirror" if n > 1:
            return np.minimum(indices % (2 * n - 2), -indices % (2 * n - 2))
    return np.clip(indices, 0, n - 1)


def extended(x: Value, margins: Sequence[tuple[int, int]], mode: str, fill: Value) -> Value:
    """With this many entries before and after each axis."""
    for axis, (before, after) in enumerate(margins):
        n, edges = x.shape[axis], []
        for indices in (np.arange(-before, 0), np.arange(n, n + after)):
            if mode.endswith("constant") or not indices.size:
                edges.append(fill.broadcast_to((*x.shape[:axis], indices.size, *x.shape[axis + 1 :])))
            else:
                edges.append(gather(x, folded_back(indices, n, mode), axis))
        if before or after:
            x = concatenate([part for part in (edges[0], x, edges[1]) if part.size], axis)
    return x
