"""Shows an outer integral where the jumps of an inner integrand come and go, which bends the inner integral.

A jump enters the inner range at a limit, or two are born together where its level turns, as at the rim of a disc. So
the inner modes at those points are switches of the outer integrand. Any other cause is left to the kernel to notice.
"""

from collections.abc import Iterator, Sequence
from math import inf, nan

from algopyx._control_flow.bodies import inline
from algopyx._control_flow.integrals.integral import Integral
from algopyx._ops.elementwise.elementary import exp, sinh, tanh
from algopyx._ops.nesting import Either
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.taylor import pushforward
from algopyx._tape.value import Value, where
from algopyx._tape.zero import ZERO

_INSET = 1e-12  # the inner integrand may fail on its very limits
_MOST_CURVED = 4  # switches of one integrand whose turning points are sought
_SPANS = (1.0, 0.6, 0.3, 0.1, 0.02, 1e-3, 1e-4)


def with_inner_switches(integrand: Routine) -> Routine:
    """The same, with those modes as further outputs."""

    def extended(*inputs: Value) -> list[Value]:
        outputs, graph = integrand(*inputs), inputs[0].graph
        kernels = [Value(graph, node) for node in graph.kernels()]
        second_forms = {y.args[1] for y in kernels if isinstance(y.primitive, Either)}
        for y in kernels:
            if isinstance(inner := y.primitive, Integral) and inner.probe is not None and y not in second_forms:
                cuts, *captured = y.args[: inner.first_captured]
                outputs += _Inner(inner.probe, cuts, captured).modes()
        return outputs

    return Routine.build(integrand.input_shapes, extended)


class _Inner:
    def __init__(self, probe: Routine, cuts: Value, captured: Sequence[Value]) -> None:
        self._probe, self._captured, self._limits = probe, captured, (cuts[0], cuts[1])
        self._free = cuts.full(probe.input_shapes[1], nan)

    def _at(self, x: Value) -> list[Value]:
        """The modes, the levels and the margins."""
        return inline(self._probe, [x, self._free, self._free, *self._captured])[0]

    def modes(self) -> Iterator[Value]:
        a, b = (where(abs(end) < inf, end, other) for end, other in (self._limits, self._limits[::-1]))
        for x in (a + _INSET * (b - a), b + _INSET * (a - b)):
            yield self._at(where(abs(x) < inf, x, 0.0))[0]
        x = a.lift(0.0).fresh()
        ((_, curvature),) = pushforward(self._at(x)[1:2], {x: [x.lift(1.0), ZERO]}, 2)
        if curvature is not ZERO and self._free.size <= _MOST_CURVED:
            for k in range(self._free.size):
                yield self._at(self._turning_point(k))[0]

    def _turning_point(self, switch: int) -> Value:
        """By parabolas through ever closer points, with damped steps. It has no comparison, which would be a switch."""
        t = self._free.lift(0.0)
        for span in _SPANS:
            left, middle, right = (self._at(self._point(t + k * span))[1][switch] for k in (-1, 0, 1))
            slope, bend = 0.5 * (right - left), left + right - 2.0 * middle
            t = t - span * slope * bend / (bend * bend + 0.0625 * slope * slope + 1e-100)
        return self._point(t)

    def _point(self, t: Value) -> Value:
        """Maps the whole line into the range."""
        has_a, has_b = (abs(end) < inf for end in self._limits)
        a, b = where(has_a, self._limits[0], 0.0), where(has_b, self._limits[1], 0.0)
        outwards = where(where(has_a, self._limits[1], self._limits[0]).equal(inf), 1.0, -1.0)
        unbounded = where(has_a + has_b, a + b + outwards * exp(t), sinh(t))
        return where(has_a * has_b, 0.5 * (a + b) + 0.5 * (b - a) * tanh(t), unbounded)
