"""Dense Jacobians and Hessians."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from algopyx._direct.point import AtPoint
from algopyx._drivers.directions import HESSIAN_COLUMN, JACOBIAN_COLUMN, JACOBIAN_ROW, Groups, planned, record_all
from algopyx._drivers.fast_call import fast_call_for
from algopyx._drivers.size_limits import require_room
from algopyx._drivers.smoothness import may_depend_on_direction, require_polynomial
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.jobs import Direct, Effort, Job, TapedFunction, direct_gradient, require_one_number
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.structure import AnyTree, Structure, Tree
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value

REVERSE_COST = 1.5  # of a reverse sweep, in forward ones
_TILE = 96


def as_blocks(array: np.ndarray, structures: Sequence[Structure], axis: int = 0) -> AnyTree:
    """A tree of trees of blocks. From `axis` on, the array has the flat shape of each structure in turn."""
    if all(structure.shape is not None for structure in structures):
        return np.asarray(array, order="C") if array.ndim else array[()]
    first, *rest = structures
    if first.shape is not None:
        return as_blocks(array, rest, axis + len(first.shape))
    blocks = np.split(array, np.cumsum([prod(shape) for shape in first.shapes]), axis)
    return first.build(
        as_blocks(block.reshape(array.shape[:axis] + shape + array.shape[axis + 1 :]), rest, axis + len(shape))
        for block, shape in zip(blocks, first.shapes)
    )


class _Outline(NamedTuple):
    structures: tuple[Structure, Structure]
    shape: Shape
    job: Job  # for one column or row
    lines: int


def _outline(recording: Recording, structure: Structure, hessian: bool) -> _Outline:
    structures = (structure if hessian else recording.result, structure)
    rows, columns = (prod(part.flat_shape) for part in structures)
    if hessian:
        recording.result.require_real("hessian")
        require_one_number(recording.result.shapes)
        job, products = HESSIAN_COLUMN, "hvp"
    else:
        job, products = JACOBIAN_COLUMN if columns <= REVERSE_COST * rows else JACOBIAN_ROW, "jvp and vjp"
    require_room(
        rows * columns,
        f"a dense {job.name} of {rows} by {columns}",
        f"pass sparse=True, or multiply by it with {products}",
    )
    lines = (rows if job is JACOBIAN_ROW else columns) if rows * columns else 0
    return _Outline(structures, structures[0].flat_shape + structure.flat_shape, job, lines)


@lru_cache(maxsize=256)
def _line_by_line(outline: _Outline) -> Job:
    """The matrix in the first tier: one sweep for each column or row."""
    (result, x), job = outline.structures, outline.job

    def line(at: AtPoint, unit: np.ndarray) -> np.ndarray:
        if job is JACOBIAN_ROW:
            return at.pulled(result.split(unit.reshape((1, *result.flat_shape)))).ravel()
        v = unit.reshape((1, *x.flat_shape))
        parts = direct_gradient(at, v)[1:] if job is HESSIAN_COLUMN else at.pushed(v, 1)
        return np.concatenate([part.ravel() for part in parts])

    def run(at: AtPoint) -> list[np.ndarray]:
        matrix, unit = np.empty((prod(result.flat_shape), prod(x.flat_shape))), np.zeros(outline.lines)
        for k, target in enumerate(matrix if job is JACOBIAN_ROW else matrix.T):
            unit[k - 1], unit[k] = 0.0, 1.0
            target[:] = line(at, unit)
        if job is HESSIAN_COLUMN:
            _symmetrize(matrix)
        return [matrix.reshape(outline.shape)]

    effort = Effort(int(job is not JACOBIAN_ROW), job is not JACOBIAN_COLUMN, outline.lines)
    return job._replace(direct=Direct(run, lambda: effort))


class DenseMatrix:
    """The plan of one recording's Jacobian or Hessian. If one group holds every direction, it is one program."""

    def __init__(self, recording: Recording, structure: Structure, hessian: bool) -> None:
        self.structures, self.shape, self.job, self.count = _outline(recording, structure, hessian)
        self.rows, self.columns = (prod(part.flat_shape) for part in self.structures)
        self.groups = Groups.plan(recording, self.job, self.count, self.count)
        self.whole = Job(self.job.name, self._record, order=self.job.order) if self.groups.width == self.count else None
        self.checks_smoothness = self.job is JACOBIAN_COLUMN and may_depend_on_direction(recording.routine.graph)

    def _record(self, taped: TapedFunction) -> list[Value]:
        results = record_all(taped, self.job, np.eye(self.count))
        if self.job is HESSIAN_COLUMN:
            results = results * 0.5 + results.mT * 0.5
        return [(results.mT if self.job is JACOBIAN_COLUMN else results).reshape(self.shape)]

    def at(self, recording: Recording, point: Point) -> np.ndarray:
        if self.count == 0:
            recording.check(point)
            return np.empty(self.shape)
        matrix = recording.run(self.whole, point)[0] if self.whole else self._in_groups(recording, point)
        if (
            self.checks_smoothness
            and recording.programs(*((self.whole, ()) if self.whole else self.groups.program_key))[1]
        ):
            require_polynomial(recording, point, 1, np.arange(self.columns), self.job.name)
        return matrix

    def _in_groups(self, recording: Recording, point: Point) -> np.ndarray:
        matrix, numbers = np.empty((self.rows, self.columns)), np.arange(self.count)

        def unit_vectors(which: slice) -> tuple[tuple, float]:
            return (numbers[: which.stop - which.start], numbers[which]), 1.0

        lines = matrix.T if self.job is JACOBIAN_COLUMN else matrix
        for which, results in self.groups.run(recording, point, self.count, unit_vectors):
            lines[which] = results
        if self.job is HESSIAN_COLUMN:
            _symmetrize(matrix)
        return matrix.reshape(self.shape)


def _symmetrize(matrix: np.ndarray) -> None:
    """In place. The two halves differ only by rounding."""
    for start in range(0, len(matrix), _TILE):
        stop = start + _TILE
        for left in range(0, start, _TILE):
            matrix[start:stop, left : left + _TILE] = matrix[left : left + _TILE, start:stop].T
        corner = matrix[start:stop, start:stop]
        corner[...] = 0.5 * corner + 0.5 * corner.T


def dense_matrix(cache: RecordingCache, x: Tree, args: tuple[object, ...], hessian: bool) -> AnyTree:
    fast_call = cache.recordings[0].memo.get((dense_matrix, hessian))
    if fast_call is not None and (matrix := fast_call.call(x, None, args)) is not None:
        return matrix
    arguments = cache.arguments(args)

    def action(recording: Recording, point: Point) -> AnyTree:
        if (DenseMatrix, cache.structure, hessian) not in recording.memo:
            outline = _outline(recording, cache.structure, hessian)
            if outline.lines and (direct := recording.run_directly(_line_by_line(outline), point)) is not None:
                return as_blocks(direct[0], outline.structures)
        plan = planned(recording, DenseMatrix, cache.structure, hessian)
        matrix = plan.at(recording, point)
        if (
            plan.whole
            and not cache.pending_refusal
            and all(structure.shape is not None for structure in plan.structures)
        ):
            fast, careful = recording.programs(plan.whole, ())
            recording.memo[dense_matrix, hessian] = fast_call_for(
                fast, None if plan.checks_smoothness else careful, 0, arguments
            )
        return as_blocks(matrix, plan.structures)

    return cache.replay(cache.structure.flat(x, "x"), arguments, action)
