"""The record of a branch: a replay goes on only where the traced decision still holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import ClassVar

from algopyx._errors import BranchError
from algopyx._kernels.elementwise.loops import COMPARE
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Operand, Value


@dataclass(frozen=True)
class Guard(Primitive):
    name = "guard"
    differentiable = False
    failures: ClassVar = {
        1: (
            BranchError,
            "this point takes another branch than the recorded one, and there is no function to trace again; "
            "trace the function at this point, or write the branch with np.where",
        )
    }

    def shape(self, actual: Shape, expected: Shape) -> Shape:
        if actual != expected:
            raise ValueError(f"a guard cannot compare shapes {actual} and {expected}")
        return ()

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        size = prod(args[0].shape)
        return Call(COMPARE, [size], cost=size)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        shape = args[batched.index(True)].shape
        return self(*[arg.broadcast_to(shape) for arg in args])


class TieError(BranchError):
    """Never reaches the user: whoever runs the program takes the route of `_recordings.special_points.ties`."""


@dataclass(frozen=True)
class TieCount(Guard):
    """Stops a planned derivative at ties that the rules' conventions may get wrong. No recording holds one."""

    failures: ClassVar = {1: (TieError, "this point is on a tie")}


def guard(value: Value, expected: Operand) -> None:
    if value.known is None:
        Guard()(value, value.lift(expected).broadcast_to(value.shape)).keep()
