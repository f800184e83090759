"""Checks that Taylor series along lines belong to one multivariate series, as they do where a function is smooth.

Matrices and tensors are pieced together from such series. Where they do not fit together, each is right and the
result would still be wrong.
"""

from math import comb, nan

import numpy as np

from algopyx._errors import DerivativeError
from algopyx._ops.markers import seed
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.jobs import JVP, Job, TapedFunction, for_many, taylor_job
from algopyx._recordings.recording import Point, Recording
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.graph import Graph
from algopyx._tape.value import Value, where

_PIECEWISE_FUNCTIONS = {"absolute", "maximum", "minimum", "where", "copysign", "sign", "less", "less_equal"}
_PIECEWISE_KERNELS = {"extreme", "argmax", "argsort", "searchsorted"}
_TOLERANCE = 1e-6
_ROUNDING = 1e-10
_NUDGE = 2.0**-44
_JUMP = 1e3  # times what a smooth function would change


def may_depend_on_direction(graph: Graph) -> bool:
    """Whether the tape has an operation whose careful route can follow one line, as that of `eigh` does."""
    return any(kernel.differentiable and not kernel.linear_in for kernel in map(graph.primitive, graph.kernels()))


def is_piecewise(recording: Recording) -> bool:
    graph = recording.routine.graph
    return any(
        p.function in _PIECEWISE_FUNCTIONS if isinstance(p, Elementwise) else p.name in _PIECEWISE_KERNELS
        for p in map(graph.primitive, range(graph.length))
        if p is not None
    )


def series(recording: Recording, point: Point, direction: np.ndarray, order: int) -> np.ndarray:
    """The coefficients of all the results along a line, in the shape (order + 1, outputs)."""
    results = recording.run(taylor_job(order), point, direction.reshape(point[0].shape))
    return np.concatenate([result.reshape(order + 1, -1) for result in results], axis=1)


def _generic_directions(point: Point, variables: np.ndarray, count: int) -> np.ndarray:
    random, directions = np.random.default_rng(0), np.zeros((count, point[0].size))
    shape = (count, len(variables))
    directions[:, variables] = random.uniform(0.5, 1.0, shape) * random.choice([-1.0, 1.0], shape)
    return directions


def _noise(samples: np.ndarray) -> np.ndarray:
    """For each output, what rounding may leave of a coefficient whose terms cancel."""
    sizes = np.where(np.isfinite(samples), np.abs(samples), 0.0)
    return _ROUNDING * np.maximum(sizes[:, :-1].max(axis=(0, 1)), sizes[:, -1].max())


def require_polynomial(recording: Recording, point: Point, order: int, variables: np.ndarray, name: str) -> None:
    """Each coefficient must be a polynomial in the direction, so that its difference of the next order vanishes.

    The directions lie on a line that passes close to zero, so it meets every piece of a piecewise polynomial.
    """
    along, beside = _generic_directions(point, variables, 2)
    steps = np.linspace(-1.0, 1.0, order + 2)
    samples = np.array([series(recording, point, step * along + 0.1 * beside, order) for step in steps])
    weights = np.array([(-1.0) ** k * comb(order + 1, k) for k in range(order + 2)])
    with np.errstate(invalid="ignore"):
        bound = np.tensordot(np.abs(weights), _TOLERANCE * np.abs(samples) + _noise(samples), 1)
        if (np.abs(np.tensordot(weights, samples, 1)) > bound).any():
            raise DerivativeError(
                f"the {name} does not exist at this point: the function has a Taylor series along each line, but no "
                "common one, as repeated eigenvalues or singular values have. Use taylor for one direction, "
                "or a symmetric function of the values that coincide."
            )


def _linear_columns(taped: TapedFunction, identity: Value) -> list[Value]:
    """`require_polynomial` for a Jacobian inside a trace, where the check has to be on the tape."""
    stacks = for_many(JVP).record(taped, identity)
    if not (taped.x.graph.careful and may_depend_on_direction(taped.x.graph)):
        return stacks
    (generic,) = _generic_directions([np.empty(taped.x.size)], np.arange(taped.x.size), 1)
    checked = []
    for columns, actual in zip(stacks, JVP.record(taped, seed(taped.x.lift(generic.reshape(taped.x.shape))))):
        terms = columns * generic.reshape(-1, *(1,) * actual.ndim)
        size = abs(terms).sum(0)
        noise = _ROUNDING * where(size < np.inf, size, 0.0).sum()
        checked.append(where(abs(terms.sum(0) - actual) > _TOLERANCE * size + noise, nan, columns))
    return checked


LINEAR_COLUMNS = Job("Jacobian", _linear_columns)


def require_no_kink(recording: Recording, point: Point, order: int, variables: np.ndarray, name: str) -> None:
    """Coefficient `order` must not jump as the point moves a little along a line, to either side."""
    x = point[0]
    for direction in _generic_directions(point, variables, 2):
        here = series(recording, point, direction, order)
        nudge = _NUDGE * direction.reshape(x.shape) * np.where(x == 0.0, 1.0, np.abs(x))
        for side in (nudge, -nudge):
            try:
                near, far = (series(recording, [x + k * side, *point[1:]], direction, order) for k in (1, 3))
            except REPLAY_ERRORS:  # that side belongs to another recording, or is outside the domain
                continue
            with np.errstate(invalid="ignore"):
                smooth = _JUMP * np.abs(far[-1] - near[-1]) + _TOLERANCE * np.abs(here[-1])
                if (np.abs(near[-1] - here[-1]) > smooth + _noise(np.array([here, near]))).any():
                    raise DerivativeError(
                        f"the {name} cannot be found at this point, which is on a kink (of abs, maximum, where, sort "
                        "or the like) at which derivatives of this order jump. Move off the point, or write the "
                        "function without the kink: x ** 2 for abs(x) ** 2, say."
                    )
