"""Elementwise primitives. Their Jacobians are diagonal, so one rule for each operand serves both sweeps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from algopyx._kernels.elementwise.functions import CODES, arity
from algopyx._tape.nodes import ELEMENTWISE
from algopyx._tape.primitive import Primitive, aligned
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Operand, Value, function, total
from algopyx._tape.zero import ZERO, Zero

# rule(t, y, *args) is t times the partial derivative of y. Compute the partial first and multiply by t last:
# the partial is then shared by all directions. ZERO is a partial that is zero everywhere.
Rule = Callable[..., Value] | Zero
Recurrence = Callable[[Series, Sequence[Series], int], Derivative]


@dataclass(frozen=True)
class Elementwise(Primitive):
    function: str
    rules: tuple[Rule, ...] = field(compare=False, repr=False)
    recurrence: Recurrence | None = field(compare=False, repr=False)

    def __call__(self, *operands: Operand) -> Value:  # type: ignore[override]  # none absorbs ZERO
        return function(self.function, *operands)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        terms = [(rule, t) for rule, t in zip(self.rules, tangents) if rule is not ZERO and t is not ZERO]
        return total(rule(t, y, *args).broadcast_to(y.shape) for rule, t in terms)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        return [
            rule(y_bar, y, *args).sum_to(arg.shape) if want and rule is not ZERO else ZERO
            for rule, arg, want in zip(self.rules, args, wanted)
        ]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        if self.recurrence:
            return self.recurrence(y, args, d)
        return ZERO if all(rule is ZERO for rule in self.rules) else y.integrated(d)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self(*aligned(args, batched, [0] * len(args)))


def define(name: str, *rules: Rule, recurrence: Recurrence | None = None) -> Elementwise:
    """Gives a row of the table of functions its rules. A recurrence is a shortcut to its Taylor coefficients."""
    if len(rules) != arity(name):
        raise ValueError(f"{name} needs one rule for each operand")
    ELEMENTWISE[CODES[name]] = Elementwise(name, rules, recurrence)
    return ELEMENTWISE[CODES[name]]
