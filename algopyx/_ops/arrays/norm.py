"""The square root of a sum of squares, whose kink at zero has the subgradient zero and no curvature."""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._ops.elementwise.arithmetic import sqrt
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Shape
from algopyx._tape.primitive import Primitive
from algopyx._tape.value import Derivative, Value, where


@dataclass(frozen=True)
class _OfSquares(Primitive):
    """Its first argument, differentiated as a function of its second, the sum of squares."""

    alias = True
    core_ranks = (0, 0)
    undefined = "a norm or a standard deviation has no second derivative at zero; write its square as a sum of squares"

    def shape(self, value: Shape, squares: Shape) -> Shape:
        if value != squares:
            raise ValueError(f"{self.name} cannot take arrays of shapes {value} and {squares}")
        return value

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        shape = args[batched.index(True)].shape
        return self(*[arg.broadcast_to(shape) for arg in args])


@dataclass(frozen=True)
class Length(_OfSquares):
    name = "length"
    root_of = 1

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        root, squares = args
        return tangents[1] * LengthSlope()(where(root.equal(0.0), 0.0, 0.5 / root), squares)


@dataclass(frozen=True)
class LengthSlope(_OfSquares):
    """1 / 2√s, but zero at s = 0, where its own derivative is 0 / 0."""

    name = "length_slope"

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return tangents[1] / args[1] * (y * -0.5)


@dataclass(frozen=True)
class ScaledLength(_OfSquares):
    """Differentiated as its first argument. The second is only there for a square of the result to use."""

    name = "scaled_length"
    root_of = 1

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return tangents[0]


def length(squares: Value) -> Value:
    return Length()(stop_gradient(sqrt(squares)), squares)
