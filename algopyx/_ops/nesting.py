"""What a derivative that was taken inside a trace leaves on the tape, so that it can still be redone with care."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from algopyx._errors import DerivativeError
from algopyx._kernels.elementwise.loops import COMPARE
from algopyx._ops.markers import Seed, seed
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, or_zeros, total, where
from algopyx._tape.zero import ZERO


@dataclass(frozen=True)
class Variable(Seed):
    """Marks what an inner derivative is taken with respect to. Even in a constant, its zeros are not structural."""

    name = "variable"
    starts_sweep = False
    varies = True


@dataclass(frozen=True)
class Either(Primitive):
    """Two routes to one value: the fast one, and the one that takes its place on a careful tape."""

    name = "either"
    first_careful_arg = 1
    alias = True

    def shape(self, fast: Shape, careful: Shape) -> Shape:
        if fast != careful:
            raise ValueError(f"two routes to one value cannot have shapes {fast} and {careful}")
        return fast

    def simplify(self, fast: Value, careful: Value) -> Value | None:
        return careful if fast.graph.careful or fast == careful else None

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return tangents[y.graph.careful]

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        return [ZERO, y_bar] if y.graph.careful else [y_bar, ZERO]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return args[y.value.graph.careful][d]

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        shape = args[batched.index(True)].shape
        return self(*[arg.broadcast_to(shape) for arg in args])


@dataclass(frozen=True)
class Defined(Primitive):
    """Fails unless the first argument, which is 0 or NaN, equals the second, which is 0."""

    name = "defined"
    differentiable = False
    failures: ClassVar = {
        1: (
            DerivativeError,
            "a derivative inside the function is undefined at this point, although its value is finite",
        )
    }

    def shape(self, probe: Shape, zero: Shape) -> Shape:
        if probe or zero:
            raise ValueError(f"{self.name} takes two numbers, not shapes {probe} and {zero}")
        return ()

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return Call(COMPARE, [1])

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self(*[arg.sum() for arg in args])


def defined(fast: Sequence[Value], careful: Sequence[Value], witnesses: Sequence[Value]) -> Value:
    """Stops the fast route at any NaN in a derivative, and the careful one only where the witnesses are finite."""
    zero = witnesses[0].lift(0.0)

    def summed(values: Sequence[Value]) -> Value:
        return or_zeros(total(value.sum() for value in values), zero)

    nans = summed([where(value.equal(value), 0.0, value) for value in careful])
    finite = summed([value * 0.0 for value in witnesses]).equal(0.0)
    # As a seed, the zero shows that there is a careful route, also from inside the body of a loop.
    return Defined()(Either()(summed(fast) * 0.0, where(finite, nans, 0.0)), seed(zero))
