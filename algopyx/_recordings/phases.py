"""Refuses results that depend on the phase of a complex eigenvector of a pencil.

ggev leaves that phase to its iteration, so it changes with the point by no rule that could be differentiated.
"""

from contextlib import suppress

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._errors import TraceError
from algopyx._ops.linalg.eig.kernels import PencilEigenpairs, complex_rows, side_by_side
from algopyx._recordings.special_points.neighbours import evaluator_at, generic_direction
from algopyx._recordings.special_points.variants import rewritten
from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.sites import located, warn_at
from algopyx._tape.value import Value, where
from algopyx._tracing.tracer import Tracer

_FREE_PHASES = (
    "the result depends on the phases of complex eigenvectors, which LAPACK leaves open when it is given `b`, so they "
    "have no derivative. Fix them, as in v / v[0], or use eig(solve(b, a))"
)
_AGREEMENT = 1e-9


def _has_free_phases(primitive: object) -> bool:
    return isinstance(primitive, PencilEigenpairs) and bool(primitive.left or primitive.right)


def check(routine: Routine, tracer: Tracer) -> None:
    """A result so small that it may be a rounding error, as a residual is, gets only a warning."""
    graph = routine.graph
    if not any(map(_has_free_phases, graph.primitives)):
        return
    point, changes = tracer.arguments_at(routine.inputs), []
    kernels = [node for node in graph.kernels() if _has_free_phases(graph.primitive(node))]
    turned = Routine.build(
        routine.input_shapes, lambda *x: rewritten(routine, x, dict.fromkeys(kernels, x[0]), _turned)
    )
    with suppress(LinAlgError, IndexError), np.errstate(invalid="ignore"):
        for usual, other in zip(*(map(evaluator_at(each, point).array, each.outputs) for each in (routine, turned))):
            size = np.abs(usual[np.isfinite(usual)]).max(initial=0.0)
            changes += [*(change := np.abs(usual - other))[change > _AGREEMENT * size]]
    if changes and max(changes) > _AGREEMENT:
        raise TraceError(located(_FREE_PHASES, graph.site_of(kernels[0])))
    if changes:
        warn_at(graph.site_of(kernels[0]), _FREE_PHASES)


def _turned(kernel: Primitive, packed: Value, args: list[Value], _: Value) -> Value:
    """The first row holds the values. The real vectors of a real pencil have only a sign, which is LAPACK's."""
    rows, is_complex = complex_rows(packed), args[0].shape[-1] > args[0].shape[-2]
    angles = np.append(0.0, generic_direction((rows.shape[-2] - 1,)))[:, None]
    has_phase = rows.imag.not_equal(0.0).sum(-1, keepdims=True) + float(is_complex)
    return where(has_phase, side_by_side(rows * np.exp(1j * angles)), packed)
