"""The implicit function theorem, for all the operations that solve equations."""

from collections.abc import Sequence

import numpy as np

from algopyx._control_flow.bodies import inline
from algopyx._ops.linalg.lu import solve
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.batch import batched
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.taylor import pushforward, tangents
from algopyx._tape.value import Derivative, MaybeZero, Value, all_zero, or_zeros
from algopyx._tape.zero import ZERO


class Linearization:
    """The residual r = `body(z, *captured)` and its Jacobian J in the vector z, of which `diagonal` keeps a vector."""

    def __init__(self, body: Routine, z: Value, captured: Sequence[Value], diagonal: bool = False) -> None:
        self.inputs = [value.fresh() for value in (z, *captured)]
        (self.residual,), _ = inline(body, self.inputs)
        self.jacobian = self.along(np.ones(z.size)) if diagonal else jacobian_of(self.residual, self.inputs[0])

    def along(self, direction: np.ndarray) -> Value:
        """J times a constant."""
        z = self.inputs[0]
        return or_zeros(tangents([self.residual], {z: z.lift(direction)})[0], self.residual)

    def coefficient(self, known: Sequence[Derivative], series: Sequence[Sequence[Derivative]]) -> Derivative:
        """J z_d = -r_d, where r_d is the residual's coefficient when z has only the `known` ones, from 1 to d - 1."""
        seeds = {x: row for x, row in zip(self.inputs, [[*known, ZERO], *series]) if not all_zero(row)}
        return -solved(self.jacobian, pushforward([self.residual], seeds, len(known) + 1)[0][-1])

    def pulled(self, z_bar: Value, wanted: Sequence[bool], factor: Value) -> list[Derivative]:
        """r̄ = -J⁻ᵀ z̄, times a factor, pulled back to the captured values."""
        variables = [x for x, want in zip(self.inputs[1:], wanted) if want]
        r_bar = solved(self.jacobian.mT if self.jacobian.ndim == 2 else self.jacobian, z_bar) * -factor
        adjoints = dict(zip(variables, pullback([self.residual], [r_bar], variables)))
        return [adjoints.get(x, ZERO) for x in self.inputs[1:]]


def jacobian_of(vector: Value, z: Value) -> Value:
    direction = z.full(z.shape, 0.0).fresh()
    column = or_zeros(tangents([vector], {z: direction})[0], vector)
    return batched([column], {direction: z.lift(np.eye(z.size))}, z.size)[0].mT


def solved(matrix: Value, vector: MaybeZero) -> MaybeZero:
    """A matrix with one axis is a diagonal."""
    if matrix.ndim == 1:
        return vector / matrix
    return vector / matrix[0] if matrix.size == 1 else solve(matrix, vector[:, None])[:, 0]
