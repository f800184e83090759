"""Whether a user's derivative rule is linear in the tangents, which are the second half of its inputs."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._control_flow.bodies import program_of
from algopyx._errors import TraceError
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.routine import Routine
from algopyx._tape.sites import located
from algopyx._tape.value import Value

_TOLERANCE = 1e-3  # a rule may call an iterative solver
_NOT_LINEAR = "the jvp of a primitive must be linear in the tangents: a sum of tangents times factors that hold none"
# The operands that may hold tangents at once. Those of a sum or a choice that hold none must be zero.
_FACTORS = {"multiply": ({0}, {1}), "divide": ({0},), "negative": ({0},), "copy": ({0},)}
_TERMS = {"add": {0, 1}, "subtract": {0, 1}, "where": {1, 2}}


def check_linear(rule: Routine, primals: Sequence[np.ndarray]) -> None:
    """The operations show most mistakes, wherever the rule was traced; a trial at that point shows the others."""
    _check_operations(rule)
    rng = np.random.default_rng(0)
    u, v = ([rng.uniform(0.5, 1.5, x.shape) for x in primals] for _ in range(2))
    mixed = [-0.7 * a - 1.9 * b for a, b in zip(u, v)]
    try:
        at_u, at_v, at_mixed = (program_of(rule)(*primals, *tangents)[0] for tangents in (u, v, mixed))
    except LinAlgError:
        return
    finite = np.isfinite(at_u) & np.isfinite(at_v)
    at_u, at_v, at_mixed = at_u[finite], at_v[finite], at_mixed[finite]
    if not (abs(at_mixed + 0.7 * at_u + 1.9 * at_v) <= _TOLERANCE * (abs(at_u) + abs(at_v)).max(initial=0.0)).all():
        raise TraceError(_NOT_LINEAR)


def _check_operations(rule: Routine) -> None:
    graph, linear = rule.graph, set(rule.inputs[len(rule.inputs) // 2 :])
    depends = graph.dependents(linear)
    for node in range(graph.length):
        y = Value(graph, node)
        primitive, held = y.primitive, {k for k, arg in enumerate(y.args) if arg.node in linear}
        if not held:
            continue
        if isinstance(primitive, Elementwise):
            terms = _TERMS.get(primitive.function, set())
            rest = [y.args[k].known for k in terms if not depends[y.args[k].node]]
            is_sum = held <= terms and all(known is not None and not known.any() for known in rest)
            fits = is_sum or held in _FACTORS.get(primitive.function, ())
        elif primitive and any(isinstance(getattr(primitive, field.name), Routine) for field in fields(primitive)):
            continue  # its result may pack tangents with other values
        else:
            fits = primitive is None or primitive.differentiable
        if not fits:
            raise TraceError(located(_NOT_LINEAR, graph.site_of(node)))
        linear.add(node)
