"""The simplest solver, for the tests of callbacks: it calls its function at each of some points."""

import numpy as np

from algopyx._control_flow.scan import Loop
from algopyx._scipy.callbacks.paths import traced_callback
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import active
from algopyx._tracing.tracer import current


def at_points(f, points, bodies=None):
    """The outputs and the effects of each body are added to `bodies`."""
    if active() is None:
        return np.array([f(point) for point in points], float)
    stack = as_value(points)

    def use(variables, outputs, effects):
        if bodies is not None:
            bodies.append((outputs, effects))
        loop = Loop(stack.shape[0])
        loop.stacks[variables[0]] = stack
        _, (ys, _), operation = loop.close({}, [], [*outputs, *variables], effects)
        current().check(operation)
        return wrap(ys)

    return traced_callback("at_points", lambda t: [as_value(f(wrap(t)))], [stack[0]], use)
