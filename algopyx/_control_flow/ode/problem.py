"""What describes an initial value problem on a tape, and where its results lie.

Its arguments are y0, t0, the output times, the settings, the values that its body has captured, and then the seeds of
each lift. The settings are the end of the span, the first step or 0, the longest step, and rtol and atol by entry.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Literal, Self, TypeAlias, get_args

from algopyx._control_flow.bodies import check_body
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape
from algopyx._tape.routine import Routine
from algopyx._tape.shapes import MOST_ELEMENTS
from algopyx._tape.value import Value

Method: TypeAlias = Literal["RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"]
METHODS: tuple[Method, ...] = get_args(Method)
IMPLICIT_METHODS = ("Radau", "BDF", "LSODA")

Y0, T0, TIMES, SETTINGS, CAPTURED = range(5)  # the positions of the arguments
STATUS, REACHED, NFEV, NJEV, NLU, COUNTS = range(6)  # and those in the summary, which follows the rows of the result
_MOST_LIFTS = 32


@dataclass(frozen=True)
class Event:
    terminal: int  # the occurrence that ends the solution, or 0
    direction: int
    kept: int  # how many of its first occurrences have rows in the result


@dataclass(frozen=True)
class Lift:
    """Adds the Taylor coefficients 1 to `order`, along `count` curves, of everything that the problem had before.

    Each of the arguments in `active` gets a seed, of shape (count, order, *its own), behind all the others.
    """

    order: int
    count: int
    active: tuple[int, ...]


@dataclass(frozen=True)
class Problem:
    """`body(t, y, *captured)` gives y' and, if there are events, the vector of their functions.

    The state is a stack of *blocks*, of which y is the first. Each output time and each kept event has a row in the
    result, which holds each block and then its part of the time.
    """

    body: Routine
    method: Method
    events: tuple[Event, ...] = ()
    lifts: tuple[Lift, ...] = ()
    stops_early: bool = False  # at the last output time
    careful: bool = False  # see `_tape.sweeps.support`

    @property
    def n(self) -> int:
        return self.body.input_shapes[1][0]

    @property
    def blocks(self) -> int:
        return blocks_of(self.lifts)

    @property
    def order(self) -> int:
        """Of the highest derivative."""
        return sum(lift.order for lift in self.lifts)

    @property
    def origins(self) -> list[int]:
        """For each argument, the position of the first one that it is, or is a seed of."""
        origins = list(range(CAPTURED + len(self.body.inputs) - 2))
        for lift in self.lifts:
            origins += [origins[k] for k in lift.active]
        return origins

    def derived(self, graph: Graph, *lifts: Lift) -> Self:
        """The problem of a derivative on that tape, which need not go on to see how the solution ends."""
        careful = self.careful or graph.careful
        return replace(self, lifts=(*self.lifts, *lifts), stops_early=not self.events, careful=careful)

    def rows_shape(self, times: Shape) -> Shape:
        return (times[0] + sum(event.kept for event in self.events), self.blocks, self.n + 1)

    def result_size(self, times: Shape) -> int:
        return prod(self.rows_shape(times)) + COUNTS + len(self.events)

    def rows(self, result: Value) -> Value:
        size = result.size - COUNTS - len(self.events)
        return result[:size].reshape((size // (self.blocks * (self.n + 1)), self.blocks, self.n + 1))

    def summary(self, result: Value) -> Value:
        return result[result.size - COUNTS - len(self.events) :]

    def padded(self, rows: Value, leading: Shape = ()) -> Value:
        """A derivative of the result, from that of its rows."""
        size = rows.size // prod(leading)
        return rows.reshape((*leading, size)).padded((*leading, size + COUNTS + len(self.events)), (..., slice(size)))

    def check(self, shapes: Sequence[Shape]) -> None:
        """Raises ValueError unless the arguments can have these shapes."""
        if len(shapes) < CAPTURED or any(len(shapes[k]) != 1 or not shapes[k][0] for k in (Y0, TIMES)):
            raise ValueError("a differential equation needs a vector of initial values and one of output times")
        if not isinstance(self.body, Routine) or self.method not in METHODS or len(self.lifts) > _MOST_LIFTS:
            raise ValueError("a differential equation needs a body, one of SciPy's methods and a lower order")
        count, (n,) = CAPTURED + len(self.body.inputs) - 2, shapes[Y0]
        check_body("a differential equation", self.body, [(), (n,), *shapes[CAPTURED:count]])
        expected = [(n,), (), shapes[TIMES], (3 + 2 * n,), *shapes[CAPTURED:count]]
        for lift in self.lifts:
            if min(lift.order, lift.count) < 1 or not is_selection(lift.active, len(expected)):
                raise ValueError(f"a differential equation cannot be differentiated by {lift}")
            expected += [(lift.count, lift.order, *expected[k]) for k in lift.active]
        outputs = [(n,), (len(self.events),)] if self.events else [(n,)]
        if list(shapes) != expected or self.body.output_shapes != outputs:
            raise ValueError(f"this differential equation cannot take arguments of shapes {list(shapes)}")
        if any(min(event.terminal, event.kept) < 0 for event in self.events):
            raise ValueError("an event cannot occur a negative number of times")
        if self.result_size(shapes[TIMES]) > MOST_ELEMENTS:
            raise ValueError("the solution of this differential equation has too many elements")


def blocks_of(lifts: Sequence[Lift]) -> int:
    return prod(1 + lift.count * lift.order for lift in lifts)


def is_selection(positions: Sequence[int], count: int) -> bool:
    """Whether these are some of `count` arguments, each once, and the settings are not among them."""
    return bool(positions) and len(set(positions) & set(range(count)) - {SETTINGS}) == len(positions)
