"""The search of `scipy.optimize.newton` for one number. Often it is called in an inner loop, so it is compiled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from algopyx._control_flow.bodies import aligned_size, body_spec, check_body, program_of
from algopyx._control_flow.kernels.newton import NEWTON, Failure
from algopyx._control_flow.optimize.bracketed import MOST_STEPS
from algopyx._control_flow.optimize.failures import ConvergenceError, SearchError
from algopyx._control_flow.optimize.implicit import as_words
from algopyx._control_flow.scan import one_by_one
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value


@dataclass(frozen=True)
class Newton(Primitive):
    """As `Bracketed`, from one start or two. The body gives the function and up to two of its derivatives.

    Their number chooses the secant method, Newton's or Halley's.
    """

    name = "newton"
    differentiable = False
    holds_code = True
    failures: ClassVar = {
        Failure.EQUAL_STARTS: (SearchError, "x1 and x0 must be different"),
        Failure.ZERO_SLOPE: (ConvergenceError, "Derivative was zero. Failed to converge."),
        Failure.EQUAL_VALUES: (ConvergenceError, "Tolerance reached: the secant is level. Failed to converge."),
        Failure.TOO_MANY_STEPS: (ConvergenceError, "Failed to converge after maxiter iterations."),
    }
    body: Routine
    tol: float
    rtol: float
    maxiter: int

    def shape(self, *shapes: Shape) -> Shape:
        check_body(self.name, self.body, [(1,), *shapes[1:]])
        results = self.body.output_shapes
        if shapes[:1] not in (((1,),), ((2,),)) or set(results) != {(1,)} or len(results) > 3:
            raise ValueError("newton needs one start or two, and a function with at most two derivatives")
        if not 0 <= self.maxiter <= MOST_STEPS:
            raise ValueError(f"there is no search in {self.maxiter} steps")
        return (4,)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        program, workspace = program_of(self.body), aligned_size(len(args) + 3)
        spec = [*body_spec(program, workspace), len(self.body.outputs) - 1, args[0].shape[0], self.maxiter]
        spec += [len(args) - 1, *as_words(self.tol, self.rtol)]
        return Call(NEWTON, spec, workspace + program.workspace_size, 8 * (program.cost + 20.0), program)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)
