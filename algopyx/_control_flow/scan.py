"""A loop whose body is on the tape once. Each of its rules is another such loop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isqrt, prod
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from algopyx._control_flow.bodies import aligned_size, body_spec, check_body, cut_out, inline, local, program_of
from algopyx._control_flow.kernels.scan import SCAN
from algopyx._tape.layout import Layout, Shape, dense
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Call, Primitive, Support, or_ones
from algopyx._tape.routine import Routine
from algopyx._tape.shapes import MOST_ELEMENTS
from algopyx._tape.sweeps.batch import batched as for_each
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.support import Companions, masked_value, support_of, with_supports
from algopyx._tape.sweeps.taylor import Series, pushforward
from algopyx._tape.value import Derivative, Value, all_zero, concatenate, or_zeros, zeros_like
from algopyx._tape.zero import ZERO

T = TypeVar("T")

MOST_STORED = 1 << 19  # numbers of a loop's history that a reverse sweep holds at once
_SHORTEST_SEGMENT = 32  # steps that are stored however large the state is
_coefficients: WeakKeyDictionary[Series, list[Derivative]] = WeakKeyDictionary()


class LoopResults(NamedTuple):
    finals: list[Value]
    stacks: list[Value]
    operation: Value | None = None


class Loop:
    """Makes a scan of what is computed from its local variables."""

    def __init__(self, length: int, reverse: bool = False) -> None:
        self.length, self.reverse = length, reverse
        self.initial: dict[Value, Value] = {}
        self.stacks: dict[Value, Value] = {}

    def carry(self, initial: Value) -> Value:
        """A state, as it is before a step."""
        state = local(initial)
        self.initial[state] = initial
        return state

    def row(self, stack: Value) -> Value:
        """The step's row of a stack."""
        row = local(stack[-self.reverse] if self.length else stack.full(stack.shape[1:], 0.0))
        self.stacks[row] = stack
        return row

    def close(
        self, updates: dict[Value, Value], finals: Sequence[Value], ys: Sequence[Value], effects: Sequence[Value] = ()
    ) -> LoopResults:
        """The last values of the states `finals`, and the stacks of `ys`. Other states stay only if these need them."""
        variables = [*self.initial, *self.stacks]
        varies = variables[0].graph.dependents(v.node for v in variables) if variables and self.length else None
        stacked = list(dict.fromkeys(y for y in ys if varies and varies[y.node]))
        results = {y: y.broadcast_to((self.length, *y.shape)) for y in ys}
        if not varies or not (finals or stacked):
            return LoopResults([self.initial[state] for state in finals], [results[y] for y in ys])
        used = self._used(updates, [*finals, *stacked, *effects])
        states, rows = [s for s in self.initial if s in used], [row for row in self.stacks if row in used]
        body, captured = cut_out(states + rows, [*(updates[state] for state in states), *stacked], effects)
        scan = Scan(body, self.length, len(states), len(rows), self.reverse)
        packed = scan(*[self.initial[state] for state in states], *[self.stacks[row] for row in rows], *captured)
        lasts, stacks = scan.unpacked(packed)
        last = dict(zip(states, lasts))
        results |= dict(zip(stacked, stacks))
        return LoopResults([last[state] for state in finals], [results[y] for y in ys], packed)

    def _used(self, updates: dict[Value, Value], roots: list[Value]) -> set[Value]:
        variables, used = [*self.initial, *self.stacks], set[Value]()
        while True:
            nodes = [root.node for root in roots] + [updates[state].node for state in used if state in updates]
            needed = roots[0].graph.needed(nodes, [variable.node for variable in variables])
            if (found := {variable for variable in variables if needed[variable.node]}) == used:
                return used
            used = found


def one_by_one(primitive: Primitive, args: Sequence[Value], batched: Sequence[bool]) -> Value:
    """The batch rule of an operation that takes one problem at a time."""
    loop = Loop(args[batched.index(True)].shape[0])
    y = primitive(*[loop.row(arg) if is_batched else arg for arg, is_batched in zip(args, batched)])
    return loop.close({}, [], [y]).stacks[0]


@dataclass(frozen=True)
class Scan(Primitive):
    """Runs `body(*states, *rows, *captured) -> (*states, *ys)` for each row of some stacks, forwards or in reverse.

    The arguments are the first states, the stacks and the captured values. The result is one vector: the last
    states, then the stack of each y.
    """

    name = "scan"
    holds_code = True
    undefined = (
        "A slope in one of the loop's steps is infinite or undefined, or the derivative overflows. "
        "A Python loop over the same steps would show which operation it is."
    )
    body: Routine
    length: int
    states: int
    stacks: int
    reverse: bool

    def shape(self, *shapes: Shape) -> Shape:
        counts = (self.length, self.states, self.stacks)
        if any(type(n) is not int or not 0 <= n <= MOST_ELEMENTS for n in counts) or type(self.reverse) is not bool:
            raise ValueError("a scan's length and its numbers of states and stacks must be whole and not negative")
        states, stacks, captured = self._split(shapes)
        check_body(self.name, self.body, [*states, *(shape[1:] for shape in stacks), *captured])
        if self.length == 0 or self.states + self.stacks > len(shapes) or any(s[:1] != (self.length,) for s in stacks):
            raise ValueError(f"a scan of {self.length} steps cannot take arguments of shapes {shapes}")
        if self.body.output_shapes[: self.states] != states:
            raise ValueError("the body of a scan must return states of the shapes that it takes")
        return (sum(map(prod, self._result_shapes())),)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        program, body = program_of(self.body), self.body
        sizes = [prod(shape) for shape in body.input_shapes[: self.states + self.stacks]]
        results = [prod(shape) for shape in body.output_shapes[self.states :]]
        workspace = 2 * sum(map(aligned_size, sizes[: self.states])) + aligned_size(
            len(body.inputs) + len(body.outputs)
        )
        spec = [self.length, self.reverse, self.states, self.stacks, len(args) - len(sizes), len(results)]
        spec = [*body_spec(program, workspace), *spec, *sizes, *results]
        return Call(SCAN, spec, workspace + program.workspace_size, self.length * (program.cost + 10.0), program)

    def _split(self, args: Sequence[T]) -> tuple[list[T], list[T], list[T]]:
        end = self.states + self.stacks
        return list(args[: self.states]), list(args[self.states : end]), list(args[end:])

    def _result_shapes(self) -> list[Shape]:
        shapes = self.body.output_shapes
        return shapes[: self.states] + [(self.length, *shape) for shape in shapes[self.states :]]

    def unpacked(self, packed: Value) -> tuple[list[Value], list[Value]]:
        parts, start = [], 0
        for shape in self._result_shapes():
            parts.append(packed.view(dense(shape)._replace(offset=start)))
            start += prod(shape)
        return parts[: self.states], parts[self.states :]

    def _entered(self, loop: Loop, k: int, value: Value) -> Value:
        """What a step sees of argument k, or of anything that goes with that argument."""
        return loop.carry(value) if k < self.states else loop.row(value) if k < self.states + self.stacks else value

    def _opened(self, args: Sequence[Value]) -> tuple[Loop, list[Value]]:
        """A new loop, and the body's inputs in it."""
        loop = Loop(self.length, self.reverse)
        states, stacks, captured = self._split(args)
        return loop, [*map(loop.carry, states), *map(loop.row, stacks), *(value.fresh() for value in captured)]

    def _reached(self, flags: Sequence[bool]) -> list[bool]:
        """The flagged arguments, and the states that come to depend on them."""
        body, reached = self.body, list(flags)
        while True:
            depends = body.graph.dependents(node for node, flag in zip(body.inputs, reached) if flag)
            states = [flag or bool(depends[node]) for flag, node in zip(reached[: self.states], body.outputs)]
            if states == reached[: self.states]:
                return reached
            reached[: self.states] = states

    # Forwards

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self._pushed(args, [[tangent] for tangent in tangents])[0]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """One loop carries all the coefficients, unless those of an argument may still depend on the result's."""
        if len(_coefficients.get(y, ())) < d:
            order = y.order if all(arg.constant or arg.value.kind == Kind.INPUT for arg in args) else d
            series = [[arg[k] for k in range(1, order + 1)] for arg in args]
            _coefficients[y] = self._pushed([arg.value for arg in args], series)
        return _coefficients[y][d - 1]

    def _pushed(self, args: Sequence[Value], series: Sequence[Sequence[Derivative]]) -> list[Derivative]:
        order, active = len(series[0]), self._reached([not all_zero(row) for row in series])
        loop, inputs = self._opened(args)
        seeds: dict[Value, Sequence[Derivative]] = {}
        for k, (x, arg, row) in enumerate(zip(inputs, args, series)):
            if active[k]:
                given = [or_zeros(c, arg) for c in row] if k < self.states else row
                seeds[x] = [ZERO if c is ZERO else self._entered(loop, k, c) for c in given]
        outputs, _ = inline(self.body, inputs)
        rows = [[or_zeros(c, y) for c in row] for y, row in zip(outputs, pushforward(outputs, seeds, order))]
        carried = {k: seeds[inputs[k]] for k in range(self.states) if active[k]}
        updates = {c: new for k, row in carried.items() for c, new in zip(row, rows[k]) if c is not ZERO}
        ys = [row[d] for d in range(order) for row in rows[self.states :]]
        finals, stacks, _ = loop.close(dict(zip(inputs[: self.states], outputs)) | updates, list(updates), ys)
        last, count = dict(zip(updates, finals)), len(outputs) - self.states
        lasts = {k: [last[c] for c in row if c is not ZERO] for k, row in carried.items()}
        states = [lasts.get(k) or [zeros_like(args[k])] * order for k in range(self.states)]
        return [_packed([row[d] for row in states] + stacks[d * count : (d + 1) * count]) for d in range(order)]

    # Backwards

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """A loop in the other direction, over the stored states. It carries the adjoints of the captured values too."""
        initial, stacks, captured = self._split(args)
        final_bars, y_bars = self.unpacked(y_bar)
        active = [k for k, flag in enumerate(self._reached(wanted)) if flag]
        loop = Loop(self.length, not self.reverse)
        inputs = [*map(local, initial), *map(loop.row, stacks), *(value.fresh() for value in captured)]
        bars = [loop.carry(bar) if k in active else ZERO for k, bar in enumerate(final_bars)]
        outputs, _ = inline(self.body, inputs)
        pulled = pullback(outputs, bars + [loop.row(bar) for bar in y_bars], [inputs[k] for k in active])
        adjoints = {k: or_zeros(adjoint, inputs[k]) for k, adjoint in zip(active, pulled)}

        needed = y.graph.needed([adjoint.node for adjoint in adjoints.values()], [x.node for x in inputs])
        stored = [k for k in range(self.states) if needed[inputs[k].node]]
        segment = max(MOST_STORED // max(sum(args[k].size for k in stored), 1), _SHORTEST_SEGMENT)
        if stored and self.length > segment:
            variables = [arg.fresh() for arg in args]
            again = self._in_segments(variables, min(segment, isqrt(self.length)))
            found = iter(pullback([again], [y_bar], [x for x, want in zip(variables, wanted) if want]))
            return [next(found) if want else ZERO for want in wanted]
        loop.stacks.update(zip([inputs[k] for k in stored], self._history(args, stored)))

        states, rows, others = self._split(range(len(args)))
        carried = {k: bar for k, bar in zip(states, bars) if bar is not ZERO}
        updates = {bar: adjoints[k] for k, bar in carried.items()}
        for k in (k for k in others if wanted[k]):
            carried[k] = loop.carry(zeros_like(args[k]))
            updates[carried[k]] = carried[k] + adjoints[k]
        finals, stacked = [k for k in carried if wanted[k]], [k for k in rows if wanted[k]]
        closed = loop.close(updates, [carried[k] for k in finals], [adjoints[k] for k in stacked])
        return [dict(zip(finals + stacked, closed.finals + closed.stacks)).get(k, ZERO) for k in range(len(args))]

    def _history(self, args: Sequence[Value], which: Sequence[int]) -> list[Value]:
        """The stacks of these states, as they are before each step."""
        loop, inputs = self._opened(args)
        updates = dict(zip(inputs[: self.states], inline(self.body, inputs)[0]))
        return loop.close(updates, [], [inputs[k] for k in which]).stacks

    def _in_segments(self, args: Sequence[Value], segment: int) -> Value:
        """The same result from a loop of shorter loops, whose reverse sweep stores one state for each of them.

        The odd steps come first, so that the reverse sweep has no use for the results of the long part.
        """
        states, stacks, captured = self._split(args)
        count, odd = divmod(self.length, segment)
        first, rest = (slice(-odd, None), slice(count * segment)) if self.reverse else (slice(odd), slice(odd, None))
        early: list[Value] = []
        if odd:
            start = replace(self, length=odd)
            states, early = start.unpacked(start(*states, *[stack[first] for stack in stacks], *captured))
        loop, inner = Loop(count, self.reverse), replace(self, length=segment)
        carried = [loop.carry(state) for state in states]
        rows = [loop.row(stack[rest].reshape((count, segment, *stack.shape[1:]))) for stack in stacks]
        following, ys = inner.unpacked(inner(*carried, *rows, *captured))
        finals, ys, _ = loop.close(dict(zip(carried, following)), carried, ys)
        ys = [y.reshape((count * segment, *y.shape[2:])) for y in ys]
        if odd:
            ys = [concatenate([y, head] if self.reverse else [head, y]) for head, y in zip(early, ys)]
        return _packed(finals + ys)

    # Other transformations

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        size, many = args[batched.index(True)].shape[0], self._reached(batched)
        loop, inputs, stand_ins = Loop(self.length, self.reverse), [], {}
        for k, arg in enumerate(args):
            if many[k]:
                arg = arg if batched[k] else arg.broadcast_to((size, *arg.shape))
                arg = arg.moveaxis(0, 1) if self.states <= k < self.states + self.stacks else arg
            entered = self._entered(loop, k, arg)
            inputs.append(entered[0].fresh() if many[k] else entered)
            if many[k]:
                stand_ins[inputs[-1]] = entered
        outputs, effects = inline(self.body, inputs)
        results = for_each(outputs + effects, stand_ins, size)
        states = [stand_ins.get(x, x) for x in inputs[: self.states]]
        updates = {state: (results if many[k] else outputs)[k] for k, state in enumerate(states)}
        finals, ys, _ = loop.close(updates, states, results[self.states : len(outputs)], results[len(outputs) :])
        parts = [final if flag else final.broadcast_to((size, *final.shape)) for final, flag in zip(finals, many)]
        parts += [y.moveaxis(1, 0) for y in ys]
        return concatenate([part.reshape((size, part.size // size)) for part in parts], axis=1)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        """The states carry their supports with them."""
        seeded = self._reached([support is not None for support in supports])
        loop, inputs = self._opened(args)
        given: dict[Value, Companions] = {
            x: [x, self._entered(loop, k, or_ones(supports[k], arg)) if seeded[k] else None]
            for k, (x, arg) in enumerate(zip(inputs, args))
        }
        outputs, effects = inline(self.body, inputs)
        rows = with_supports(outputs + effects, given)
        values = [masked_value(y, row) for y, row in zip(outputs + effects, rows)]
        masks = [support_of(y, row) for y, row in zip(outputs, rows)]
        states, count = inputs[: self.states], len(outputs) - self.states
        carried = {mask: masks[k] for k, state in enumerate(states) if (mask := given[state][1]) is not None}
        ys = values[self.states : len(outputs)] + masks[self.states :]
        updates = dict(zip(states, values)) | carried
        finals, stacks, _ = loop.close(updates, list(updates), ys, values[len(outputs) :])
        lasts = iter(finals[self.states :])
        final_masks = [next(lasts) if flag else x.full(x.shape, 1.0) for x, flag in zip(states, seeded)]
        return _packed(finals[: self.states] + stacks[:count]), _packed(final_masks + stacks[count:])


def _packed(parts: Sequence[Value]) -> Value:
    """The parts end to end. If they already lie so in one array, that is not copied."""
    flat = [part.reshape((part.size,)) for part in parts]
    if flat[0].kind == Kind.VIEW:
        whole, start, size = flat[0].args[0], flat[0].layout.offset, sum(part.size for part in flat)
        if start + size <= whole.size:
            joined, end = whole.view(Layout((size,), (1,), start)), 0
            if all(joined[end : (end := end + part.size)] == part for part in flat):
                return joined
    return concatenate(flat)
