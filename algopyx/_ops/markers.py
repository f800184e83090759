"""Operations that leave a value as it is and only change how it is differentiated."""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._tape.layout import Shape
from algopyx._tape.primitive import Primitive
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value


@dataclass(frozen=True)
class _Marker(Primitive):
    alias = True
    core_ranks = (0,)

    def shape(self, shape: Shape) -> Shape:
        return shape


@dataclass(frozen=True)
class StopGradient(_Marker):
    name = "stop_gradient"
    differentiable = False


@dataclass(frozen=True)
class Seed(_Marker):
    """Marks a direction or a weight that starts a sweep. Its zeros are absent terms: see `_tape.sweeps.support`."""

    name = "seed"
    starts_sweep = True

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return tangents[0]

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        return [y_bar]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return args[0][d]


stop_gradient = StopGradient()
seed = Seed()
