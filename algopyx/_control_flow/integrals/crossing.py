"""The place of a switch, differentiated by the implicit function theorem."""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._control_flow.bodies import check_body, inline
from algopyx._control_flow.scan import one_by_one
from algopyx._tape.layout import Shape
from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.taylor import Series, pushforward, tangents
from algopyx._tape.value import Derivative, Value, all_zero, or_zeros
from algopyx._tape.zero import ZERO


@dataclass(frozen=True)
class Crossing(Primitive):
    """Its first argument z, which moves with the others so that the number `level(z, *others)` stays as it is."""

    name = "crossing"
    alias = True
    holds_code = True
    level: Routine

    def shape(self, *shapes: Shape) -> Shape:
        check_body(self.name, self.level, shapes)
        if shapes[0] or self.level.output_shapes != [()]:
            raise ValueError(f"a crossing of shape {shapes[0]} cannot have levels of shapes {self.level.output_shapes}")
        return ()

    def _at(self, y: Value, args: Sequence[Value]) -> tuple[list[Value], Value, Value]:
        """The inputs, the level g, and -1 / g_z."""
        inputs = [value.fresh() for value in (y, *args[1:])]
        (level,), _ = inline(self.level, inputs)
        (slope,) = tangents([level], {inputs[0]: y.lift(1.0)})
        return inputs, level, -1.0 / or_zeros(slope, y)

    def _next(self, y: Value, args: Sequence[Value], series: Sequence[Sequence[Derivative]]) -> Derivative:
        """z_d = -g_d / g_z, where g_d is the level's coefficient when z_d, the last of `series[0]`, is left out."""
        inputs, level, factor = self._at(y, args)
        seeds = {x: row for x, row in zip(inputs, series) if not all_zero(row)}
        return pushforward([level], seeds, len(series[0]))[0][-1] * factor

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self._next(y, args, [[ZERO], *([tangent] for tangent in tangents[1:])])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        series = [[arg[k] for k in range(1, d + 1)] for arg in args[1:]]
        return self._next(y.value, [arg.value for arg in args], [[*(y[k] for k in range(1, d)), ZERO], *series])

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """ḡ = -z̄ / g_z, pulled back to the other arguments."""
        inputs, level, factor = self._at(y, args)
        variables = [x for x, want in zip(inputs[1:], wanted[1:]) if want]
        adjoints = dict(zip(variables, pullback([level], [y_bar * factor], variables)))
        return [adjoints.get(x, ZERO) for x in inputs]

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)
