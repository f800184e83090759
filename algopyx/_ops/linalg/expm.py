"""The matrix exponential. Its derivatives are exponentials of matrix polynomials, which the one kernel takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

from algopyx._kernels.linalg.expm import EXPM
from algopyx._ops.linalg.stacks import FAILURES, product_cost, stack_call, stack_shape
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, concatenate, or_zeros

_TYPICAL_SQUARINGS = 3


@dataclass(frozen=True)
class Exponential(Primitive):
    """exp of a truncated polynomial that has `lengths` coefficients in its variables, stacked below each other."""

    name = "expm"
    strided = True
    core_ranks = (2,)
    failures = FAILURES
    lengths: tuple[int, ...] = ()

    def shape(self, a: Shape) -> Shape:
        stack_shape(self.name, a)
        if not all(isinstance(k, int) and k > 1 for k in self.lengths) or a[-2] != prod(self.lengths) * a[-1]:
            raise ValueError(f"expm needs square matrices, and got shape {a}")
        return a

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        rows, n = args[0].shape[-2:]
        # Degree 19 is exact to rounding below norm one, and each order of derivative uses up one degree.
        blocks = 5 + (sum(k - 1 for k in self.lengths) + 3) // 4
        cost = (blocks + 2 + _TYPICAL_SQUARINGS) * prod(k * (k + 1) / 2 for k in self.lengths) * product_cost(n, n, n)
        options = [blocks, len(self.lengths), *self.lengths]
        return stack_call(EXPM, args[0].shape, args, options, cost, scratch=5 * rows * n + n)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self._last_coefficient([args[0], or_zeros(tangents[0], y)])

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """The adjoint of the derivative at A is the derivative at Aᵀ, with the coefficients in reverse order."""
        shape, n = y.shape, y.shape[-1]
        terms = (*shape[:-2], prod(self.lengths), n, n)

        def backwards(x: Value) -> Value:
            return x.reshape(terms)[..., ::-1, :, :].reshape(shape)

        return [backwards(self._last_coefficient([args[0].reshape(terms).mT.reshape(shape), backwards(y_bar)]))]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return self._last_coefficient([or_zeros(args[0][k], y.value) for k in range(d + 1)])

    def _last_coefficient(self, coefficients: list[Value]) -> Value:
        series = Exponential((len(coefficients), *self.lengths))(concatenate(coefficients, -2))
        return series[..., -coefficients[0].shape[-2] :, :]


def expm(a: Value) -> Value:
    return Exponential()(a)
