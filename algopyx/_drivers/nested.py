"""Derivatives inside a trace. They are recorded on the tape that is being traced, like any other operation."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._drivers.smoothness import LINEAR_COLUMNS
from algopyx._errors import DerivativeError, TraceError
from algopyx._ops.markers import seed, stop_gradient
from algopyx._ops.nesting import Either, Variable, defined
from algopyx._recordings.arguments import Parts, items_of
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.jobs import GRADIENT, HVP, JVP, VALUE, VJP, Job, TapedFunction, for_many, taylor_job
from algopyx._recordings.recording import Point, Recording, as_result
from algopyx._recordings.structure import AnyTree, Structure, Tree, complex_of, real_array
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.convert import (
    as_array,
    as_traced,
    as_value,
    carries_derivative,
    concrete,
    dtype_of,
    is_traced,
    wrap,
)
from algopyx._tracing.core import Traced, perform
from algopyx._tracing.dispatch import Function
from algopyx._tracing.foreign.provisional import refuse_unless_verified
from algopyx._tracing.tracer import current
from algopyx._utpm.eager import mapped


def holds_traced(tree: object) -> bool:
    if type(tree) is dict:
        tree = tuple(tree.values())
    return any(map(holds_traced, tree)) if isinstance(tree, tuple) else is_traced(tree)


def values_of(structure: Structure, tree: object, name: str) -> list[Value]:
    """The leaves, on the current tape, of a tree that must have this structure."""
    values = [as_value(leaf) for leaf in structure.leaves(tree, name)]
    for value, shape in zip(values, structure.shapes):
        if value.shape != shape:
            raise ValueError(f"{name} has shape {value.shape} where shape {shape} is needed")
    return values


def flat_value(structure: Structure, tree: object, name: str) -> Value:
    """The tree as one value of shape `structure.flat_shape`."""
    values = values_of(structure, tree, name)
    if structure.shape is not None:
        return values[0]
    return concatenate([as_value(np.empty(0)), *(value.reshape((value.size,)) for value in values)])


def traced_tree(structure: Structure, flat: Value) -> AnyTree:
    return structure.build(map(wrap, structure.split(flat)))


@dataclass
class Inner:
    """A function as it stands on the current tape, with the drivers of a `Tape`. `x` is flat."""

    structure: Structure
    x: Value
    result: Structure
    ys: list[Value]

    @classmethod
    def of_function(cls, function: Function, x: Tree, args: tuple[object, ...]) -> Inner:
        """The function runs on a new name for x, so that no other level's derivative is confused with this one's."""
        structure, ys = Structure.of(x, [], _real_variable), list[Value]()
        variable = Variable()(flat_value(structure, x, "x").fresh())
        with current().varying([variable]):
            returned = function(traced_tree(structure, variable), *mapped(own_copy, args))
        return cls(structure, variable, Structure.of(returned, ys, as_result, splits=True), ys)

    @classmethod
    def of_tape(cls, cache: RecordingCache, x: Tree, args: tuple[object, ...]) -> Inner:
        """Copies the recording that holds at the traced point, with its guards."""

        def checked(recording: Recording, point: Point) -> Recording:
            recording.check(point)
            return recording

        flat = flat_value(cache.structure, x, "x")
        arguments = cache.arguments(mapped(_plain, args))
        recording = cache.replay(current().peek(flat), arguments, checked)
        if recording.pending_refusal:
            refuse_unless_verified(recording.pending_refusal)
        leaves = list(_leaves_like(arguments.args, args))
        _check_parameters(recording.routine, [leaves[k] for k in arguments.parameters])
        variable = Variable()(flat.fresh())
        ys = recording.routine(variable, *[as_value(leaves[k]) for k in arguments.parameters])
        return cls(cache.structure, variable, recording.result, ys)

    def drive(self, job: Job, given: Tree | None = None) -> AnyTree:
        """Any of the jobs of `FastDrivers`, with its direction or weights."""
        if job is VALUE:
            return self.result.build(map(wrap, self.ys))
        if job is not JVP:
            self.result.require_real(job.name)
        seeds = [flat_value(self.structure, given, "v")] if job in (HVP, JVP) else []
        seeds += values_of(self.result, given, "w") if job is VJP else []
        outputs = self.run(job, *seeds)
        if job is JVP:
            return self.result.build(map(wrap, outputs))
        derivative = traced_tree(self.structure, outputs[-1])
        return (self.result.build(map(wrap, outputs[:1])), derivative) if job.values else derivative

    def gradient(self) -> AnyTree:
        return self.drive(GRADIENT)

    def hvp(self, v: Tree) -> AnyTree:
        return self.drive(HVP, v)

    def jacobian(self, sparse: bool = False) -> AnyTree:
        _refuse_sparse(sparse)
        shape, rows = self.x.shape, sum(y.size for y in self.ys)
        if not rows * self.x.size:
            blocks = [y.full(y.shape + shape, 0.0) for y in self.ys]
        elif self.x.size <= rows:
            columns = self.run(LINEAR_COLUMNS, self._identity(self.structure))
            blocks = [column.moveaxis(0, -1).reshape(y.shape + shape) for column, y in zip(columns, self.ys)]
        else:
            (matrix,) = self.run(for_many(VJP), *self.result.split(self._identity(self.result)))
            ends = np.cumsum([y.size for y in self.ys]).tolist()
            blocks = [matrix[end - y.size : end].reshape(y.shape + shape) for end, y in zip(ends, self.ys)]
        return self.result.build(traced_tree(self.structure, block) for block in blocks)

    def hessian(self, sparse: bool = False) -> AnyTree:
        _refuse_sparse(sparse)
        self.result.require_real("hessian")
        (rows,) = self.run(for_many(HVP), self._identity(self.structure)) if self.x.size else self._empty_matrix()
        blocks = [leaf.moveaxis(0, -1).reshape(leaf.shape[1:] + self.x.shape) for leaf in self.structure.split(rows)]
        return self.structure.build(traced_tree(self.structure, block) for block in blocks)

    def taylor(self, v: Tree, order: int) -> AnyTree:
        return self.result.build(map(wrap, self.run(taylor_job(order), flat_value(self.structure, v, "v"))))

    def _identity(self, structure: Structure) -> Value:
        size = prod(structure.flat_shape)
        return self.x.lift(np.eye(size).reshape(size, *structure.flat_shape))

    def _empty_matrix(self) -> list[Value]:
        return [self.x.full((0, *self.x.shape), 0.0)]

    def run(self, job: Job, *seeds: Value) -> list[Value]:
        return perform(job.name, self._run, job, [seed(value) for value in seeds])

    def _run(self, job: Job, seeds: list[Value]) -> list[Value]:
        """Records both routes of the NaN protocol, since the outer tape may be replayed without its function."""
        graph, taped = self.x.graph, TapedFunction(self.x, self.ys, [], marks_seeds=True)
        fast = job.record(taped, *seeds)
        graph.careful = True
        try:
            careful = job.record(taped, *seeds)
        finally:
            graph.careful = False
        outputs = [Either()(*routes) for routes in zip(fast, careful)]
        check = defined(fast[job.values :], careful[job.values :], [self.x, *seeds, *self.ys])
        needed = graph.needed([value.node for value in (*outputs, check)])
        sources = [Value(graph, node) for node in current().argument_nodes if needed[node]]
        self._evaluate(job, outputs, check, sources)
        if not sources:
            return [output.lift(current().peek(output)) for output in outputs]  # constants, for any code to use
        check.keep()
        return outputs

    def _evaluate(self, job: Job, outputs: list[Value], check: Value, sources: list[Value]) -> None:
        """Gives the outputs their values at the traced point, by the careful route if need be."""
        tracer = current()
        with suppress(LinAlgError):
            tracer.peek(check)
            return
        inputs = [self.x.lift(0.0).fresh(), *sources]  # none of them is the x of a driver
        recording = Recording(Routine.extract(inputs, outputs, [check.node]), self.result, [])
        try:
            arrays = recording.values([tracer.peek(value) for value in inputs])
        except LinAlgError as error:
            for y in self.ys:
                tracer.check(y)  # which raises if the function itself fails here
            with suppress(LinAlgError):
                tracer.check(check)  # so that a caller who catches the error is only replayed at this point
            if isinstance(error, DerivativeError):
                raise
            raise DerivativeError(f"the {job.name} does not exist at this point: {error}") from None
        for output, array in zip(outputs, arrays):
            tracer.evaluator.bind(output.node, array)


def _real_variable(leaf: object) -> Value:
    if is_complex(leaf):
        real_array(1j, "x")  # which raises
    return as_value(leaf)


def _check_parameters(routine: Routine, parameters: list[object]) -> None:
    """A parameter that the function handed to compiled code is guarded, and no derivative can pass through it."""
    graph = routine.graph
    stopped = [node for node in graph.kernels() if graph.primitive(node) == stop_gradient]
    reached = graph.needed(node for effect in graph.effects for node in graph.args(effect) if node in stopped)
    if any(reached[node] and carries_derivative(given) for node, given in zip(routine.inputs[1:], parameters)):
        raise TraceError("this tape passes a parameter to code that cannot be traced, so it must not depend on x here")


def _refuse_sparse(sparse: bool) -> None:
    if sparse:
        raise TraceError("a sparse matrix cannot hold traced values; inside a trace, leave out sparse=True")


def own_copy(leaf: object) -> object:
    """An array of floats that the function may write to, as it may in a trace of its own."""
    if isinstance(leaf, Traced):
        return leaf.copy() if isinstance(leaf, np.ndarray) else leaf
    return as_array(leaf) if type(leaf) is np.ndarray and leaf.dtype.kind in "fc" else leaf


def _plain(leaf: Any) -> object:
    """The leaf at the traced point. Floats will be parameters; anything else is fixed by a guard."""
    if not is_traced(leaf):
        return leaf
    if is_complex(leaf):
        return complex_of(*map(_plain, parts_of(as_traced(leaf))))
    return current().peek(as_value(leaf))[()] if dtype_of(leaf).kind == "f" else concrete(leaf)


def _leaves_like(plain: object, given: Any) -> Iterator[object]:
    """What stands in `given` where `leaves_of` finds the leaves of `plain`."""
    yield given
    if items := items_of(plain):
        given = parts_of(given) if type(plain) is Parts else given
        for item, other in zip(items, given.values() if type(given) is dict else given):
            yield from _leaves_like(item, other)
