"""The bodies that the kernels run, in the order of `Problem` in `kernels/context.pxd`, and the kernels' specs."""

from collections.abc import Callable, Hashable, Sequence
from math import prod
from typing import NamedTuple
from weakref import WeakKeyDictionary

from algopyx._control_flow.bodies import aligned_size, body_spec
from algopyx._control_flow.ode.coefficients import coefficients
from algopyx._control_flow.ode.flow import Field, along, at_level, shifted, solution_series
from algopyx._control_flow.ode.kernels.ode import INTEGRATORS, MOST_DIRECTIONS
from algopyx._control_flow.ode.lifts import BlockFunction, lifted, scales
from algopyx._control_flow.ode.problem import CAPTURED, IMPLICIT_METHODS, SETTINGS, T0, TIMES, Y0, Problem
from algopyx._control_flow.switches import Locked, Switches
from algopyx._interpreter.program import Program
from algopyx._kernels.kernel import Kernel
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.sorting import amax
from algopyx._ops.markers import seed
from algopyx._planner.compiler import compile_body
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape
from algopyx._tape.primitive import Call
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.batch import batched
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.support import masked
from algopyx._tape.sweeps.taylor import tangents
from algopyx._tape.value import Value, concatenate, or_zeros, stack, where

_SLACK = 1e-14  # two numbers that are as close as this do not change the mode of their comparison
_ROUNDING = 1e-13  # the share of y below which its derivatives are noise
_USUAL_EVALUATIONS = 300
_programs: WeakKeyDictionary[Routine, dict[Hashable, list[Program | None]]] = WeakKeyDictionary()


class _Inputs(NamedTuple):
    """What every body gets. Each reads only some of it."""

    args: list[Value]
    t: Value
    state: Value
    modes: Value
    following: Value  # the modes beyond a switch
    which: Value  # output time, event or switch
    bar: Value


_Body = Callable[[_Inputs], Sequence[Value]]


class _Bodies:
    """`wanted` are the arguments whose adjoints a backward pass finds; without them there is none."""

    def __init__(self, problem: Problem, shapes: Sequence[Shape], wanted: Sequence[int]) -> None:
        self.problem, self.shapes, self.wanted = problem, shapes, wanted
        self.order = problem.order + bool(wanted)
        # Across a kink the first derivatives are continuous, and the steps' control copes with the rest.
        self.switches = Switches(problem.body, 2, kinks=self.order > 1)
        self.moving = {k for lift in problem.lifts for k in lift.active} | set(wanted)
        sizes = [(problem.origins[k], prod(shapes[k])) for k in wanted]
        self.integrated = max(sum(size for origin, size in sizes if origin >= CAPTURED), 1)
        self.adjoints = max(sum(size for _, size in sizes), 1)

    def programs(self) -> list[Program | None]:
        problem, wanted = self.problem, bool(self.wanted)
        state, row = (problem.blocks, problem.n), (problem.blocks, problem.n + 1)
        has_modes, has_events = bool(self.switches.size), bool(problem.events)
        is_implicit = problem.method in IMPLICIT_METHODS
        bodies: list[tuple[_Body, Shape, bool]] = [
            (lambda x: [*self.start(x), self.tolerances(x)], (), True),
            (self.rate, (), True),
            (self.finish, (), not wanted),
            (self.products, (min(problem.n, MOST_DIRECTIONS), problem.n), is_implicit),
            (self.free_rate, (), has_modes),
            (self.free_modes, (), has_modes),
            (self.watch, (), has_modes),
            (self.slope, (), has_modes),
            (self.jump, (), has_modes and problem.blocks > 1),
            (self.signs, (), has_events),
            (self.at_event, (), has_events and not wanted),
            (self.adjoint_tolerances, problem.rows_shape(self.shapes[TIMES]), wanted),
            (self.back(self.start), state, wanted),
            (self.rate_back, state, wanted),
            (self.back(self.finish), row, wanted),
            (self.back(self.jump), state, wanted and has_modes),
            (self.back(self.at_event), row, wanted and has_events),
        ]
        return [self._compiled(body, bar) if is_needed else None for body, bar, is_needed in bodies]

    def _compiled(self, body: _Body, bar: Shape) -> Program:
        graph, modes = Graph(self.problem.careful), (self.switches.size,)
        shapes = [*self.shapes, (), (self.problem.blocks, self.problem.n), modes, modes, (), bar]
        inputs = [Value(graph, graph.input(shape)) for shape in shapes]
        results = [*body(_Inputs(inputs[:-6], *inputs[-6:])), *(Value(graph, node) for node in graph.effects)]
        count = len(results) - len(graph.effects)
        if graph.careful:
            results = masked(results, inputs, [])
        return compile_body(inputs, results[:count], [effect.node for effect in results[count:]])

    def _locked(
        self, args: Sequence[Value], t: Value, y: Value, modes: Value | None, following: Value | None = None
    ) -> Locked:
        captured = args[CAPTURED : CAPTURED + len(self.problem.body.inputs) - 2]
        return self.switches.locked([t, y, *captured], modes, following, 0.0 if modes is None else _SLACK)

    def _field(self, args: Sequence[Value], modes: Value) -> Field:
        return lambda t, y: self._locked(args, t, y, modes).outputs[0]

    def _level(self, args: Sequence[Value], x: _Inputs) -> Field:
        return lambda t, y: _entry(self._locked(args, t, y, x.modes, x.following).levels, x.which)

    def _lifted(self, f: BlockFunction, x: _Inputs) -> list[Value]:
        return [lifted(self.problem.lifts, f, x.state, x.args)]

    # Forwards

    def start(self, x: _Inputs) -> list[Value]:
        def first_state(_: Value, args: Sequence[Value]) -> Value:
            order = self.order if T0 in self.moving else 0
            return shifted(self._field(args, x.modes), args[T0], args[Y0], x.t - args[T0], order)

        return self._lifted(first_state, x._replace(state=x.t.full(x.state.shape, 0.0)))

    def rate(self, x: _Inputs, is_free: bool = False) -> list[Value]:
        modes = None if is_free else x.modes
        for effect in self._locked(x.args, x.t, x.state[0], modes).effects:
            effect.keep()
        return self._lifted(lambda y, args: self._locked(args, x.t, y, modes).outputs[0], x)

    def free_rate(self, x: _Inputs) -> list[Value]:
        return self.rate(x, is_free=True)

    def finish(self, x: _Inputs) -> list[Value]:
        def row(y: Value, args: Sequence[Value]) -> Value:
            if TIMES not in self.moving:
                return concatenate([y, x.t[None]])
            time = _entry(args[TIMES], x.which)
            return concatenate([shifted(self._field(args, x.modes), x.t, y, time - x.t, self.order), time[None]])

        return self._lifted(row, x)

    def products(self, x: _Inputs) -> list[Value]:
        y, direction = x.state[0].fresh(), x.bar[0].fresh()
        f = self._field(x.args, x.modes)(x.t, y)
        product = or_zeros(tangents([f], {y: seed(direction) if y.graph.careful else direction})[0], f)
        return batched([product], {direction: x.bar}, x.bar.shape[0])

    def free_modes(self, x: _Inputs) -> list[Value]:
        return [self._locked(x.args, x.t, x.state[0], None).modes]

    def watch(self, x: _Inputs) -> list[Value]:
        locked = self._locked(x.args, x.t, x.state[0], x.modes)
        return [locked.modes, locked.levels, locked.margins]

    def slope(self, x: _Inputs) -> list[Value]:
        series = solution_series(self._field(x.args, x.modes), x.t, x.state[0], 1)
        return [stack(along(self._level(x.args, x), x.t, series))]

    def jump(self, x: _Inputs) -> list[Value]:
        """Up to the switch in the old modes, and back to the fixed time in the new ones."""

        def across(y: Value, args: Sequence[Value]) -> Value:
            shift, there = at_level(self._field(args, x.modes), self._level(args, x), x.t, y, self.order)
            return shifted(self._field(args, x.following), x.t + shift, there, -shift, self.order)

        return self._lifted(across, x)

    def signs(self, x: _Inputs) -> list[Value]:
        return self._locked(x.args, x.t, x.state[0], x.modes).outputs[1:]

    def at_event(self, x: _Inputs) -> list[Value]:
        def row(y: Value, args: Sequence[Value]) -> Value:
            def level(t: Value, y: Value) -> Value:
                return _entry(self._locked(args, t, y, x.modes).outputs[1], x.which)

            shift, there = at_level(self._field(args, x.modes), level, x.t, y, self.order)
            return concatenate([there, (x.t + shift)[None]])

        return self._lifted(row, x)

    def tolerances(self, x: _Inputs) -> Value:
        """The `atol`, `rtol` and `floor` of `kernels/state.pxd`."""
        rtol, atol = self._given_tolerances(x)
        sizes = scales(self.problem.lifts, x.args)[:, None]
        return stack([part.broadcast_to(x.state.shape) for part in (sizes * atol, rtol, sizes * _ROUNDING)])

    def _given_tolerances(self, x: _Inputs) -> tuple[Value, Value]:
        return x.args[SETTINGS][3 : 3 + self.problem.n], x.args[SETTINGS][3 + self.problem.n :]

    # Backwards

    def back(self, body: _Body) -> _Body:
        """The adjoints of the state, and of the wanted arguments end to end."""

        def pulled(x: _Inputs) -> list[Value]:
            state, args = x.state.fresh(), [arg.fresh() for arg in x.args]
            variables = [state, *(args[k] for k in self.wanted)]
            bar = seed(x.bar) if state.graph.careful else x.bar
            bars = pullback(body(x._replace(state=state, args=args)), [bar], variables)
            state_bar, *others = map(or_zeros, bars, variables)
            return [state_bar, _end_to_end(others, self.adjoints)]

        return pulled

    def rate_back(self, x: _Inputs) -> list[Value]:
        def rate(x: _Inputs) -> list[Value]:
            return self._lifted(lambda y, args: self._field(args, x.modes)(x.t, y), x)

        state_bar, others = self.back(rate)(x._replace(bar=-x.bar))
        return [state_bar, others[: self.integrated]]

    def adjoint_tolerances(self, x: _Inputs) -> list[Value]:
        """`atol` and `rtol`. The adjoints have no unit of their own, so they are measured by those of the rows.

        Their absolute tolerance is a thousandth of the relative one, as it is by default for y.
        """
        rtol, atol = self._given_tolerances(x)
        sizes, unit = scales(self.problem.lifts, x.args), amax(abs(x.args[Y0]) + atol / rtol)
        tightest = -amax(-rtol)
        allowed = 1e-3 * tightest * amax(amax(abs(x.bar), (0, 2)) * sizes)
        integrals = []
        for arg in (x.args[k] for k in self.wanted if x.args[k].size):
            largest = amax(abs(arg))
            integrals.append((allowed * unit / where(largest, largest, 1.0)).broadcast_to(arg.shape))
        absolute = [(allowed / sizes)[:, None].broadcast_to(x.state.shape), *integrals, allowed]
        size = x.state.size + self.integrated
        return [stack([_end_to_end(absolute, 0)[:size], tightest.broadcast_to((size,))])]


def _entry(vector: Value, index: Value) -> Value:
    return gather(vector, index[None])[0]


def _end_to_end(parts: Sequence[Value], least: int) -> Value:
    joined = concatenate([part.reshape((part.size,)) for part in parts])
    return joined if joined.size >= least else joined.full((least,), 0.0)


def call_of(kernel: Kernel, problem: Problem, shapes: Sequence[Shape], wanted: tuple[int, ...] = ()) -> Call:
    """The wanted arguments whose adjoints are integrals must come first."""
    bodies, known = _Bodies(problem, shapes, wanted), _programs.setdefault(problem.body, {})
    key = (problem.method, problem.events, problem.lifts, problem.careful, shapes[TIMES], wanted)
    programs = known[key] = known.get(key) or bodies.programs()
    spec, scratch = [], aligned_size(len(shapes) + 9)
    for program in programs:
        spec += [0, 0, 0] if program is None else body_spec(program, scratch)
        scratch += 0 if program is None else program.workspace_size
    table = coefficients(problem.method)
    spec += [problem.n, problem.blocks, problem.order, bodies.switches.size, shapes[TIMES][0], len(shapes)]
    spec += [INTEGRATORS.get(problem.method, INTEGRATORS["explicit"]), table.ctypes.data, problem.stops_early]
    spec += [bodies.integrated, bodies.adjoints, len(problem.events)]
    spec += [number for event in problem.events for number in (event.terminal, event.direction, event.kept)]
    cost = _USUAL_EVALUATIONS * sum(program.cost + 10.0 for program in programs if program is not None)
    return Call(kernel, spec, scratch, cost, (programs, table))
