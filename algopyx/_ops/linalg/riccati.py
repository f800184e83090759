"""The algebraic Riccati equations. Each derivative solves a Lyapunov equation of the closed loop, on one Schur form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from numpy.linalg import LinAlgError

from algopyx._kernels.linalg.riccati import SOLVE_RICCATI
from algopyx._ops.linalg import lu
from algopyx._ops.linalg.factors import lapack_room
from algopyx._ops.linalg.stacks import FAILURES, order_of, stack_call, stack_shape
from algopyx._ops.linalg.sylvester import solve_lyapunov
from algopyx._ops.linalg.triangles import identity_like
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Derivative, Value, concatenate, or_zeros, total


@dataclass(frozen=True)
class Riccati(Primitive):
    """The stabilizing X, from the system [A B], the symmetric cost C = [Q S; Sᵀ R], and E.

    With the best gain K, the map L = [I; -K] from states to states and controls, and the closed loop F = [A B] L:

        Fᵀ X E + Eᵀ X F + Lᵀ C L = 0,  or in discrete time  Fᵀ X F - Eᵀ X E + Lᵀ C L = 0.
    """

    name = "solve_riccati"
    strided = True
    core_ranks = (2, 2, 2)
    failures: ClassVar = FAILURES | {
        2: (LinAlgError, "Failed to find a finite solution of the Riccati equation"),
        3: (LinAlgError, "The pencil of the Riccati equation has eigenvalues too close to the boundary of stability"),
    }
    discrete: bool
    balanced: bool = True

    def shape(self, system: Shape, cost: Shape, e: Shape) -> Shape:
        stack = stack_shape(self.name, system, cost, e)
        m, both = order_of(self.name, e), order_of(self.name, cost)
        if system[-2:] != (m, both) or not 0 < m < both:
            raise ValueError(f"{self.name}: matrices of shapes {system}, {cost} and {e} do not fit one equation")
        lapack_room(self.name, (m + both) ** 2)
        return (*stack, m, m)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape, n = self.shape(*(arg.shape for arg in args)), sum(args[0].shape[-2:])
        room = 40 * n + (4200 if n > 64 else 16)  # what LAPACK's blocked reflections can use
        options, scratch = [bool(self.discrete), bool(self.balanced), room], 3 * n * n + shape[-1] ** 2 + 5 * n + room
        return stack_call(SOLVE_RICCATI, shape, args, options, 3000.0 + 300.0 * n * n + 15.0 * n**3, scratch)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """The equation is stationary in K, which can therefore be held. What is left is Nᵀ dX M + Mᵀ dX N = -G - Gᵀ.

        N = F and M = E; or in discrete time N = F - E and M = F + E, which doubles G.
        """
        (system, cost, e), (d_system, d_cost, d_e) = args, tangents
        feedback = self._feedback(y, system, cost, e)
        loop, d_loop, g = system @ feedback, d_system @ feedback, feedback.mT @ (d_cost @ feedback)
        if self.discrete:
            n, m, g = loop - e, loop + e, total([g, d_loop.mT @ (2.0 * y @ loop), d_e.mT @ (-2.0 * y @ e)])
        else:
            n, m, g = loop, e, total([g * 0.5, d_loop.mT @ (y @ e), d_e.mT @ (y @ loop)])
        inverse = lu.inverse(m)
        g = inverse.mT @ (or_zeros(g, y) @ inverse)
        return solve_lyapunov((n @ inverse).mT, -(g + g.mT))

    def _feedback(self, x: Value, system: Value, cost: Value, e: Value) -> Value:
        """L, where K = R⁻¹ (Bᵀ X E + Sᵀ), or in discrete time K = (R + Bᵀ X B)⁻¹ (Bᵀ X A + Sᵀ)."""
        m = x.shape[-1]
        weighted, rows = system[..., m:].mT @ x, cost[..., m:, :]
        if self.discrete:
            rows = rows + weighted @ system
        gain = lu.solve(rows[..., m:], rows[..., :m] if self.discrete else rows[..., :m] + weighted @ e)
        return concatenate([identity_like(x).broadcast_to(x.shape), -gain], -2)
