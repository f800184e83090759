"""Records a piece of tape again for many values of some of its variables at once, along a new first axis."""

from collections.abc import Sequence
from math import prod
from typing import Any

from algopyx._tape.layout import Layout
from algopyx._tape.nodes import Kind
from algopyx._tape.sweeps.forward import propagate
from algopyx._tape.value import Derivative, Value, total


def batched(outputs: Sequence[Value], stacks: dict[Value, Value], size: int) -> list[Value]:
    """The outputs for each of `size` values of the variables. What does not depend on them is computed once."""
    rows = propagate(outputs, {x: [stack] for x, stack in stacks.items()}, 1, _BatchRule(size))
    return [row[0] or y.broadcast_to((size, *y.shape)) for y, row in zip(outputs, rows)]


class _BatchRule:
    def __init__(self, size: int) -> None:
        self.size = size

    def movement(self, y: Value, companions: list[list[Derivative]]) -> list[Derivative]:
        shape = (self.size, *y.shape)
        stacks = [row[0] or arg.broadcast_to(shape) for arg, row in zip(y.args, companions)]
        if y.kind == Kind.TOTAL:
            return [total(stacks)]
        part, strides, offset = y.layout
        if y.kind == Kind.VIEW:
            return [stacks[0].view(Layout((self.size, *part), (prod(stacks[0].shape[1:]), *strides), offset))]
        return [stacks[0].place(shape, Layout((self.size, *part), (y.size, *strides), offset))]

    def operation(self, primitive: Any, args: list[Value], companions: list[list[Derivative]]) -> list[Derivative]:
        stacks = [row[0] or arg for arg, row in zip(args, companions)]
        result = primitive.batch(stacks, [row[0] is not None for row in companions])
        return [result.broadcast_to((self.size, *primitive(*args).shape))]
