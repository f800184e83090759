"""What a node from a file must satisfy: all that the graph's constructors would have checked."""

from math import prod
from typing import Any

from algopyx._kernels.elementwise.functions import NAMES, arity
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape, reach
from algopyx._tape.nodes import Kind
from algopyx._tape.shapes import MOST_ELEMENTS

_MOST_AXES = 64  # as in NumPy
_ANY_BITS = (-(1 << 63), (1 << 63) - 1)


def check_shape(shape: Shape) -> None:
    if len(shape) > _MOST_AXES or min(shape, default=0) < 0 or prod(filter(None, shape)) > MOST_ELEMENTS:
        raise ValueError(f"no array can have the shape {shape!s:.80}")


def offsets_allowed(operation: tuple[int, Any], shape: Shape, args: list[Shape]) -> tuple[int, int]:
    """The lowest and the highest offset of a node with this operation, shape and arguments, if there can be one."""
    kind, detail = operation
    if kind in (Kind.INPUT, Kind.ARRAY) and not args:
        return 0, 0
    if kind == Kind.SCALAR and not args and not shape:
        return _ANY_BITS
    if kind == Kind.FRESH and args == [shape]:
        return 0, 0
    if 0 not in shape:
        if kind in (Kind.VIEW, Kind.PLACE) and len(args) == 1 and 0 not in args[0]:
            return _offsets(shape, detail, args[0]) if kind == Kind.VIEW else _offsets(args[0], detail, shape)
        if kind == Kind.TOTAL and set(args) == {shape}:
            return 0, 0
        if kind == Kind.FUNCTION and len(args) == arity(NAMES[detail]) and _broadcast(detail, args) == shape:
            return 0, 0
        if kind == Kind.KERNEL and args and tuple(detail.shape(*args)) == shape:
            return 0, 0
    name = detail.name if kind == Kind.KERNEL else NAMES[detail] if kind == Kind.FUNCTION else Kind(kind).name.lower()
    raise ValueError(f"{name} cannot make the shape {shape} from arguments of shapes {args!s:.200}")


def _offsets(part: Shape, strides: Shape, whole: Shape) -> tuple[int, int]:
    if len(strides) != len(part) or any(length == 1 and stride for length, stride in zip(part, strides)):
        raise ValueError(f"the strides {strides!s:.80} do not suit the shape {part}")
    low, high = reach(part, strides)
    return -low, prod(whole) - 1 - high


def _broadcast(code: int, args: list[Shape]) -> Shape:
    scratch = Graph()
    try:
        return scratch.shape(scratch.elementwise(code, [scratch.input(shape) for shape in args]))
    except MemoryError as error:
        raise ValueError(str(error)) from None
