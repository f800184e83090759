"""The search for a root in a bracket, by one of SciPy's compiled methods."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

from algopyx._control_flow.bodies import aligned_size, body_spec, check_body, program_of
from algopyx._control_flow.optimize.failures import ConvergenceError, NotANumberError, SearchError
from algopyx._control_flow.optimize.implicit import as_words
from algopyx._control_flow.scan import one_by_one
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

Method = Literal["bisect", "brenth", "brentq", "ridder"]
METHODS: tuple[Method, ...] = get_args(Method)
MOST_STEPS = 2**31 - 1


@dataclass(frozen=True)
class Bracketed(Primitive):
    """The root of `body(z, *captured)` between the two numbers of the first argument, for a z with one entry.

    Three numbers follow it: whether the search has converged, its steps, and its calls of the body.
    """

    name = "bracketed"
    differentiable = False
    holds_code = True
    failures: ClassVar = {
        1: (SearchError, "f(a) and f(b) must have different signs"),
        2: (NotANumberError, "The function value at a point of the bracket is NaN; solver cannot continue."),
        3: (ConvergenceError, "Failed to converge after maxiter iterations."),
    }
    body: Routine
    method: Method
    xtol: float
    rtol: float
    maxiter: int
    raises: bool  # unless it converges

    def shape(self, *shapes: Shape) -> Shape:
        check_body(self.name, self.body, [(1,), *shapes[1:]])
        if shapes[:1] != ((2,),) or self.body.output_shapes != [(1,)]:
            raise ValueError("a search in a bracket needs its two ends, and a function that returns one number")
        if self.method not in METHODS or not 0 <= self.maxiter <= MOST_STEPS:
            raise ValueError(f"there is no search by {self.method} in {self.maxiter} steps")
        return (4,)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        from algopyx._control_flow.kernels.bracketed import BRACKETED  # it imports scipy.optimize, which takes long

        program, workspace = program_of(self.body), aligned_size(len(args) + 1)
        spec = [*body_spec(program, workspace), METHODS.index(self.method), self.maxiter, self.raises, len(args) - 1]
        cost = (45 if self.method == "bisect" else 12) * (program.cost + 20.0)
        return Call(BRACKETED, spec + as_words(self.xtol, self.rtol), workspace + program.workspace_size, cost, program)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)
