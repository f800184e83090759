"""The check that a differential equation has been solved, for a function that does not read the status itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from algopyx._errors import BranchError
from algopyx._kernels.elementwise.loops import COMPARE
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Value

STUCK = "Required step size is less than spacing between numbers."  # SciPy's message
FAILED = f"the differential equation could not be solved: {STUCK} Its solution or its right-hand side is not finite"


@dataclass(frozen=True)
class Solved(Primitive):
    """Fails unless two numbers are equal. The function is then traced again, since it may have a way to deal with it.

    Unlike a guard, it may stand in the body of a loop.
    """

    name = "ode_solved"
    differentiable = False
    failures: ClassVar = {1: (BranchError, FAILED)}

    def shape(self, failures: Shape, zero: Shape) -> Shape:
        if failures or zero:
            raise ValueError(f"{self.name} takes two numbers, not shapes {failures} and {zero}")
        return ()

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return Call(COMPARE, [1])

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self(*[arg.sum() for arg in args])
