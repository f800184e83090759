"""`find_nan`."""

from contextlib import suppress

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._drivers.tape import Tape, trace
from algopyx._errors import DerivativeError
from algopyx._recordings.jobs import VALUE, VJP, Job
from algopyx._recordings.nan_origin import evaluator_at, explain_nan, explain_nan_in_value
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.structure import Tree
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.convert import wrap
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current


def find_nan(f: Function, x: Tree, *args: object) -> str | None:
    """Names the first operation, and its source line, that made a NaN in `f(x, *args)` or else in its derivative.

    `f` is a function or a `Tape`. A NaN that does not reach the result does not count. None if there is no NaN.
    """
    try:
        return (f if isinstance(f, Tape) else trace(f, x, *args))._replay(x, args, _in_value_or_derivative)
    except DerivativeError as error:
        return str(error)
    except LinAlgError:  # a factorization refuses a NaN
        function = f._cache.function if isinstance(f, Tape) else f
        found = function and trace(_up_to_failure(function), x, *args)._replay(x, args, _in_value)
        if found is None:
            raise
        return found


def _with_nan(recording: Recording, job: Job, arrays: list[np.ndarray]) -> tuple[Value, dict[Value, np.ndarray]] | None:
    """All the job's results as one value, and its inputs, if they hold a NaN."""
    seeds = arrays[len(recording.routine.inputs) :]
    inputs, outputs, _ = recording.record(job, [seed.shape for seed in seeds], careful=True)
    whole = concatenate([inputs[0].full((0,), 0.0), *(output.reshape((output.size,)) for output in outputs)])
    given = dict(zip(inputs, arrays))
    return (whole, given) if np.isnan(evaluator_at(given).array(whole.node)).any() else None


def _in_value(recording: Recording, point: Point) -> str | None:
    recording.check(point)
    found = _with_nan(recording, VALUE, point)
    return found and f"The value holds a NaN. {explain_nan_in_value(*found)}"


def _in_value_or_derivative(recording: Recording, point: Point) -> str | None:
    if report := _in_value(recording, point):
        return report
    weights = [np.ones(shape) for shape in recording.result.shapes]
    with suppress(DerivativeError):
        if not np.isnan(recording.run(VJP, point, *weights)[0]).any():
            return None
    found = _with_nan(recording, VJP, [*point, *weights])
    return found and f"The value holds no NaN, but the derivative does. {explain_nan(*found)}"


def _up_to_failure(function: Function) -> Function:
    """The function that returns the operands of the factorization at which this one fails."""

    def operands(*args: object) -> Tree:
        with suppress(LinAlgError):
            return function(*args)
        tracer = current()
        for kernel in (Value(tracer.graph, node) for node in tracer.graph.kernels()):
            try:
                tracer.peek(kernel)
            except LinAlgError:
                return tuple(map(wrap, kernel.args))
        return 0.0

    return operands
