"""Special functions of a complex argument: one operation for any derivative of any of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan, prod

import numpy as np

from algopyx._errors import TraceError
from algopyx._kernels.holomorphic.derivatives import HOLOMORPHIC_DERIVATIVES
from algopyx._kernels.holomorphic.families import HIGHEST_DERIVATIVE, ROWS
from algopyx._ops.complex.pair import Pair
from algopyx._ops.elementwise.elementary import sign
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, aligned
from algopyx._tape.value import Derivative, Operand, Value
from algopyx._tape.zero import ZERO

# These are a holomorphic function's derivative times exp(-|part|), for this argument of the operation.
_DAMPED_BY = {"ive": 1, "jve": 2, "yve": 2}


@dataclass(frozen=True)
class Holomorphic(Primitive):
    """f⁽ⁿ⁾(a + ib), from a real parameter, a and b, each a number or an array of one shape. The parts are interleaved.

    The kernel has a method for each function, since a rule in terms of lower derivatives would cancel in the tails.
    """

    name = "holomorphic"
    core_ranks = (0, 0, 0)
    undefined = (
        "this derivative of a special function of a complex number does not exist here, as at a pole or a branch "
        "point, or cannot be computed to eight digits"
    )
    family: str
    order: int = 0

    def of(self, z: Pair, parameter: Operand = 0.0) -> Pair:
        return Pair.of_interleaved(self._broadcasting(z.real.lift(parameter), z.real, z.imag))

    def _broadcasting(self, *args: Value) -> Value:
        shape = np.broadcast_shapes(*(arg.shape for arg in args))
        return self(*(arg.broadcast_to(shape) if arg.shape else arg for arg in args))

    def shape(self, parameter: Shape, real: Shape, imag: Shape) -> Shape:
        if self.family not in ROWS or not 0 <= self.order <= HIGHEST_DERIVATIVE:
            raise ValueError(f"there is no derivative of order {self.order} of a function {self.family!r}")
        if len({parameter, real, imag} - {()}) > 1:
            raise ValueError(f"{self.family} cannot take arrays of the shapes {parameter}, {real} and {imag}")
        return (*max(parameter, real, imag), 2)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        size = prod(max(arg.shape for arg in args))
        spec = [size, ROWS[self.family], self.order, *(int(bool(arg.shape)) for arg in args)]
        return Call(HOLOMORPHIC_DERIVATIVES, spec, cost=300.0 * (self.order + 1) * size)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        terms = [self._partial(k, y, args) * t for k, t in enumerate(tangents) if t is not ZERO]
        return sum(terms[1:], terms[0]).interleaved()

    def _partial(self, k: int, y: Value, args: Sequence[Value]) -> Pair:
        # Voigt's profile obeys the heat equation: ∂f/∂σ = σ f''. That holds at σ = 0, and does not cancel in the wings.
        if k == 0 and self.family == "voigt":
            return self._higher(2, y, args) * args[0]
        if k == 0:
            raise order_refusal(self.family)
        # Cauchy and Riemann: df = f' (da + i db)
        slope = self._higher(1, y, args) if k == 1 else self._higher(1, y, args).times_i()
        return slope - Pair.of_interleaved(y) * sign(args[k]) if _DAMPED_BY.get(self.family) == k else slope

    def _higher(self, step: int, y: Value, args: Sequence[Value]) -> Pair:
        order = self.order + step
        return Pair.of_interleaved(Holomorphic(self.family, order)(*args) if order <= HIGHEST_DERIVATIVE else y * nan)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self._broadcasting(*aligned(args, batched, self.core_ranks))


def order_refusal(function: str) -> TraceError:
    return TraceError(
        f"the derivative of scipy.special.{function} of a complex number with respect to its order is not "
        "implemented; pass the order as a constant, or as a further argument of the traced function"
    )
