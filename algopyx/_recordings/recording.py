"""The finished trace of one path through a function, and the two tiers that run it."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._control_flow.unrolling import unrolled
from algopyx._direct.evaluator import Evaluator
from algopyx._direct.forward import has_nan
from algopyx._direct.outline import Outline
from algopyx._direct.switches import may_tie
from algopyx._errors import DerivativeError, TraceError
from algopyx._interpreter.program import Program
from algopyx._ops.guard import Guard, TieError
from algopyx._ops.linalg.eig.kernels import EigenBasis
from algopyx._ops.linalg.eigh_kernels import Eigenpairs
from algopyx._ops.linalg.svd import SingularTriples
from algopyx._patches.tracer import PatchingTracer
from algopyx._planner.compiler import compile_program
from algopyx._recordings.arguments import Arguments, Signature
from algopyx._recordings.fingerprint import holds_stream
from algopyx._recordings.first_tier import FirstTier
from algopyx._recordings.inner_gaps import InnerGaps
from algopyx._recordings.jobs import EFFECTS, GUARDS, VALUE, Job, TapedFunction
from algopyx._recordings.nan_origin import explain_nan, explain_undefined
from algopyx._recordings.narrow_gaps import NarrowGaps
from algopyx._recordings.plain_calls import plain_values
from algopyx._recordings.special_points.constant_terms import ConstantTerms
from algopyx._recordings.special_points.neighbours import evaluator_at
from algopyx._recordings.special_points.ties import Ties
from algopyx._recordings.special_points.variants import Detour
from algopyx._recordings.state.handlers import guard_finiteness, refusal
from algopyx._recordings.state.surroundings import Surroundings
from algopyx._recordings.structure import Structure
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.support import masked
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import active
from algopyx._tracing.dispatch import Function
from algopyx._tracing.subclasses.mirrors import bare, is_mirrored

_MOST_PROGRAMS = 32
_LARGEST_KEPT_POINT = 1 << 22  # elements

# The flat x, then the parameters.
Point = list[np.ndarray]


class RecordedJob(NamedTuple):
    inputs: list[Value]
    outputs: list[Value]
    effects: list[int]


class Recording:
    """The routine's inputs are a `Point`, and its outputs are the leaves of `result`."""

    def __init__(self, routine: Routine, result: Structure, signatures: Sequence[Signature]) -> None:
        self.first_tier = FirstTier(routine)
        self.result = result
        self.signatures = list(dict.fromkeys(signatures))
        self.has_seeds = any(primitive.starts_sweep for primitive in routine.graph.primitives)
        self.has_guards = any(isinstance(primitive, Guard) for primitive in routine.graph.primitives)
        self.was_replayed = False  # at another point than the traced one
        self.traced_point: Point | None = None  # for a report; only the latest trace of a function keeps it
        self._routine: Routine | None = routine
        self.memo: dict[Hashable, Any] = {}  # for what a driver works out once from the routine
        self._programs: dict[tuple[Job, tuple[Shape, ...], bool], Program] = {}
        self._fixed_arguments: list[object] = []
        self.warned: set[int] = set()  # the sites of special cases
        self._ties: Ties | None = None
        self._planned_ties = 0, True  # as in `Ties.plan`
        self._constant_terms: ConstantTerms | None = None
        self._seeks_constant_terms = True
        self.lists: tuple[int, ...] = ()  # as in `Arguments`
        self.changes_arguments = False  # then the second signature is that of the arguments after the call
        self.pending_refusal: str | None = None  # if there is one, each result must be compared with plain calls
        self.solver_site = 0  # of the function's first call of a solver
        self.draws = False  # from an argument such as a generator of random numbers, so that it holds for one call

    @classmethod
    def trace(
        cls,
        function: Function,
        structure: Structure,
        x: np.ndarray,
        arguments: Arguments,
        patch: bool,
        earlier: int = 0,
        like: Recording | None = None,
        surroundings: Surroundings | None = None,
        keeps_lists: bool = True,
        by_iterations: bool = False,
    ) -> Recording:
        """Unless it `keeps_lists`, a list of floats reaches the function as an array. See `Tracer` for the last."""
        signature = arguments.signature()
        settles = surroundings is not None and active() is None  # a value that leaks into an outer trace is an error
        tracer = PatchingTracer(patch=patch, releases=settles)
        tracer.can_be_verified, tracer.by_iterations = surroundings is not None, by_iterations
        if like is not None:
            tracer.graph.reserve(like.first_tier.routine.graph)
        references = sys.getrefcount(tracer)
        if surroundings:
            surroundings.before_trace()
        stopped_by = None
        try:
            with tracer:
                result, routine = _run(tracer, function, structure, x, arguments, keeps_lists)
                failure = None
                if surroundings and surroundings.caught:
                    failure = guard_finiteness(tracer, surroundings.caught, surroundings.tried)
                tracer.effects()
                # Only a copy notices that a variable of an inner level has escaped.
                has_levels = any(primitive.varies for primitive in tracer.graph.primitives)
                finished = routine.compacted() if has_levels else routine
        except Exception as error:
            if isinstance(error, TraceError) if tracer.doubt else tracer.pending_refusal is None:
                raise
            stopped_by = error
        finally:
            if surroundings:
                if settles and (survivors := sys.getrefcount(tracer) - references) > 0:
                    surroundings.kept.settle(tracer, survivors, [function, *arguments.fixed])
                surroundings.after_trace(tracer)
        if stopped_by is not None:
            plain_values(function, structure, arguments, x)  # which raises if the function itself fails here
            raise TraceError(tracer.pending_refusal or f"{tracer.doubt} ({stopped_by})") from stopped_by
        if surroundings:
            surroundings.review(tracer, routine)
        recording = cls(finished, result, [signature, arguments.signature()])
        recording.first_tier = FirstTier(finished, None if has_levels else tracer.evaluator, earlier)
        recording._routine = finished if has_levels else None
        recording.pending_refusal, recording.solver_site = tracer.pending_refusal, tracer.solver_site
        point = tracer.arguments_at(routine.inputs)
        recording.traced_point = point if sum([array.size for array in point]) <= _LARGEST_KEPT_POINT else None
        # What is known by its address must stay alive, or another object could take that address.
        recording._fixed_arguments, recording.lists = arguments.fixed, arguments.lists
        if len(recording.signatures) > 1:
            recording.changes_arguments = True
            if any(map(holds_stream, recording._fixed_arguments)):
                recording.signatures, recording.draws = [signature], True
        if failure is not None and not _is_as_plain(recording, function, structure, x, arguments):
            raise TraceError(refusal(failure))
        if tracer.doubt and settles and not _is_as_plain(recording, function, structure, x, arguments, np.float64):
            raise TraceError(tracer.pending_refusal or tracer.doubt)
        return recording

    @property
    def routine(self) -> Routine:
        """Without what tracing has left that no result needs. Only the first tier does without that copy."""
        if self._routine is None:
            self._routine = self.first_tier.routine.compacted()
        return self._routine

    def unguarded(self) -> Recording:
        graph = self.routine.graph
        inputs, outputs = (
            [Value(graph, node) for node in nodes] for nodes in (self.routine.inputs, self.routine.outputs)
        )
        effects = [node for node in graph.effects if not isinstance(graph.primitive(node), Guard)]
        return Recording(Routine.extract(inputs, outputs, effects), self.result, self.signatures)

    def record(self, job: Job, seed_shapes: Sequence[Shape], careful: bool = False) -> RecordedJob:
        """The job on a tape of its own. If careful, it takes slower routes that hold at more points."""
        graph = Graph(careful)
        point = [Value(graph, graph.input(shape)) for shape in self.routine.input_shapes]
        seeds = [Value(graph, graph.input(shape)) for shape in seed_shapes]
        ys = self.routine(*point)
        taped = TapedFunction(point[0], ys, [Value(graph, node) for node in graph.effects], marks_seeds=careful)
        if order := job.order_for(seed_shapes):
            taped.effects += self._current_ties(self.routine).check(order, point, job.screens)
        outputs = job.record(taped, *seeds)
        if careful:
            again = masked([*outputs, *taped.effects], point[:1], seeds)
            outputs, taped.effects = again[: len(outputs)], again[len(outputs) :]
        return RecordedJob(point + seeds, outputs, [effect.node for effect in taped.effects])

    def program(self, job: Job, seed_shapes: tuple[Shape, ...], careful: bool = False) -> Program:
        job = self._for_ties(job, seed_shapes)
        program = self._programs.get((job, seed_shapes, careful))
        if program is None:
            self.first_tier = self.first_tier.moved_to(self.routine)
            late_inputs = len(seed_shapes) if job.reuses_point else 0
            program = compile_program(*self.record(job, seed_shapes, careful), late_inputs)
            # Replaced, not changed, because other threads may be reading it.
            recent = list(self._programs.items())[1 - _MOST_PROGRAMS :]
            self._programs = dict([*recent, ((job, seed_shapes, careful), program)])
        return program

    def programs(self, job: Job, seed_shapes: tuple[Shape, ...]) -> tuple[Program, Program | None]:
        """The fast program, and the careful one if it has been needed."""
        forms = (job, self._for_ties(job, seed_shapes), job.by_convention())
        needs_care = any((form, seed_shapes, True) in self._programs for form in forms)
        return self.program(job, seed_shapes), self.program(job, seed_shapes, True) if needs_care else None

    def is_planned(self, job: Job, seed_shapes: tuple[Shape, ...]) -> bool:
        return (job, seed_shapes, False) in self._programs or (
            self._for_ties(job, seed_shapes),
            seed_shapes,
            False,
        ) in self._programs

    def planned_jobs(self) -> list[Job]:
        return [job for job, _, _ in self._programs]

    @property
    def has_programs(self) -> bool:
        return bool(self._programs)

    def run_directly(self, job: Job, point: Point, *seeds: np.ndarray) -> list[np.ndarray] | None:
        """The job's results from the first tier; None if they are a planned program's to give."""
        if job.direct is None or self.is_planned(job, shapes := tuple([seed.shape for seed in seeds])):
            return None
        tier, order, detours = self.first_tier, job.order_for(shapes), list[Detour | None]()

        def inspect(evaluator: Evaluator) -> None:
            if self._ties is not None or may_tie(evaluator, tier.outline):
                detours.append(self._current_ties(tier.routine).detour(evaluator, point, order))

        try:
            outputs = tier.run(job, point, seeds, inspect if order else None)
        except LinAlgError:
            if self.has_seeds:  # a derivative inside the function may need care
                return None
            raise
        if detours and (detour := detours[0]):
            return detour.recording.run_directly(job.by_convention(), detour.point, *seeds)
        return None if self.has_seeds and outputs is not None and has_nan(outputs) else outputs

    def check(self, point: Point) -> None:
        """Raises what a replay would if this recording does not hold at the point."""
        if self.first_tier.routine.graph.effects:
            self._evaluate(EFFECTS, point)

    def check_guards(self, point: Point) -> None:
        self.program(GUARDS, ())(*point)

    def values(self, point: Point) -> list[np.ndarray]:
        return self._evaluate(VALUE, point)

    def _evaluate(self, job: Job, point: Point) -> list[np.ndarray]:
        """A job that takes no derivative. The function itself may take some, and these may need care."""
        if (direct := self.run_directly(job, point)) is not None:
            return direct
        if not self.has_seeds:
            return self.program(job, ())(*point)
        with suppress(LinAlgError):
            outputs, found_nan = self.program(job, ()).checked(point, 0)
            if not found_nan:
                return outputs
        try:
            return self.program(job, (), careful=True)(*point)
        except DerivativeError:
            if (measured := self._despite_inner_gaps(job, point, ())) is not None:
                return measured
            inputs, _, effects = self.record(job, (), careful=True)
            explain_undefined(effects, dict(zip(inputs, point)))
            raise

    def run(self, job: Job, point: Point, *seeds: np.ndarray) -> list[np.ndarray]:
        """The job's results. A NaN is returned only where the function, or what it was given, is not finite."""
        if job is VALUE:
            return self.values(point)
        try:
            outputs, found_nan = self._attempt(job, point, seeds)
        except TieError:
            return self._run_on_tie(job, point, seeds)
        except (LinAlgError, IndexError) as error:
            if isinstance(error, DerivativeError) and (measured := self._despite_inner_gaps(job, point, seeds)):
                return measured
            if not self._for_ties(job, [seed.shape for seed in seeds]).screens:
                raise
            return self._run_on_tie(job, point, seeds)  # it may have been a neighbour that failed
        if not found_nan or not all(np.isfinite(array).all() for array in (point[0], *seeds, *self.values(point))):
            return outputs
        if detour := self._without_constant_terms(point):
            return detour.recording.run(job.by_convention(), detour.point, *seeds)
        if (measured := self._across_narrow_gaps(job, point, seeds)) is not None:
            return measured
        if (measured := self._despite_inner_gaps(job, point, seeds)) is not None:
            return measured
        inputs, results, _ = self.record(job.by_convention(), [seed.shape for seed in seeds], careful=True)
        first = next(k for k in range(job.values, len(outputs)) if np.isnan(outputs[k]).any())
        cause = explain_nan(results[first], dict(zip(inputs, [*point, *seeds])))
        raise DerivativeError(f"the {job.name} is undefined at this point, although the value is finite. {cause}")

    def attempt(self, job: Job, point: Point, *seeds: np.ndarray) -> list[np.ndarray]:
        """The job's results by the conventions at ties, with NaN for what is undefined."""
        outputs, found_nan = self._attempt(job.by_convention(), point, seeds)
        detour = self._without_constant_terms(point) if found_nan else None
        return detour.recording.attempt(job, detour.point, *seeds) if detour else outputs

    def _attempt(self, job: Job, point: Point, seeds: Sequence[np.ndarray]) -> tuple[list[np.ndarray], bool]:
        """The results, and whether even the careful program has left a NaN in them."""
        if (direct := self.run_directly(job, point, *seeds)) is not None:
            return direct, False
        arrays, shapes = [*point, *seeds], tuple(seed.shape for seed in seeds)
        for careful in (False, True):
            try:
                outputs, found_nan = self.program(job, shapes, careful).checked(arrays, job.values)
            except LinAlgError as error:
                self.values(point)  # which raises if the function itself fails here
                if careful:
                    raise DerivativeError(f"the {job.name} does not exist at this point: {error}") from None
            else:
                if not found_nan:
                    break
        return outputs, found_nan

    def _run_on_tie(self, job: Job, point: Point, seeds: Sequence[np.ndarray]) -> list[np.ndarray]:
        outputs = self.run(job.by_convention(), point, *seeds)  # which also shows that the guards hold
        ties, order = self._current_ties(self.routine), job.order_for([seed.shape for seed in seeds])
        if detour := ties.detour(evaluator_at(ties.routine, point), point, order):
            return detour.recording.run(job.by_convention(), detour.point, *seeds)
        if ties.plan != self._planned_ties:
            self._planned_ties = ties.plan
            self._programs = {key: program for key, program in self._programs.items() if not key[0].order_for(key[1])}
        return outputs

    def _for_ties(self, job: Job, seed_shapes: Sequence[Shape]) -> Job:
        is_screened = self._ties is not None and job.order_for(seed_shapes) in self._ties.screened
        return job._replace(screens=True) if is_screened else job

    def _current_ties(self, routine: Routine) -> Ties:
        ties, tier = self._ties, self.first_tier
        if ties is None or ties.routine is not routine:
            outline = tier.outline if tier.routine is routine else Outline(routine)
            ties = self._ties = Ties(routine, outline, partial(_variant, self.result, True), self.warned, ties)
        return ties

    def _without_constant_terms(self, point: Point) -> Detour | None:
        if self._constant_terms is None and self._seeks_constant_terms:
            self._constant_terms = ConstantTerms(self.routine, partial(_variant, self.result, False))
        return self._constant_terms.detour(point) if self._constant_terms else None

    def _across_narrow_gaps(self, job: Job, point: Point, seeds: Sequence[np.ndarray]) -> list[np.ndarray] | None:
        if NarrowGaps not in self.memo:
            routine = unrolled(self.routine, (Eigenpairs, SingularTriples))
            self.memo[NarrowGaps] = NarrowGaps(routine, lambda other: Recording(other, self.result, []).record)
        return self.memo[NarrowGaps].run(job, point, seeds)

    def _despite_inner_gaps(self, job: Job, point: Point, seeds: Sequence[np.ndarray]) -> list[np.ndarray] | None:
        primitives = self.routine.graph.primitives
        if not self.has_seeds and not any(each.holds_code or isinstance(each, EigenBasis) for each in primitives):
            return None
        job, shapes = job.by_convention(), tuple([seed.shape for seed in seeds])
        if (key := (InnerGaps, job, shapes)) not in self.memo:
            self.memo[key] = InnerGaps(Routine.extract(*self.record(job, shapes, careful=True)))
        return self.memo[key].run([*point, *seeds])


def _variant(result: Structure, seeks_constant_terms: bool, routine: Routine) -> Recording:
    recording = Recording(routine, result, [])
    recording._seeks_constant_terms = seeks_constant_terms
    return recording


def _run(
    tracer: PatchingTracer,
    function: Function,
    structure: Structure,
    x: np.ndarray,
    arguments: Arguments,
    keeps_lists: bool,
) -> tuple[Structure, Routine]:
    """Any traced value that outlives this call is one that the function has kept."""
    traced, flat = tracer.argument(x, as_scalar=x.ndim == 0)
    if structure.shape is None:
        traced = structure.build(wrap(leaf) for leaf in structure.split(flat))
    given = [tracer.argument(array, as_scalar=array.ndim == 0) for array in arguments.parameters.values()]
    tracer.parameter_nodes = [value.node for _, value in given]
    args = arguments.replaced([parameter for parameter, _ in given], keeps_lists) if arguments.args else ()
    result = Structure.of(function(traced, *args), outputs := list[Value](), as_result, splits=True)
    return result, Routine(tracer.graph, (flat.node, *tracer.parameter_nodes), tuple([y.node for y in outputs]))


def _is_as_plain(
    recording: Recording,
    function: Function,
    structure: Structure,
    x: np.ndarray,
    arguments: Arguments,
    number: type = float,
) -> bool:
    """Whether a plain call gives the recording's values. Python's own floats raise the most."""
    plain = plain_values(function, structure, arguments, x, number)
    taped = recording.values([x, *arguments.parameters.values()])
    return len(plain) == len(taped) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-6, atol=1e-12, equal_nan=True) for a, b in zip(plain, taped)
    )


def as_result(leaf: object) -> Value:
    if leaf is None or isinstance(leaf, (str, bytes)):
        raise TraceError(f"the function must return numbers, arrays or a tuple of them, not {leaf!r}")
    return as_value(bare(leaf) if is_mirrored(leaf) else leaf)
