"""What operations on stacks of matrices share: their shapes, their failures, and their kernels' spec."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._kernels.kernel import Kernel
from algopyx._tape.layout import Layout, Shape, broadcast_strides, dense, merged, padded, repeats
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Call
from algopyx._tape.value import Value

# By the codes of `_kernels/linalg/failures.pxd`.
FAILURES: dict[int, tuple[type[Exception], str]] = {
    1: (LinAlgError, "Matrix must not contain infs or NaNs"),
    2: (LinAlgError, "Singular matrix"),
    3: (LinAlgError, "Matrix is not positive definite"),
    4: (LinAlgError, "Schur form did not converge"),
    5: (IndexError, "a pivot index is out of bounds"),
}

_TASK_COST = 8_000.0
_DIVISIBLE_COST = 1e6
_MOST_TASKS = 64
_POLL_COST = 5e7
_SCRATCH_BUDGET = 1 << 20
_NO_STACK = merged(())


def stack_shape(name: str, *shapes: Shape) -> Shape:
    """The axes before the matrices, broadcast together."""
    if any(len(shape) < 2 for shape in shapes):
        raise ValueError(f"{name} needs matrices, and got shapes {shapes}")
    stacks = {shape[:-2] for shape in shapes}
    return stacks.pop() if len(stacks) == 1 else np.broadcast_shapes(*stacks)


def order_of(name: str, shape: Shape) -> int:
    """The number of rows of square matrices."""
    if len(shape) < 2 or shape[-1] != shape[-2]:
        raise ValueError(f"{name} needs square matrices, and got shape {shape}")
    return shape[-1]


def stack_call(
    kernel: Kernel,
    result: Shape,
    args: Sequence[Layout],
    options: Sequence[int],
    cost: float,
    scratch: int = 0,
    divisible: bool = False,
) -> Call:
    """Runs a kernel on each problem of a stack. `cost` and `scratch` are those of one problem.

    A `divisible` kernel can share one large problem among the threads, which then take the problems one by one.
    """
    operands, stack = [dense(result), *args], result[:-2]
    lengths, strides = _NO_STACK
    if stack:
        lengths, strides = merged(stack, *(broadcast_strides(x.shape[:-2], x.strides[:-2], stack) for x in operands))
    count = prod(stack)
    tasks = min(count, _MOST_TASKS, 2 * int(count * cost / (2 * _TASK_COST))) or 1
    if divisible and cost > _DIVISIBLE_COST:
        tasks = 1
    scratch = padded(scratch)
    workers = min(tasks, max(2, _SCRATCH_BUDGET // max(scratch, 1)))
    spec = [count, -(-count // tasks), workers, scratch, len(operands), len(lengths), 1 + int(_POLL_COST / (cost + 1))]
    for shape, steps, _ in operands:
        # An axis of length one can have any stride, and kernels are fastest when it is one.
        rows, columns = shape[-2:]
        spec += (rows, columns, 1 if rows == 1 else steps[-2], 1 if columns == 1 else steps[-1])
    for axis in reversed(list(zip(lengths, *strides))):
        spec += axis
    return Call(kernel, [*spec, *map(int, options)], workers * scratch + (tasks if workers > 1 else 0), count * cost)


def product_cost(rows: int, inner: int, columns: int) -> float:
    """In nanoseconds: the call, the traffic and the arithmetic."""
    return 20.0 + 0.2 * (rows * inner + inner * columns + rows * columns) + 0.06 * rows * inner * columns


def unrepeated(x: Value) -> Value:
    """The stack with length one on every axis along which it is a broadcast."""
    if x.kind != Kind.VIEW:
        return x
    shape, strides, _ = x.layout
    if not repeats(shape[:-2], strides):
        return x
    return x[tuple(slice(None) if stride else slice(1) for stride in strides[:-2])]


def with_rank(x: Value, ndim: int) -> Value:
    return x if x.ndim == ndim else x.reshape((1,) * (ndim - x.ndim) + x.shape)


def shared_axes(operand: Shape, result: Shape) -> list[int]:
    """The axes of the result's stack along which the operand is the same."""
    own = (1,) * (len(result) - len(operand)) + operand
    return [axis for axis, length in enumerate(result[:-2]) if length != own[axis]]


def into_rows(x: Value, axes: Sequence[int]) -> Value:
    """Puts the matrices along these axes of the stack below each other. The axes stay, with length one."""
    others = [axis for axis in range(x.ndim - 2) if axis not in axes]
    stack = tuple(1 if axis in axes else length for axis, length in enumerate(x.shape[:-2]))
    rows = prod(x.shape[axis] for axis in axes) * x.shape[-2]
    return x.transpose([*others, *axes, x.ndim - 2, x.ndim - 1]).reshape((*stack, rows, x.shape[-1]))


def out_of_rows(x: Value, axes: Sequence[int], stack: Shape) -> Value:
    """Undoes `into_rows`, given the stack that the axes came from."""
    others = [axis for axis in range(x.ndim - 2) if axis not in axes]
    lengths = [stack[axis] for axis in axes]
    split = x.reshape((*(x.shape[axis] for axis in others), *lengths, x.shape[-2] // prod(lengths), x.shape[-1]))
    return split.transpose(np.argsort([*others, *axes, x.ndim - 2, x.ndim - 1]).tolist())
