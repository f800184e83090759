"""The algebraic Riccati equations."""

from functools import partial

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.linalg.riccati import Riccati
from algopyx._ops.markers import stop_gradient
from algopyx._scipy.linalg.operands import at_least_matrix
from algopyx._scipy.rehearsal import rehearse, require, require_finite
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike

_EPSILON = float(np.finfo(float).eps)


def _symmetric(a: Value, name: str) -> Value:
    if a.known is None:
        skew, allowed = a - a.mT, (100.0 * _EPSILON * a.shape[-1]) ** 2
        require((skew * skew).sum((-2, -1)) <= allowed * (a * a).sum((-2, -1)), f"Matrix {name} should be symmetric")
    return a


def _require_regular(a: Value, name: str) -> None:
    if a.known is None:
        sizes = as_value(np.linalg.svdvals(wrap(stop_gradient(a))))
        require(sizes[..., -1] > _EPSILON * sizes[..., 0], f"Matrix {name} is numerically singular")


def _side_by_side(left: Value, right: Value, stack: tuple[int, ...]) -> Value:
    return concatenate([part.broadcast_to(stack + part.shape[-2:]) for part in (left, right)], -1)


def _solve(
    discrete: bool,
    original: Function,
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    balanced: bool = True,
) -> Traced:
    expected = rehearse(original, a, b, q, r, e, s, balanced)
    stack, (m, n) = expected.shape[:-2], at_least_matrix(b).shape[-2:]
    given = (a, b, q, r, np.eye(m) if e is None else e, np.zeros((m, n)) if s is None else s)
    dynamics, inputs, states, controls, mass, cross = matrices = list(map(at_least_matrix, given))
    for matrix in matrices:
        require_finite(matrix, "array must not contain infs or NaNs")
    _require_regular(mass, "e")
    if not discrete:
        _require_regular(controls, "r")
    rows = [(_symmetric(states, "q"), cross), (cross.mT, _symmetric(controls, "r"))]
    cost = concatenate([_side_by_side(*row, stack) for row in rows], -2)
    x = current().check(Riccati(discrete, bool(balanced))(_side_by_side(dynamics, inputs, stack), cost, mass))
    if e is not None and balanced and abs(current().peek(x) - expected).max() > 1e-6 * abs(expected).max() + 1e-12:
        raise TraceError("SciPy's balancing leaves e unscaled, and here spoils its solution; pass balanced=False")
    return wrap(x)


wraps("scipy.linalg", "solve_continuous_are")(partial(_solve, False))
wraps("scipy.linalg", "solve_discrete_are")(partial(_solve, True))
