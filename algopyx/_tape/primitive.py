"""What an operation tells the rest of the library about itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias, overload

from algopyx._kernels.kernel import Kernel
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.value import PRIMITIVES, Derivative, Operand, Value, graph_of, node_of
from algopyx._tape.zero import ZERO, Zero

if TYPE_CHECKING:
    from algopyx._tape.sweeps.taylor import Series

# An array that is 0 where a value is zero by structure: see `_tape.sweeps.support`. None rules out no entry.
Support: TypeAlias = Value | None


class Call(NamedTuple):
    """How the interpreter runs an operation on given layouts."""

    kernel: Kernel
    spec: Sequence[int]
    scratch: int = 0  # in doubles
    cost: float = 0.0  # in nanoseconds, roughly: decides what is cached, and when the GIL is released
    owns: object = None  # kept alive with the program, for addresses in `spec`


@dataclass(frozen=True)
class Primitive:
    """An operation with one result. Subclasses are frozen dataclasses whose fields are plain data.

    `shape`, `lower` and `jvp` are enough for every driver and every order; the other rules are shortcuts.
    Rules may be run once on stand-ins and reused, so they may look at their arguments' shapes and nothing else.
    A factorization is one opaque primitive that packs its factors, and one alias for each factor, whose further
    arguments are what that factor is differentiated with respect to.
    """

    name: ClassVar[str]
    differentiable: ClassVar[bool] = True
    # The value is the first argument's, so there is no kernel. The other arguments only serve the rules.
    alias: ClassVar[bool] = False
    # The kernel takes arguments with any strides, where others get C-ordered ones.
    strided: ClassVar[bool] = False
    # The kernel can add its result to what a C-ordered buffer holds.
    accumulates: ClassVar[bool] = False
    # How many trailing axes of each argument make one problem. The axes before them broadcast.
    core_ranks: ClassVar[tuple[int, ...] | None] = None
    # The arguments in each of which the operation is linear.
    linear_in: ClassVar[tuple[int, ...]] = ()
    # The zeros of the result are absent terms of a derivative: see `_tape.sweeps.support`.
    starts_sweep: ClassVar[bool] = False
    # The result is a variable of an inner level, and so no constant, whatever it is computed from.
    varies: ClassVar[bool] = False
    # The argument whose square root the result is, if there is one.
    root_of: ClassVar[int | None] = None
    # The error and the message for each code that the kernel can return.
    failures: ClassVar[dict[int, tuple[type[Exception], str]]] = {}
    # What to tell the user when this operation's derivative is NaN although its value is not.
    undefined: ClassVar[str] = ""
    # It holds a routine or a Python function, so nothing that outlives its tape may keep it.
    holds_code: ClassVar[bool] = False
    # The arguments from this one on are read only on a careful tape.
    first_careful_arg: ClassVar[int | None] = None
    simplifies: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls.simplifies = cls.simplify is not Primitive.simplify
        if "name" in vars(cls):
            PRIMITIVES[cls.name] = cls

    @overload
    def __call__(self, *operands: Operand) -> Value: ...
    @overload
    def __call__(self, *operands: Operand | Zero) -> Derivative: ...
    def __call__(self, *operands: Operand | Zero) -> Derivative:
        present = [operand for operand in operands if operand is not ZERO]
        if len(present) < len(operands):
            if any(operands[k] is ZERO for k in self.linear_in):
                return ZERO
            raise TypeError(f"{self.name} cannot take ZERO for an argument that it is not linear in")
        graph = graph_of(present)
        return Value(graph, graph.apply(self, [node_of(graph, operand) for operand in present]))

    # In the next two, `Any` lets an operation name its arguments, which are all shapes or all values.
    def shape(self, *shapes: Any) -> Shape:
        """The result's shape. Raises ValueError for any shapes or fields that the kernel cannot take."""
        raise NotImplementedError

    def simplify(self, *args: Any) -> Value | None:
        """A cheaper way to the same value and derivatives, if any. Unlike a rule, it may look into its arguments."""
        return None

    def simplified_node(self, graph: Graph, args: list[int]) -> int | None:
        simpler = self.simplify(*[Value(graph, arg) for arg in args])
        return None if simpler is None else simpler.node

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        """The kernel for these arguments, whose offsets are already in their pointers. The result is C-ordered."""
        raise NotImplementedError

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """The tangent of `y`, built from operations that are linear in the tangents. At least one is not ZERO."""
        raise NotImplementedError

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> Sequence[Derivative]:
        """The adjoint of each wanted argument: by default the transpose of `jvp`, so linear operations need one."""
        tangents = [Value(y.graph, y.graph.input(arg.shape)) if want else ZERO for arg, want in zip(args, wanted)]
        adjoints = iter(pullback([self.jvp(y, args, tangents)], [y_bar], [t for t in tangents if t is not ZERO]))
        return [next(adjoints) if want else ZERO for want in wanted]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """Taylor coefficient d ≥ 1 of `y`, from its lower ones and the arguments' up to d: by default from `jvp`."""
        return y.integrated(d)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        """The results for many problems, along a first axis that the batched arguments have too."""
        if self.core_ranks is None:
            raise NotImplementedError
        return self(*aligned(args, batched, self.core_ranks))

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value] | None:
        """The result and its support, as `_tape.sweeps.support` defines it; None for the general rule."""
        return None


def or_ones(support: Support, like: Value) -> Value:
    """The support as an array on the tape."""
    return like.full(like.shape, 1.0) if support is None else support


def aligned(args: Sequence[Value], batched: Sequence[bool], core_ranks: Sequence[int]) -> list[Value]:
    """Gives the batched arguments axes of length one behind their first, so that broadcasting keeps it first."""
    stacked = [arg.ndim - is_batched - rank for arg, is_batched, rank in zip(args, batched, core_ranks)]
    return [
        arg.reshape((arg.shape[0], *(1,) * (max(stacked) - own), *arg.shape[1:])) if is_batched else arg
        for arg, is_batched, own in zip(args, batched, stacked)
    ]
