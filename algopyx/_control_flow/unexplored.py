"""The end of the known paths through a solver's callback."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import ClassVar

import numpy as np

from algopyx._control_flow.kernels.unexplored import LATEST, UNEXPLORED
from algopyx._errors import BranchError
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Value


class UnexploredPath(BranchError):
    """`point` has the variables of the callback end to end, after those of the callbacks around it."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.point = np.array(vars(LATEST).pop("point", ()), float)


@dataclass(frozen=True)
class Unexplored(Primitive):
    """Fails unless the probe, its first argument, is zero. The second is the point to report."""

    name = "unexplored"
    differentiable = False
    failures: ClassVar = {
        1: (
            UnexploredPath,
            "the solver has reached a point where its callback raises an error, or takes a branch that was not "
            "recorded; trace the function at this point, or write the branch with np.where",
        )
    }

    def shape(self, probe: Shape, point: Shape) -> Shape:
        if not point or point[:-1] != probe:
            raise ValueError(f"probes of shape {probe} cannot have points of shape {point}")
        return ()

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return Call(UNEXPLORED, [prod(args[0].shape), args[1].shape[-1]], cost=prod(args[0].shape))

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        size = args[batched.index(True)].shape[0]
        return self(*[arg if many else arg.broadcast_to((size, *arg.shape)) for arg, many in zip(args, batched)])
