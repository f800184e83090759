"""The solution of a system of equations, differentiated by the implicit function theorem."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._control_flow.bodies import aligned_size, body_spec, check_body, cut_out, inline, local, program_of
from algopyx._control_flow.kernels.root import ROOT, Failure
from algopyx._control_flow.scan import one_by_one
from algopyx._ops.linalg.lu import solve
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, Support
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.batch import batched
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.support import Companions, masked_value, with_supports
from algopyx._tape.sweeps.taylor import Series, pushforward, tangents
from algopyx._tape.value import Derivative, MaybeZero, Value, all_zero, or_zeros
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
            jacobian = _jacobian(residual, inputs[0])
            step = _solved(jacobian, inputs[-1])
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

    def _at_root(self, y: Value, args: Sequence[Value]) -> tuple[list[Value], Value, Value, Value]:
        """The body's inputs, the residual, its Jacobian J, and a factor that is NaN if J is singular, or else 1."""
        inputs = [value.fresh() for value in (y[:-1], *args[1:])]
        (residual,), _ = inline(self.body, inputs)
        jacobian, regular = _jacobian(residual, inputs[0]), y[-1].equal(0.0)
        if jacobian.size == 1:
            regular = regular * jacobian[0, 0].not_equal(0.0)
        return inputs, residual, jacobian, 1.0 + 0.0 / regular

    def _next(self, y: Value, args: Sequence[Value], series: Sequence[Sequence[Derivative]]) -> Derivative:
        """J z_d = -r_d, where r_d is the residual's coefficient when z_d, the last of `series[0]`, is left out."""
        inputs, residual, jacobian, factor = self._at_root(y, args)
        seeds = {x: row for x, row in zip(inputs, series) if not all_zero(row)}
        rest = pushforward([residual], seeds, len(series[0]))[0][-1]
        return (_solved(jacobian, rest) * -factor).padded(y.shape, slice(-1))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self._next(y, args, [[ZERO], *([tangent] for tangent in tangents[1:])])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        known = [y[k][:-1] for k in range(1, d)]
        series = [[arg[k] for k in range(1, d + 1)] for arg in args[1:]]
        return self._next(y.value, [arg.value for arg in args], [[*known, ZERO], *series])

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """r̄ = -J⁻ᵀ z̄, pulled back to the captured values."""
        inputs, residual, jacobian, factor = self._at_root(y, args)
        variables = [x for x, want in zip(inputs[1:], wanted[1:]) if want]
        adjoints = dict(zip(variables, pullback([residual], [_solved(jacobian.mT, y_bar[:-1]) * -factor], variables)))
        return [adjoints.get(x, ZERO) for x in inputs]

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


def _jacobian(residual: Value, z: Value) -> Value:
    direction = z.full(z.shape, 0.0).fresh()
    column = or_zeros(tangents([residual], {z: direction})[0], residual)
    return batched([column], {direction: z.lift(np.eye(z.size))}, z.size)[0].mT


def _solved(matrix: Value, vector: MaybeZero) -> MaybeZero:
    return vector / matrix[0] if matrix.size == 1 else solve(matrix, vector[:, None])[:, 0]


def record_root(residual: Value, z: Value, z0: Value, effects: Sequence[Value]) -> Value:
    """The `Root` of a residual that was computed from the local variable z."""
    body, captured = cut_out([z], [residual], effects)
    return Root(body)(z0, *captured)
