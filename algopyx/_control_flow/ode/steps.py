"""The times at which SciPy's own solver ends its steps. Only it can tell them, so it is called."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from algopyx._control_flow.bodies import program_of
from algopyx._control_flow.kernels.callback import CALLBACK
from algopyx._control_flow.ode.problem import Event, Problem
from algopyx._control_flow.scan import one_by_one
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.shapes import MOST_ELEMENTS
from algopyx._tape.value import Value

_STEP_COST = 5e4  # nanoseconds


@dataclass(frozen=True)
class OdeSteps(Primitive):
    """How many times lie between the first and the last, and then `count` of them. Its arguments are an `Ode`'s."""

    name = "ode_steps"
    differentiable = False
    holds_code = True
    problem: Problem
    count: int

    def shape(self, *shapes: Shape) -> Shape:
        self.problem.check(shapes)
        if self.problem.lifts or not 0 <= self.count < MOST_ELEMENTS:
            raise ValueError(f"a differential equation cannot be asked for {self.count} steps, or for derivatives")
        return (1 + self.count,)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        function = partial(_counted, self.problem, self.count)
        spec = [id(function), len(args), 1 + self.count, *(prod(arg.shape) for arg in args)]
        return Call(CALLBACK, spec, cost=_STEP_COST * (1 + self.count), owns=function)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)


def _counted(problem: Problem, count: int, *args: np.ndarray) -> np.ndarray:
    times = inner_steps(problem, *args)
    return np.concatenate([[times.size], times if times.size == count else np.full(count, args[1].item())])


def inner_steps(problem: Problem, *args: np.ndarray) -> np.ndarray:
    from scipy.integrate import solve_ivp

    (y0, t0, _, settings, *captured), program, n = args, program_of(problem.body), problem.n
    captured = [array.reshape(shape) for array, shape in zip(captured, problem.body.input_shapes[2:])]

    def event_function(k: int, event: Event) -> Callable[[float, np.ndarray], float]:
        def function(t: float, y: np.ndarray) -> float:
            return program(t, y, *captured)[1][k]

        vars(function).update(terminal=event.terminal, direction=event.direction)
        return function

    rtol, atol = settings[3 : 3 + n], settings[3 + n :]
    solution = solve_ivp(
        lambda t, y: program(t, y, *captured)[0],
        (t0.item(), settings[0]),
        y0,
        problem.method,
        events=[event_function(k, event) for k, event in enumerate(problem.events)] or None,
        first_step=settings[1] or None,
        max_step=settings[2],
        rtol=rtol[0] if np.all(rtol == rtol[0]) else rtol,
        atol=atol,
    )
    return solution.t[1:-1]
