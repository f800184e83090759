"""Partial derivatives of special functions that have no closed form, such as those in a shape or an order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, nan, prod

import numpy as np

from algopyx._kernels.special.building_blocks import FAMILIES
from algopyx._kernels.special.partials import PARTIAL_DERIVATIVES, scratch_needed
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, aligned
from algopyx._tape.value import Derivative, Operand, Value, graph_of, node_of, total
from algopyx._tape.zero import ZERO

Function = Callable[..., Value]

_MOST_VARIABLES = 4
_HIGHEST_DEGREE = 100
_MOST_COEFFICIENTS = 1024
_CHUNK = 32
_SCRATCH_BUDGET = 1 << 20

# By family and argument, the first derivatives that have a closed form after all: rule(t, y, *args), as for `define`.
_CLOSED_FORMS: dict[tuple[str, int], Function] = {}


@dataclass(frozen=True)
class Partial(Primitive):
    """A function's derivative of these orders in its arguments. Each of those is a number or has the result's shape."""

    name = "special_partial"
    undefined = (
        "this derivative of a special function does not exist here, or cannot be computed to ten digits; "
        "keep its shapes, orders and parameters in a moderate range, or pass them as constants"
    )
    family: str
    orders: tuple[int, ...]

    def broadcasting(self, *operands: Operand) -> Value:
        graph = graph_of(operands)
        args = [Value(graph, node_of(graph, operand)) for operand in operands]
        shape = np.broadcast_shapes(*(arg.shape for arg in args))
        return self(*(arg.broadcast_to(shape) if arg.shape else arg for arg in args))

    @property
    def core_ranks(self) -> tuple[int, ...]:  # type: ignore[override]
        return (0,) * len(self.orders)

    @property
    def coefficients(self) -> int:
        """How many the kernel carries: one for each derivative of these orders or lower ones."""
        return prod(order + 1 for order in self.orders)

    @property
    def is_feasible(self) -> bool:
        return sum(self.orders) <= _HIGHEST_DEGREE and self.coefficients <= _MOST_COEFFICIENTS

    def shape(self, *shapes: Shape) -> Shape:
        if self.family not in FAMILIES or not len(shapes) == len(self.orders) == FAMILIES[self.family][1]:
            raise ValueError(f"there is no special function {self.family!r} of {len(shapes)} arguments")
        if min(self.orders) < 0 or not self.is_feasible:
            raise ValueError(f"{self.family} has no derivative of the orders {self.orders}")
        if len(set(shapes) - {()}) > 1:
            raise ValueError(f"{self.family} cannot take arrays of the shapes {shapes}")
        return max(shapes)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        size, unused = prod(max(arg.shape for arg in args)), [0] * (_MOST_VARIABLES - len(args))
        orders, steps = [*self.orders, *unused], [*(int(bool(arg.shape)) for arg in args), *unused]
        scratch = scratch_needed(orders)
        workers = max(1, min(size // _CHUNK, 64, _SCRATCH_BUDGET // scratch))
        spec = [size, _CHUNK, workers, FAMILIES[self.family][0], *orders, *steps]
        return Call(PARTIAL_DERIVATIVES, spec, workers * scratch, 300.0 * self.coefficients**2 * size)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        terms = [self._term(k, t, y, args) for k, t in enumerate(tangents) if t is not ZERO]
        return total(term.broadcast_to(y.shape) for term in terms)

    def _term(self, k: int, t: Value, y: Value, args: Sequence[Value]) -> Value:
        if not any(self.orders) and (self.family, k) in _CLOSED_FORMS:
            return _CLOSED_FORMS[self.family, k](t, y, *args)
        higher = Partial(self.family, tuple(order + (i == k) for i, order in enumerate(self.orders)))
        return t * (higher(*args) if higher.is_feasible else y * nan)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self.broadcasting(*aligned(args, batched, self.core_ranks))


def special(family: str, *rules: Function | None) -> Function:
    """The function, with broadcasting. For each argument it may be given a rule; None leaves that to the kernel."""
    _CLOSED_FORMS.update({(family, k): rule for k, rule in enumerate(rules) if rule})
    return Partial(family, (0,) * FAMILIES[family][1]).broadcasting


def fused_if_constant(fused: Elementwise, general: Function, largest: float = inf) -> Function:
    """If the first of two arguments is a constant, a row of the table of functions serves, which loops can fuse."""

    def function(first: Operand, x: Value) -> Value:
        known = x.lift(first).known
        return (fused if known is not None and (abs(known) <= largest).all() else general)(first, x)

    return function
