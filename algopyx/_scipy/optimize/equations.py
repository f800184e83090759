"""The equations that the result of a search solves, from which it gets its derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from algopyx._control_flow.bodies import cut_out, local
from algopyx._control_flow.linearization import Linearization, jacobian_of
from algopyx._control_flow.optimize.active_set import ActiveSet
from algopyx._control_flow.optimize.implicit import Implicit, is_uncoupled
from algopyx._ops.markers import stop_gradient
from algopyx._scipy.optimize.searches import Callback, Search, flat
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.value import Value, concatenate, or_zeros, where
from algopyx._tracing.tracer import current

# A function of the flat x, and of the results of the callbacks there.
Formula = Callable[[Value, dict[Callback, Value]], Value]


class Limits(NamedTuple):
    """The bounds of the variables, followed by those of the vector of constraints, if there is one."""

    lower: Value
    upper: Value
    constraints: Formula | None = None


def root_of(found: Search, residual: Callback, elementwise: bool = False) -> Value:
    """The flat result of a search. If the equations are meant to be `elementwise`, they are tested for that."""
    z = local(found.report.x)
    results, effects = found.at(z)
    if results[residual].size != z.size:
        raise ValueError(f"{found.call.name} has {results[residual].size} equations for {z.size} unknowns")
    body, captured = cut_out([z], [flat(results[residual])], effects)
    diagonal = elementwise and z.size > 1
    if diagonal:
        linear = Linearization(body, found.report.x, captured, diagonal=True)
        diagonal = bool(np.all(current().peek(is_uncoupled(linear) + linear.jacobian.not_equal(linear.jacobian))))
    return Implicit(body, diagonal)(found.report.x, found.report.success, found.start, *captured)


def gradient_of(y: Value, x: Value) -> Value:
    return or_zeros(pullback([y], [y.full(y.shape, 1.0)], [x])[0], x)


def minimum_of(found: Search, objective: Formula, limits: Limits | None = None) -> Value:
    """The flat result of a search, as a root of the gradient or of the Karush-Kuhn-Tucker conditions."""
    start, n = found.report.x, found.report.x.size
    if limits is None:
        z = local(start)
        results, effects = found.at(z)
        equations = gradient_of(objective(z, results), z)
    else:
        sides, multipliers = _active_set(found, objective, limits)
        z = local(start := concatenate([start, multipliers]) if multipliers.size else start)
        equations, effects = _conditions(found, objective, limits, sides, z)
    body, captured = cut_out([z], [equations], effects)
    success = found.report.success[0].broadcast_to(z.shape)
    return Implicit(body, minimized=n)(start, success, found.start, *captured)[:n]


def _active_set(found: Search, objective: Formula, limits: Limits) -> tuple[Value, Value]:
    x = found.report.x.fresh()
    results, _ = found.at(x)
    gradient, values, jacobian = gradient_of(objective(x, results), x), x, x.full((0, x.size), 0.0)
    if limits.constraints:
        constraints = limits.constraints(x, results)
        values, jacobian = concatenate([x, constraints]), jacobian_of(constraints, x)
    args = values, limits.lower, limits.upper, gradient, jacobian_of(gradient, x), jacobian
    packed = ActiveSet()(*map(stop_gradient, args))
    return packed[: values.size], packed[values.size :]


def _conditions(found: Search, objective: Formula, limits: Limits, sides: Value, z: Value) -> tuple[Value, list[Value]]:
    """For z = (x, λ): ∇(f - λᵀc) = 0 for a free variable, x or c at its active limit, and λ = 0 for any other.

    A variable at its bound enters as that bound, so that the Jacobian is symmetric and nothing is read beyond it.
    """
    n, is_active = found.report.x.size, sides.not_equal(0.0)
    limit = where(is_active, where(sides.equal(1.0), limits.upper, limits.lower), 0.0)
    x = where(is_active[:n], limit[:n], z[:n]).fresh()
    results, effects = found.at(x)
    lagrangian, others = objective(x, results), []
    if limits.constraints:
        excess = where(is_active[n:], limits.constraints(x, results) - limit[n:], 0.0)
        lagrangian, others = lagrangian - (z[n:] * excess).sum(), [-where(is_active[n:], excess, z[n:])]
    return concatenate([where(is_active[:n], z[:n] - limit[:n], gradient_of(lagrangian, x)), *others]), effects
