"""SciPy's `check_finite`, as an operation that every replay runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import ClassVar

from algopyx._kernels.arrays.finite import REQUIRE_FINITE
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Value


@dataclass(frozen=True)
class RequireFinite(Primitive):
    """Zero, unless it fails."""

    name = "require_finite"
    differentiable = False
    failures: ClassVar = {1: (ValueError, "array must not contain infs or NaNs")}

    def shape(self, x: Shape) -> Shape:
        return ()

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        size = prod(args[0].shape)
        return Call(REQUIRE_FINITE, [size], cost=0.2 * size)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self(*args)
