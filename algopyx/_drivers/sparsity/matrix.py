"""A sparse Jacobian or Hessian, planned once for a recording and then found at any point."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from algopyx._drivers.directions import JACOBIAN_COLUMN, LONG_TAPE, Groups, is_scalar_code, planned, record_all
from algopyx._drivers.smoothness import may_depend_on_direction, require_polynomial
from algopyx._drivers.sparsity.compression import Colouring, compress_hessian, compress_jacobian
from algopyx._drivers.sparsity.pattern import jacobian_pattern
from algopyx._drivers.sparsity.stencils import NoStencil, stencil_job
from algopyx._interpreter.program import Program
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.guard import TieError
from algopyx._recordings.jobs import GRADIENT, VALUE, Job, TapedFunction
from algopyx._recordings.recording import Point, Recording
from algopyx._tape.value import Value, concatenate

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FEW_COLOURS = 8  # that go in one program however large the arrays are


def pattern_of(recording: Recording, hessian: bool) -> csr_array:
    """A `csr_array` of booleans, which the caller must not change."""
    return planned(recording, _pattern, hessian)


def _pattern(recording: Recording, hessian: bool) -> csr_array:
    inputs, outputs, _ = recording.record(GRADIENT if hessian else VALUE, ())
    pattern = jacobian_pattern(inputs[0], outputs, "Hessian" if hessian else "Jacobian")
    if hessian:  # each half holds all that is there
        pattern = pattern.multiply(pattern.T).tocsr()
    pattern.sum_duplicates()  # there are none, and now the matrices that copy it know that
    return pattern


class Coloured:
    """The stored entries, from a sweep for each colour. With few colours, all of it is one program."""

    def __init__(self, recording: Recording, hessian: bool) -> None:
        compress = compress_hessian if hessian else compress_jacobian
        self.colourings, self.sources = compress(pattern_of(recording, hessian))
        self.groups = [_groups(recording, colouring) for colouring in self.colourings]
        at_once = all(groups.width == colouring.sweeps for groups, colouring in zip(self.groups, self.colourings))
        self.whole = Job(self.groups[0].job.name, self._record, order=1 + hessian) if self.groups and at_once else None
        forward = any(colouring.job is JACOBIAN_COLUMN for colouring in self.colourings)
        self.checks_smoothness = forward and may_depend_on_direction(recording.routine.graph)
        if self.whole is None:
            self.by_source = np.argsort(self.sources, kind="stable")
            self.sources = self.sources[self.by_source]

    def _record(self, taped: TapedFunction) -> list[Value]:
        results = [record_all(taped, c.job, c.colours == np.arange(c.sweeps)[:, None]) for c in self.colourings]
        return [gather(concatenate([result.reshape((result.size,)) for result in results]), self.sources)]

    def at(self, recording: Recording, point: Point) -> np.ndarray:
        data = recording.run(self.whole, point)[0] if self.whole else self._in_groups(recording, point)
        if (
            self.checks_smoothness
            and recording.programs(*((self.whole, ()) if self.whole else self.groups[0].program_key))[1]
        ):
            require_polynomial(recording, point, 1, np.arange(point[0].size), "Jacobian")
        return data

    def _in_groups(self, recording: Recording, point: Point) -> np.ndarray:
        if not self.groups:
            recording.check(point)
        data, start = np.empty(len(self.sources)), 0
        for groups, colouring in zip(self.groups, self.colourings):
            for _, results in groups.run(recording, point, colouring.sweeps, colouring.entries):
                first, last = self.sources.searchsorted([start, start + results.size])
                data[self.by_source[first:last]] = results.ravel()[self.sources[first:last] - start]
                start += results.size
        return data


def _groups(recording: Recording, colouring: Colouring) -> Groups:
    job, length, count = colouring.job, len(colouring.colours), colouring.sweeps
    if count <= _FEW_COLOURS and not is_scalar_code(recording, job, length):
        return Groups(job, length, count)
    return Groups.plan(recording, job, length, count)


def _stencil(recording: Recording, hessian: bool) -> Program | None:
    pattern = pattern_of(recording, hessian)
    if pattern.nnz == 0 or recording.has_seeds or recording.routine.graph.length > LONG_TAPE:
        return None
    try:
        return recording.program(stencil_job(pattern, hessian), ())
    except NoStencil:
        return None


def sparse_matrix(recording: Recording, point: Point, hessian: bool) -> csr_array:
    recording.result.require_real("a sparse matrix of derivatives")
    matrix = copy(pattern_of(recording, hessian))  # SciPy's constructor would check the pattern again
    stencil, has_nan = planned(recording, _stencil, hessian), True
    if stencil is not None:
        with suppress(TieError):
            (matrix.data,), has_nan = stencil.checked(point, 0)
    if has_nan:
        matrix.data = planned(recording, Coloured, hessian).at(recording, point)
    matrix.indices, matrix.indptr = matrix.indices.copy(), matrix.indptr.copy()
    return matrix
