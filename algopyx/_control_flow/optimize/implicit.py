"""Gives the result of a search its derivatives, from the equations that it solves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algopyx._control_flow.bodies import aligned_size, body_spec, check_body, program_of
from algopyx._control_flow.kernels.regularity import REGULARITY
from algopyx._control_flow.linearization import Linearization, solved
from algopyx._control_flow.scan import one_by_one
from algopyx._ops.arrays.sorting import Extreme
from algopyx._ops.linalg.eigh import eigvalsh
from algopyx._ops.linalg.lu import inverse
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, function, total, where
from algopyx._tape.zero import ZERO

# How far from a root a result may be, as a share of its size, if the solver reports success and if it does not.
_REACH, _REACH_OF_FAILURE = 1e-2, 1e-4
# The share of a root over which a residual may be rough: from rounding, and from the tolerance of a solver inside it.
_ROUGHNESS, _ROUGHNESS_OF_SOLVER = 1e-5, 1e-3
_WORST_CONDITION = 1e13
_POLISHING_STEPS = 3
_NO_DERIVATIVE = (
    "The solver has not converged, or its result is no simple root or strict minimum: the function jumps or has a kink "
    "there, or its Jacobian or Hessian is singular. Check the solver's status, tighten its tolerance, or start nearer."
)


def as_words(*numbers: float) -> list[int]:
    """Floats for the spec of a kernel."""
    return np.array(numbers, np.float64).view(np.int64).tolist()


@dataclass(frozen=True)
class Implicit(Primitive):
    """The first argument z, as a root of `body(z, *captured)`.

    Then come the solver's success for each entry, its start, and the captured values. If `diagonal`, each equation
    has its own unknown. The first `minimized` unknowns are those of a minimum, and any others its multipliers.
    """

    name = "implicit"
    alias = True
    holds_code = True
    undefined = _NO_DERIVATIVE
    body: Routine
    diagonal: bool = False
    minimized: int = 0

    def shape(self, *shapes: Shape) -> Shape:
        if len(shapes) < 3 or shapes[1] != shapes[0] or len(shapes[2]) != 1 or shapes[2] == (0,):
            raise ValueError(f"{self.name} cannot take arguments of shapes {shapes}")
        _check_equations(self.name, self.body, shapes[0], shapes[3:])
        if not 0 <= self.minimized <= (0 if self.diagonal else shapes[0][0]):
            raise ValueError(f"{self.minimized} of these unknowns cannot be those of a minimum")
        return shapes[0]

    def _at_root(self, y: Value, args: Sequence[Value]) -> tuple[Linearization, Value]:
        """With a factor for each entry that is NaN if the theorem does not hold, or else 1."""
        found, success, start, *captured = args
        unit = function("minimum", _largest(stop_gradient(start)), 1.0)
        unit = where(unit, unit, 1.0)
        z, earlier = self._polished(found, captured) if self.minimized else (found, None)
        linear = Linearization(
            self.body, y + stop_gradient(z - found) if self.minimized else y, captured, self.diagonal
        )
        jacobian = stop_gradient(linear.jacobian)
        inverted = 1.0 / jacobian if self.diagonal or z.size == 1 else inverse(jacobian)
        reach, is_fit = where(success, _REACH, _REACH_OF_FAILURE), z.lift(1.0)
        if self.diagonal:
            is_fit = is_uncoupled(linear)
        elif z.size > 1:  # a measure of the condition that no scaling of the rows or the columns changes
            is_fit = abs(inverted * jacobian.mT).sum() < _WORST_CONDITION
        if earlier is not None:
            has_settled = abs((inverted * earlier.mT).sum() - z.size) < 0.1  # the trace of J⁻¹ times the earlier J
            x, moved = found[: self.minimized], (z - found)[: self.minimized]
            is_near = _largest(moved) <= reach[0] * function("maximum", _largest(x), unit)
            is_fit = is_fit * has_settled * is_near * _positive_count(jacobian).equal(float(self.minimized))
        return linear, Regularity(self.body, self.diagonal)(z, where(is_fit, reach, np.nan), unit, inverted, *captured)

    def _polished(self, z: Value, captured: Sequence[Value]) -> tuple[Value, Value]:
        """The point after some of Newton's steps, and the Jacobian of the last one.

        Minimizers stop early. There the Hessian is inaccurate, and that of a level valley is not yet singular.
        """
        z, captured = stop_gradient(z), [stop_gradient(value) for value in captured]
        for _ in range(_POLISHING_STEPS):
            linear = Linearization(self.body, z, captured)
            z = z - solved(linear.jacobian, linear.residual)
        return z, linear.jacobian

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self._next(y, args, [], [[tangent] for tangent in tangents])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        series = [[arg[k] for k in range(1, d + 1)] for arg in args]
        return self._next(y.value, [arg.value for arg in args], [y[k] for k in range(1, d)], series)

    def _next(
        self, y: Value, args: Sequence[Value], known: Sequence[Derivative], series: Sequence[Sequence[Derivative]]
    ) -> Derivative:
        linear, factor = self._at_root(y, args)
        moves = total(row[-1].sum() for row in series[2:] if row[-1] is not ZERO)
        return linear.coefficient(known, series[3:]) * factor + _spoiled(moves, factor)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        linear, factor = self._at_root(y, args)
        adjoints, spoiled = [ZERO, *linear.pulled(y_bar, wanted[3:], factor)], _spoiled(y_bar, factor).sum()
        own = zip(args[2:], adjoints, wanted[2:])
        return [
            ZERO,
            ZERO,
            *[adjoint + spoiled.broadcast_to(arg.shape) if want else ZERO for arg, adjoint, want in own],
        ]

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)


def _largest(vector: Value) -> Value:
    return Extreme(False)(abs(vector)[:, None]).reshape(())


def _spoiled(change: Derivative, factor: Value) -> Derivative:
    """Zero at a simple root. Any other may move with all that the search reads: its start, or the place of a jump."""
    return where(factor.not_equal(1.0), change, ZERO) * (factor - 1.0)


def is_uncoupled(linear: Linearization) -> Value:
    """For each equation, whether the sum of its row of the Jacobian is all on the diagonal."""
    weights = 1.0 + np.sin(np.arange(1.0, linear.residual.size + 1) ** 2) / 2
    return abs(linear.along(weights) - linear.jacobian * weights) <= 1e-9 * abs(linear.jacobian)


def _positive_count(symmetric: Value) -> Value:
    """Of the eigenvalues, whose signs a symmetric scaling keeps."""
    if symmetric.size == 1:
        return symmetric[0, 0] > 0.0
    scales = abs(symmetric.diagonal())
    scales = where(scales, scales, abs(symmetric).sum(0)) ** -0.5
    return (eigvalsh(symmetric * scales * scales[:, None]) > 0.0).sum()


def _check_equations(name: str, body: Routine, z: Shape, captured: Sequence[Shape]) -> None:
    check_body(name, body, [z, *captured])
    if len(z) != 1 or z == (0,) or body.output_shapes != [z]:
        raise ValueError(f"a root of shape {z} cannot be found from residuals {body.output_shapes}")


@dataclass(frozen=True)
class Regularity(Primitive):
    """For each entry of z, 1 if it belongs to a simple root of `body(z, *captured)`, and NaN if not.

    Its arguments are z; how far each entry may be from the root, as a share of its size; the least size; the inverse
    of the Jacobian, or of its diagonal; and the captured values.
    """

    name = "regularity"
    differentiable = False
    holds_code = True
    undefined = _NO_DERIVATIVE
    body: Routine
    diagonal: bool

    def shape(self, *shapes: Shape) -> Shape:
        if len(shapes) < 4 or shapes[1:4] != (shapes[0], (), shapes[0] * (1 if self.diagonal else 2)):
            raise ValueError(f"{self.name} cannot take arguments of shapes {shapes}")
        _check_equations(self.name, self.body, shapes[0], shapes[4:])
        return shapes[0]

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        program, (n,) = program_of(self.body), args[0].shape
        workspace = 6 * aligned_size(n) + aligned_size(len(args))
        has_solver = any(primitive.holds_code for primitive in self.body.graph.primitives)
        spec = [*body_spec(program, workspace), n, self.diagonal, len(args) - 4]
        spec += as_words(_ROUGHNESS_OF_SOLVER if has_solver else _ROUGHNESS)
        cost = 3 * (program.cost + (n if self.diagonal else n * n))
        return Call(REGULARITY, spec, workspace + program.workspace_size, cost, program)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)
