"""What a replay checks around a differential equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import ClassVar

from algopyx._errors import BranchError
from algopyx._kernels.elementwise.loops import COMPARE
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Value

STUCK = "Required step size is less than spacing between numbers."  # SciPy's message
FAILED = f"the differential equation could not be solved: {STUCK} Its solution or its right-hand side is not finite"


@dataclass(frozen=True)
class _Check(Primitive):
    """Fails unless its arguments are equal. Unlike a guard, it may stand in the body of a loop."""

    differentiable = False

    def shape(self, actual: Shape, expected: Shape) -> Shape:
        if actual != expected:
            raise ValueError(f"{self.name} cannot compare shapes {actual} and {expected}")
        return ()

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return Call(COMPARE, [prod(args[0].shape)])

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self(*[arg.broadcast_to(args[batched.index(True)].shape) for arg in args])


@dataclass(frozen=True)
class Solved(_Check):
    """The function is traced again at a failure, since it may have a way to deal with it."""

    name = "ode_solved"
    failures: ClassVar = {1: (BranchError, FAILED)}


@dataclass(frozen=True)
class InOrder(_Check):
    name = "ode_times"
    failures: ClassVar = {1: (ValueError, "the times must be sorted, and lie in the span that has been solved")}
