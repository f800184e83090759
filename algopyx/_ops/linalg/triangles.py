"""Triangles of matrices: cutting them out, and recognising values that are triangular by construction."""

import numpy as np

from algopyx._tape.layout import Layout, dense_strides
from algopyx._tape.nodes import Kind
from algopyx._tape.value import MaybeZero, Value, where
from algopyx._tape.zero import ZERO

# A part is "lower", "upper", or "" for the whole matrix. A primitive whose results are triangular, with all their
# derivatives, has an attribute `triangle` that says which.
OPPOSITE = {"lower": "upper", "upper": "lower", "": ""}

_LARGEST_STORED_MASK = 1 << 12
_DEEPEST_SEARCH = 6


def by_diagonal(x: Value, below: float, on: float, above: float, k: int = 0) -> Value:
    """A constant like one matrix of x, with one value below diagonal k, one on it and one above it."""
    rows, columns = x.shape[-2:]
    if rows * columns <= _LARGEST_STORED_MASK:
        offsets = np.arange(columns) - np.arange(rows)[:, None]
        return x.lift(np.where(offsets < k, below, np.where(offsets == k, on, above)))
    offsets = np.arange(1 - rows, columns)
    line = x.lift(np.where(offsets < k, below, np.where(offsets == k, on, above)))
    return line.view(Layout((rows, columns), (-1, 1), rows - 1))


def identity_like(x: Value) -> Value:
    return by_diagonal(x, 0.0, 1.0, 0.0)


def tril(x: MaybeZero, k: int = 0) -> MaybeZero:
    return x if x is ZERO else where(by_diagonal(x, 1.0, 1.0, 0.0, k), x, 0.0)


def triu(x: MaybeZero, k: int = 0) -> MaybeZero:
    return x if x is ZERO else where(by_diagonal(x, 0.0, 1.0, 1.0, k), x, 0.0)


def part_of(x: MaybeZero, part: str, strict: bool = False) -> MaybeZero:
    """That triangle of x, without its diagonal if `strict`."""
    if x is ZERO or not part or (not strict and triangle_of(x) == part):
        return x
    return tril(x, -strict) if part == "lower" else triu(x, int(strict))


def without_needless_mask(x: Value, part: str) -> Value:
    """Undoes `part_of` on a triangle. Rules see stand-ins, and so cannot tell that there is nothing to cut."""
    if not part or x.kind != Kind.FUNCTION or x.primitive.function != "where":
        return x
    inner = x.args[1]
    return inner if triangle_of(inner) == part and x == (tril if part == "lower" else triu)(inner) else x


def symmetric_from(x: Value, lower: bool) -> Value:
    """The symmetric matrices that have this triangle of x."""
    return where(by_diagonal(x, float(lower), 1.0, float(not lower)), x, x.mT)


def is_diagonal(x: Value) -> bool:
    """Whether x was made by placing vectors on the diagonals of zeros."""
    if x.kind != Kind.PLACE:
        return False
    part, strides, offset = x.layout
    rows, columns = x.shape[-2:]
    steps = [(length, stride) for length, stride in zip(part, strides) if stride % (rows * columns)]
    starts_at_corner = offset % (rows * columns) == 0
    return starts_at_corner and len(steps) == 1 and steps[0][1] == columns + 1 and steps[0][0] <= min(rows, columns)


def diagonal_of(x: Value) -> Value:
    """The diagonals of diagonal matrices, if possible without making the matrices."""
    vectors = x.args[0]
    return vectors if vectors.ndim and x == vectors.as_diagonal() else x.diagonal()


def triangle_of(x: Value) -> str:
    """The triangle outside which x is zero at every point, if that is plain from how it was made."""
    parts = _triangles(x, _DEEPEST_SEARCH)
    return min(parts) if parts else ""


def _triangles(x: Value, depth: int) -> set[str]:
    if x.ndim < 2 or x.size == 0 or depth == 0:
        return {"lower", "upper"} if x.known is not None and not x.known.any() else set()
    if (known := x.known) is not None:
        return {part for part, side in (("lower", known), ("upper", known.mT)) if _is_lower(side)}
    if x.kind == Kind.KERNEL:
        return {getattr(x.primitive, "triangle", "")} - {""}
    if x.kind == Kind.VIEW:
        return _viewed_triangles(x, depth)
    if x.kind == Kind.PLACE:
        return {"lower", "upper"} if is_diagonal(x) else set()
    name = x.primitive.function if x.kind == Kind.FUNCTION else "add" if x.kind == Kind.TOTAL else ""
    if name not in ("add", "subtract", "negative", "multiply", "where") or len(x.args) > 4:
        return set()
    found = [_triangles(arg.broadcast_to(x.shape), depth - 1) for arg in x.args]
    if name == "where":
        return (found[0] | found[1]) & found[2]
    return set.union(*found) if name == "multiply" else set.intersection(*found)


def _is_lower(known: np.ndarray) -> bool:
    if known[..., 0, 1:].any():
        return False
    has_constant_diagonals = known.strides[-2] == -known.strides[-1]
    return has_constant_diagonals or not np.triu(known, 1).any()


def _viewed_triangles(x: Value, depth: int) -> set[str]:
    """A view keeps them if it starts each matrix at its source's corner, and may transpose it."""
    (source,), (_, strides, offset) = x.args, x.layout
    if source.ndim < 2:
        return {"lower", "upper"} if source.known is not None and not source.known.any() else set()
    rows, columns = source.shape[-2:]
    down, across = dense_strides((rows, columns))
    if any(step % (rows * columns) for step in (offset, *strides[:-2])):
        return set()
    if strides[-2:] == (down, across) and x.shape[-2] <= rows and x.shape[-1] <= columns:
        return _triangles(source, depth)
    if strides[-2:] == (across, down) and x.shape[-1] <= rows and x.shape[-2] <= columns:
        return {OPPOSITE[part] for part in _triangles(source, depth)}
    return set()
