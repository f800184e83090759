"""Records a piece of tape again for many values of some of its variables at once, along a new first axis."""

from collections.abc import Sequence
from math import prod

from algopyx._tape.layout import Layout
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Primitive
from algopyx._tape.sweeps.forward import propagate
from algopyx._tape.value import Value, or_zeros, total


def batched(outputs: Sequence[Value], stacks: dict[Value, Value], size: int) -> list[Value]:
    """The outputs for each of `size` values of the variables. What does not depend on them is computed once."""
    rows = propagate(outputs, {x: [stack] for x, stack in stacks.items()}, 1, _BatchRule(size))
    return [y.broadcast_to((size, *y.shape)) if stack is None else stack for y, (stack,) in zip(outputs, rows)]


class _BatchRule:
    """A value's one companion is its stack, or None if all the problems share the value."""

    absent = None

    def __init__(self, size: int) -> None:
        self.size = size

    def movement(self, y: Value, companions: list[list[Value | None]]) -> list[Value | None]:
        shape = (self.size, *y.shape)
        stacks = [arg.broadcast_to(shape) if stack is None else stack for arg, (stack,) in zip(y.args, companions)]
        if y.kind == Kind.TOTAL:
            return [or_zeros(total(stacks), stacks[0])]
        part, strides, offset = y.layout
        if y.kind == Kind.VIEW:
            return [stacks[0].view(Layout((self.size, *part), (prod(stacks[0].shape[1:]), *strides), offset))]
        return [stacks[0].place(shape, Layout((self.size, *part), (y.size, *strides), offset))]

    def operation(
        self, primitive: Primitive, args: list[Value], companions: list[list[Value | None]]
    ) -> list[Value | None]:
        stacks = [arg if stack is None else stack for arg, (stack,) in zip(args, companions)]
        result = primitive.batch(stacks, [stack is not None for (stack,) in companions])
        return [result.broadcast_to((self.size, *primitive(*args).shape))]
