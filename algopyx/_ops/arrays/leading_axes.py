"""Operations along one axis. The axes before it number independent problems, and those behind it make a row."""

from math import prod

import numpy as np

from algopyx._tape.layout import Layout, Shape, broadcast_strides, merged
from algopyx._tape.value import Value


def leading_shape(name: str, first: Shape, first_rank: int, second: Shape, second_rank: int) -> Shape:
    """The leading axes of two arguments, broadcast together."""
    if len(first) < first_rank or len(second) < second_rank:
        raise ValueError(f"{name} cannot take arrays of shapes {first} and {second}")
    return np.broadcast_shapes(first[:-first_rank], second[:-second_rank])


def leading_spec(first: Layout, first_rank: int, second: Layout, second_rank: int) -> list[int]:
    """What `_kernels/arrays/leading_axes.pxd` needs to walk those axes, after the number of problems."""
    shape = np.broadcast_shapes(first.shape[:-first_rank], second.shape[:-second_rank])
    lengths, strides = merged(
        shape,
        broadcast_strides(first.shape[:-first_rank], first.strides[:-first_rank], shape),
        broadcast_strides(second.shape[:-second_rank], second.strides[:-second_rank], shape),
    )
    axes = list(zip(lengths, *strides)) or [(1, 0, 0)]
    return [prod(shape), len(axes), *(number for axis in reversed(axes) for number in axis)]


def as_rows(x: Value, axis: int) -> Value:
    """Joins all the axes behind `axis` into one, which has length one if there are none."""
    return x.reshape((*x.shape[: axis + 1], prod(x.shape[axis + 1 :])))
