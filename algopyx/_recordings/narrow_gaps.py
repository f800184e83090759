"""Derivatives that the rules refuse because eigenvalues or singular values are close.

The series of close values have huge coefficients, which cancel in a function that treats the values alike. So the job
is run with imitated rounding errors, to measure what is lost. If that is too much, the function is smooth across the
cluster or has no derivative to give: the job is run with the cluster pulled apart, and extrapolated back to the point.

Phases of complex vectors that have no derivative drift at another speed in the disturbed runs, which exposes their use.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from math import prod

import numpy as np

from algopyx._interpreter.program import Program
from algopyx._ops.linalg.complex.phases import Drift
from algopyx._ops.linalg.eigenvalue_gaps import Doubt
from algopyx._ops.linalg.eigh import Eigenvalues, Eigenvectors
from algopyx._ops.linalg.eigh_kernels import Eigenpairs, IteratedEigenpairs
from algopyx._ops.linalg.svd import SingularTriples, SingularValues, SingularVectors
from algopyx._planner.compiler import REPLAY_ERRORS, compile_program
from algopyx._recordings.extrapolation import Estimate, Sampler, limit_at_zero, seems_continuous
from algopyx._recordings.jobs import Job, TapedFunction
from algopyx._recordings.shifted_spectra import Spectrum, decompositions_in, shifted
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape
from algopyx._tape.nodes import Kind
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

# `Recording.record`: the inputs, the outputs and the effects of a job, for the shapes of its seeds, careful or not.
Recorder = Callable[[Job, Sequence[Shape], bool], tuple[list[Value], list[Value], list[int]]]

DISTURBANCE, _ROUNDING = 2.0**-48, 2.0**-51
_GOOD = 1e-10  # a relative error that is not worth improving on
_WELL_APART = 0.03  # a shift at which no rule should mind a gap
_MOST_PROGRAMS = 8
_FACTORS = (Eigenvalues, Eigenvectors, SingularValues, SingularVectors)
_REAL_KERNELS = (Eigenpairs, IteratedEigenpairs, SingularTriples)  # their complex subclasses also doubt phases


class NarrowGaps:
    """The last resort of one recording."""

    def __init__(self, routine: Routine, recorder: Callable[[Routine], Recorder]) -> None:
        self._decompositions = decompositions_in(routine)
        self._programs: dict[tuple[Job, tuple[Shape, ...], bool], tuple[Program, int]] = {}
        if self._decompositions:
            self._record = recorder(shifted(routine, self._decompositions))
            self._decompose = _decomposing(routine, self._decompositions)

    def run(self, job: Job, point: Sequence[np.ndarray], seeds: Sequence[np.ndarray]) -> list[np.ndarray] | None:
        """The job's results, or None unless they are known to six digits."""
        if not self._decompositions:
            return None
        parts = iter(self._decompose(*point))
        spectra = [
            Spectrum(*four, singular=isinstance(y.primitive, SingularTriples))
            for y, four in zip(self._decompositions, zip(parts, parts, parts, parts))
        ]
        program = partial(self._program, job, tuple(seed.shape for seed in seeds))
        with suppress(*REPLAY_ERRORS), np.errstate(all="ignore"):
            return _Search(program, point, seeds, spectra).results()
        return None

    def _program(self, job: Job, seed_shapes: tuple[Shape, ...], careful: bool) -> tuple[Program, int]:
        """One that gives the job's results and then the function's own, and the number of the former."""
        key = (job, seed_shapes, careful)
        if (found := self._programs.get(key)) is None:
            counts = []

            def record(taped: TapedFunction, *seeds: Value) -> list[Value]:
                results = job.record(taped, *seeds)
                counts.append(len(results))
                return [*results, *taped.ys]

            inputs, outputs, _ = self._record(Job(job.name, record), seed_shapes, careful)
            disturbance = inputs[-2 - len(seed_shapes)]
            found = compile_program(*_without_doubts(inputs, outputs, disturbance)), counts[0]
            self._programs = dict([*list(self._programs.items())[1 - _MOST_PROGRAMS :], (key, found)])
        return found


@cache
def trusting_factors(job: Job) -> Job:
    """A forward job that has no doubts about factors that the function returns as they are: nothing can cancel them."""

    def record(taped: TapedFunction, *seeds: Value) -> list[Value]:
        graph, trusted = taped.x.graph, _are_plain_factors(taped.ys)
        results = job.record(taped, *seeds)
        if not trusted or not (cleared := _cleared_doubts(graph, graph)):
            return results
        changed = graph.dependents(cleared)
        kept = {node: node for node in range(len(changed)) if not changed[node]}
        return [Value(graph, node) for node in graph.copy(graph, kept | cleared, [y.node for y in results])]

    return job._replace(record=record)


def _are_plain_factors(ys: Sequence[Value]) -> bool:
    """Whether these are views of the factors of a real decomposition, which is the only one on their tape."""
    factors = [y.args[0] if y.kind == Kind.VIEW else y for y in ys]
    if not factors or not all(isinstance(y.primitive, _FACTORS) for y in factors):
        return False
    graph = ys[0].graph
    kinds = [kind for kind in map(graph.primitive, graph.kernels()) if isinstance(kind, _REAL_KERNELS)]
    return len(kinds) == 1 and type(kinds[0]) in _REAL_KERNELS


def _cleared_doubts(source: Graph, graph: Graph) -> dict[int, int]:
    doubts = [node for node in source.kernels() if source.primitive(node) == Doubt()]
    return {node: graph.full(source.shape(node), 0.0) for node in doubts}


def rounding_error(plain: np.ndarray, disturbed: Sequence[np.ndarray]) -> np.ndarray:
    """Of a result, from the same with errors of the size `DISTURBANCE`."""
    return _ROUNDING * (np.abs(plain) + np.abs(disturbed - plain).max(0) / DISTURBANCE)


def _decomposing(routine: Routine, decompositions: Sequence[Value]) -> Program:
    """Gives the arrays of each one's `Spectrum`."""
    graph = Graph()
    inputs = [Value(graph, graph.input(shape)) for shape in routine.input_shapes]
    replaced = dict(zip(routine.inputs, [x.node for x in inputs]))
    kernels = [Value(graph, node) for node in graph.copy(routine.graph, replaced, [y.node for y in decompositions])]
    return compile_program(inputs, [part for y in kernels for part in (y, *y.primitive.split(y, y.args[0].shape))])


def _without_doubts(inputs: list[Value], outputs: list[Value], disturbance: Value) -> tuple[list[Value], list[Value]]:
    source = inputs[0].graph
    graph = Graph()
    replaced = {x.node: graph.input(x.shape) for x in inputs}
    cleared = _cleared_doubts(source, graph)
    speed = (1.0 + Value(graph, replaced[disturbance.node]).not_equal(0.0)).node
    cleared |= {node: speed for node in source.kernels() if source.primitive(node) == Drift()}
    copies = graph.copy(source, replaced | cleared, [y.node for y in outputs])
    return [Value(graph, node) for node in replaced.values()], [Value(graph, node) for node in copies]


class _Search:
    """One call. Estimates are of all the program's results, as one vector."""

    def __init__(
        self,
        program: Callable[[bool], tuple[Program, int]],
        point: Sequence[np.ndarray],
        seeds: Sequence[np.ndarray],
        spectra: list[Spectrum],
    ) -> None:
        self.program, self.point, self.seeds, self.spectra = program, point, seeds, spectra
        self.random = np.random.default_rng(0)
        self.unshifted = [np.zeros((*s.left.shape[:-1], s.right.shape[-2])) for s in spectra]
        self.shapes = program(False)[0].output_shapes

    def results(self) -> list[np.ndarray] | None:
        plain = self._flat(self.unshifted, 0.0, careful=False)
        careful = bool(np.isnan(plain).any())
        best = Estimate.of(*self._sample(self.unshifted, 3, careful, None if careful else plain))
        for floors in self._floors():
            if best.within(_GOOD).all():
                break
            best = self._extrapolated(floors, best)
        ends = np.cumsum([prod(shape) for shape in self.shapes[: self.program(False)[1]]])
        results = list(map(Estimate, np.split(best.value, ends), np.split(best.error, ends)))[:-1]
        if not all(result.is_accurate for result in results):
            return None
        return [result.value.reshape(shape) for result, shape in zip(results, self.shapes)]

    def _replay(self, shifts: Sequence[np.ndarray], disturbance: float, careful: bool) -> list[np.ndarray]:
        models, phase = [s.packed for s in self.spectra], np.array(self.random.uniform(1.0, 100.0))
        return self.program(careful)[0](*self.point, *shifts, *models, np.array(disturbance), phase, *self.seeds)

    def _flat(self, shifts: Sequence[np.ndarray], disturbance: float, careful: bool) -> np.ndarray:
        try:
            return np.concatenate([y.ravel() for y in self._replay(shifts, disturbance, careful)])
        except REPLAY_ERRORS:  # outside the function's domain
            return np.full(sum(map(prod, self.shapes)), np.nan)

    def _sample(
        self, shifts: Sequence[np.ndarray], trials: int, careful: bool, plain: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The results, unless they are given, and the size of their rounding errors."""
        plain = self._flat(shifts, 0.0, careful) if plain is None else plain
        return plain, rounding_error(plain, [self._flat(shifts, DISTURBANCE, careful) for _ in range(trials)])

    def _floors(self) -> Iterator[list[np.ndarray | float]]:
        """The scales on which the function may vary: that of each value, as log does; the matrix's; or one."""
        yield [0.0] * len(self.spectra)
        yield [s.norm for s in self.spectra]
        if any((s.norm < 0.1).any() for s in self.spectra):
            yield [np.maximum(s.norm, 1.0) for s in self.spectra]

    def _extrapolated(self, floors: Sequence[np.ndarray | float], best: Estimate) -> Estimate:
        """The limits along two directions must agree, since a function can be smooth along each line and no more."""
        limits = []
        for _ in range(2):
            direction = [spectrum.shift(floor, self.random) for spectrum, floor in zip(self.spectra, floors)]
            if not any(shift.any() for shift in direction):
                return best
            sample = self._along(direction)
            if not seems_continuous(sample, np.isinf(best.error)):
                return best
            limits.append(limit_at_zero(sample, best))
        first, second = limits
        error = np.maximum(np.abs(first.value - second.value), np.minimum(first.error, second.error))
        error[np.isinf(first.error + second.error)] = np.inf
        return Estimate(np.where(first.error < second.error, first.value, second.value), error)

    def _along(self, direction: Sequence[np.ndarray]) -> Sampler:
        careful = bool(np.isnan(self._flat([_WELL_APART * shift for shift in direction], 0.0, careful=False)).any())
        return lambda distance: self._sample([distance * shift for shift in direction], 1, careful)
