"""Matrix Taylor polynomials as a tape takes and returns them."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.jobs import Job, polynomial_effort, polynomial_job
from algopyx._recordings.narrow_gaps import trusting_factors
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.structure import Structure, Tree, real_array
from algopyx._tape.layout import Shape
from algopyx._utpm.polygamma import admit_to_polygamma


class Polynomial:
    """The data of a `UTPM`, whose arithmetic is built on tapes and so cannot be known to them."""

    dtype: np.dtype = np.dtype(np.float64)  # anything else marks booleans or integers that differ between directions

    def __init__(self, data: ArrayLike) -> None:
        self.data = real_array(data, "the data of a UTPM")
        if self.data.ndim < 2 or 0 in self.data.shape[:2]:
            raise ValueError(f"the data of a UTPM has shape (D, P, ...) with D, P ≥ 1, not {self.data.shape}")
        admit_to_polygamma(Polynomial)

    def _like(self, data: np.ndarray, dtype: np.dtype) -> Self:
        """A polynomial of this class on the very array, which may be a view."""
        other = object.__new__(type(self))
        other.data = data
        if dtype.kind != "f":
            other.dtype = dtype
        return other

    def _columns(self, directions: int) -> np.ndarray:
        """The data with shape (D, directions, size)."""
        columns = self.data.reshape(*self.data.shape[:2], -1)
        return columns if columns.shape[1] == directions else columns.repeat(directions, axis=1)

    def _check_room(self, directions: int) -> None:
        if self.data.shape[1] != directions:
            raise ValueError(f"a UTPM with P = {self.data.shape[1]} cannot hold a result with P = {directions}")

    def _assign(self, data: np.ndarray) -> None:
        self._check_room(data.shape[1])
        if data.shape != self.data.shape:
            raise ValueError("a UTPM cannot change its shape in place")
        self.data[...] = data


def common_axes(polynomials: Sequence[Polynomial]) -> Shape:
    """The (D, P) of a result. A polynomial with one direction serves for all."""
    lengths, directions = polynomials[0].data.shape[:2]
    for other in polynomials[1:]:
        d, p = other.data.shape[:2]
        if d != lengths or (p != directions and 1 not in (p, directions)):
            raise ValueError(
                f"a UTPM with (D, P) = {(lengths, directions)} cannot meet one with {(d, p)}: "
                "D must be equal, and P equal or 1"
            )
        directions = max(directions, p)
    return lengths, directions


def coefficients(structure: Structure, tree: object, name: str) -> tuple[type[Polynomial], Shape, Tree]:
    """The class of a tree's polynomials, their (D, P), and the tree of their data."""
    leaves = structure.leaves(tree, name)
    if not leaves or not all(isinstance(leaf, Polynomial) for leaf in leaves):
        raise TypeError(f"{name} must be a UTPM for each array; make one with algopyx.UTPM(data)")
    return type(leaves[0]), leaves[0].data.shape[:2], structure.build(leaf.data for leaf in leaves)


def sweep_directions(
    cache: RecordingCache,
    x: np.ndarray,
    arguments: Arguments,
    adjoints: Callable[[Structure], list[np.ndarray]] | None = None,
) -> tuple[Structure, list[np.ndarray]]:
    """The structure of the function's result, and the push-forward of x or the pullback of `adjoints(structure)`."""

    def directions(which: slice) -> tuple[Structure, list[np.ndarray] | None]:
        def action(recording: Recording, point: Point) -> tuple[Structure, list[np.ndarray] | None]:
            y_bars = None if adjoints is None else [bar[:, which] for bar in adjoints(recording.result)]
            return recording.result, _sweep_together(recording, point, x[:, which], y_bars)

        return cache.replay(x[0, which.start, ...], arguments, action)

    result, outputs = directions(slice(0, None))
    if outputs is None:
        each = [directions(slice(p, p + 1)) for p in range(x.shape[1])]
        if any(other != result for other, _ in each):
            raise ValueError("the function returns different shapes at the base points of the directions")
        outputs = [np.concatenate(parts, axis=1) for parts in zip(*(parts or [] for _, parts in each))]
    return result, outputs


def _share_base(bases: np.ndarray) -> bool:
    first = bases[0].tobytes()
    return all(base.tobytes() == first for base in bases[1:])


def _job(reverse: bool, shared_base: bool) -> Job:
    job = polynomial_job(reverse, shared_base)
    return job if reverse else trusting_factors(job)


def _sweep_together(
    recording: Recording, point: Point, x: np.ndarray, y_bars: list[np.ndarray] | None
) -> list[np.ndarray] | None:
    """All directions in one replay. None if their base points differ, and no planned program holds at them all."""
    reverse = y_bars is not None
    seeds = [x[1:], *(y_bars or [])]
    if x.shape[1] == 1 or _share_base(x[0]):
        return recording.run(_job(reverse, True), point, *seeds)
    seeds.append(x[0])
    job, shapes = _job(reverse, False), tuple(seed.shape for seed in seeds)
    effort, tier = polynomial_effort(reverse, x[1:]), recording.first_tier
    if not recording.is_planned(job, shapes) and tier.can_run(effort) and not tier.is_due((job, *shapes), effort):
        recording.check(point)
        return None
    program = recording.program(job, shapes)
    try:
        outputs, has_nan = program.checked([*point, *seeds], 0)
    except REPLAY_ERRORS:
        recording.check(point)
        return None
    return None if has_nan else outputs
