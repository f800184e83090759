"""The solution of a system of equations, differentiated by the implicit function theorem."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from numpy.linalg import LinAlgError

from algopyx._control_flow.bodies import aligned_size, body_spec, check_body, cut_out, inline, local, program_of
from algopyx._control_flow.kernels.root import ROOT, Failure
from algopyx._control_flow.linearization import Linearization, jacobian_of, solved
from algopyx._control_flow.scan import one_by_one
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, Support
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.support import Companions, masked_value, with_supports
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value
from algopyx._tape.zero import ZERO

_USUAL_STEPS = 8


def _not_converged(reason: str) -> tuple[type[Exception], str]:
    return LinAlgError, f"root did not converge: {reason}. Check that there is a root, and start from a z0 nearer to it"


@dataclass(frozen=True)
class Root(Primitive):
    """The vector z at which `body(z, *captured)` is zero, found from the first argument.

    One more number follows it: 1 if Newton's method crept towards it as it does towards a singular root, else 0.
    """

    name = "root"
    holds_code = True
    failures: ClassVar = {
        Failure.NOT_FINITE: _not_converged("the residual is not finite at z0"),
        Failure.NO_DIRECTION: _not_converged("the Jacobian is singular or not finite on the way"),
        Failure.NO_PROGRESS: _not_converged("no step in Newton's direction makes the residual smaller"),
        Failure.TOO_MANY_STEPS: _not_converged("Newton's method reached its limit of steps"),
    }
    undefined = "The residual's Jacobian is singular at the root, or the residual has no derivative there."
    body: Routine

    def shape(self, *shapes: Shape) -> Shape:
        check_body(self.name, self.body, shapes)
        if len(shapes[0]) != 1 or shapes[0] == (0,) or self.body.output_shapes != [shapes[0]]:
            raise ValueError(f"a root of shape {shapes[0]} cannot be found from residuals {self.body.output_shapes}")
        return (shapes[0][0] + 1,)

    @cached_property
    def _direction(self) -> Routine:
        def direction(*inputs: Value) -> list[Value]:
            (residual,), _ = inline(self.body, inputs[:-1])
            jacobian = jacobian_of(residual, inputs[0])
            step = solved(jacobian, inputs[-1])
            # An infinite slope would give a step of zero, which looks like convergence.
            return [step + 0.0 * jacobian[0] if jacobian.size == 1 else step]

        return Routine.build([*self.body.input_shapes, *self.body.output_shapes], direction)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        residual, direction, (n,) = program_of(self.body), program_of(self._direction), args[0].shape
        first = 5 * aligned_size(n) + aligned_size(len(args) + 2)
        second = first + residual.workspace_size
        spec = [*body_spec(residual, first), *body_spec(direction, second), n, len(args) - 1]
        cost = _USUAL_STEPS * (residual.cost + direction.cost)
        return Call(ROOT, spec, second + direction.workspace_size, cost, (residual, direction))

    def _at_root(self, y: Value, args: Sequence[Value]) -> tuple[Linearization, Value]:
        """With a factor that is NaN if the Jacobian is singular, or else 1."""
        linear, regular = Linearization(self.body, y[:-1], args[1:]), y[-1].equal(0.0)
        if linear.jacobian.size == 1:
            regular = regular * linear.jacobian[0, 0].not_equal(0.0)
        return linear, 1.0 + 0.0 / regular

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        linear, factor = self._at_root(y, args)
        return (linear.coefficient([], [[tangent] for tangent in tangents[1:]]) * factor).padded(y.shape, slice(-1))

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        known = [y[k][:-1] for k in range(1, d)]
        series = [[arg[k] for k in range(1, d + 1)] for arg in args[1:]]
        linear, factor = self._at_root(y.value, [arg.value for arg in args])
        return (linear.coefficient(known, series) * factor).padded(y.value.shape, slice(-1))

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        linear, factor = self._at_root(y, args)
        return [ZERO, *linear.pulled(y_bar[:-1], wanted[1:], factor)]

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        """For a residual that takes derivatives itself."""
        inputs = [local(args[0]), *(arg.fresh() for arg in args[1:])]
        (residual,), effects = inline(self.body, inputs)
        given: dict[Value, Companions] = {x: [x, support] for x, support in zip(inputs, [None, *supports[1:]])}
        rows = with_supports([residual, *effects], given)
        residual, *effects = [masked_value(y, row) for y, row in zip([residual, *effects], rows)]
        y = record_root(residual, inputs[0], args[0], effects)
        return y, y.full(y.shape, 1.0)


def record_root(residual: Value, z: Value, z0: Value, effects: Sequence[Value]) -> Value:
    """The `Root` of a residual that was computed from the local variable z."""
    body, captured = cut_out([z], [residual], effects)
    return Root(body)(z0, *captured)
