"""A search by one of SciPy's solvers that are driven from Python. It gets the callbacks as compiled programs."""

import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import prod
from typing import Any, ClassVar, Literal, NamedTuple, get_args
from zlib import crc32

import numpy as np

from algopyx._control_flow.bodies import check_body, program_of
from algopyx._control_flow.kernels.callback import CALLBACK
from algopyx._control_flow.optimize import failures
from algopyx._control_flow.optimize.terms import Term
from algopyx._control_flow.scan import one_by_one
from algopyx._interpreter.program import Program
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

Solver = Literal[
    "brent", "fmin", "fmin_powell", "fminbound", "fsolve", "golden", "least_squares", "leastsq", "minimize",
    "minimize_scalar", "newton", "root", "root_scalar", "toms748",
]  # fmt: skip
# The solvers whose full output is a tuple, with the names that an OptimizeResult has for its items.
TUPLES = {
    "brent": ("x", "fun", "nit", "nfev"),
    "fmin": ("x", "fun", "nit", "nfev", "status"),
    "fmin_powell": ("x", "fun", "direc", "nit", "nfev", "status"),
    "fminbound": ("x", "fun", "status", "nfev"),
    "fsolve": ("x", "details", "status", "message"),
    "golden": ("x", "fun", "nfev"),
    "leastsq": ("x", "cov_x", "details", "message", "status"),
}
_MINPACK_SUCCESSES = {"fsolve": (1,), "leastsq": (1, 2, 3, 4)}
COUNTS = ("status", "nit", "nfev", "njev", "nhev", "iterations", "function_calls")
_COST = 2e5  # nanoseconds, besides the callbacks
_USUAL_CALLS = 30
_MOST_WORDINGS = 1024


class Wording(NamedTuple):
    """The part of SciPy's result that no number holds."""

    keys: tuple[str, ...]
    texts: dict[str, str | None]
    shapes: dict[str, Shape]


WORDINGS: dict[int, Wording] = {}  # the latest ones, by their codes
_lock = threading.Lock()


class Report(NamedTuple):
    """The parts of the operation's result. The first three have an entry for each unknown."""

    x: Value
    success: Value
    marks: Value  # `zero_der` or `active_mask`
    counts: Value  # as in `COUNTS`; NaN for those that the solver does not give
    wording: Value

    @classmethod
    def of(cls, packed: Value) -> "Report":
        n = (packed.size - len(COUNTS) - 1) // 3
        return cls(packed[:n], packed[n : 2 * n], packed[2 * n : 3 * n], packed[3 * n : -1], packed[-1])


@dataclass(frozen=True)
class Delegated(Primitive):
    """A `Report` of `solver(**keywords)`. Function k of the keywords is result k of `body(x, *captured)`.

    The arguments are the first x at which the solver calls a function, the keywords' arrays, and the captured values.
    """

    name = "delegated"
    differentiable = False
    holds_code = True
    failures: ClassVar = {
        1: (failures.ReportedSearchError, ""),
        2: (failures.ReportedConvergenceError, ""),
        3: (failures.ReportedTypeError, ""),
    }
    body: Routine
    solver: Solver
    keywords: Term
    arrays: int

    def shape(self, *shapes: Shape) -> Shape:
        if self.solver not in get_args(Solver) or not 0 <= self.arrays < len(shapes) or not prod(shapes[0]):
            raise ValueError(f"{self.solver} cannot take arguments of shapes {shapes}")
        check_body(self.name, self.body, [shapes[0], *shapes[1 + self.arrays :]])
        if self.keywords.kind != "dict" or not self.keywords.is_valid(self.arrays, len(self.body.outputs)):
            raise ValueError(f"the keywords of {self.solver} are not valid")
        self._check_sizes(prod(shapes[0]), shapes[1:])
        return (3 * prod(shapes[0]) + len(COUNTS) + 1,)

    def _check_sizes(self, n: int, arrays: Sequence[Shape]) -> None:
        """SciPy's compiled solvers trust some of them."""
        for diag in (self.keywords["diag"], self.keywords["options"]["diag"]):
            if diag != Term("value") and (diag.kind != "floats" or arrays[int(diag.value or 0)] != (n,)):
                raise ValueError(f"diag must have {n} entries")
        for key, size in (("jac", n), ("hess", n * n), ("hessp", n * n)) if self.solver == "minimize" else ():
            term = self.keywords[key]
            if term.kind in ("function", "product") and prod(self.body.output_shapes[int(term.value or 0)]) != size:
                raise ValueError(f"{key} returns an array that does not fit {n} variables")

    @cached_property
    def _programs(self) -> list[Program]:
        graph = self.body.graph
        inputs = [Value(graph, node) for node in self.body.inputs]
        if len(self.body.outputs) == 1:
            return [program_of(self.body)]
        return [program_of(Routine.extract(inputs, [Value(graph, y)], graph.effects)) for y in self.body.outputs]

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shapes = [arg.shape for arg in args]
        run, sizes = partial(self._run, self._programs, shapes), map(prod, [self.shape(*shapes), *shapes])
        cost = _COST + _USUAL_CALLS * sum(program.cost for program in self._programs)
        return Call(CALLBACK, [id(run), len(args), *sizes], cost=cost, owns=run)

    def _run(self, programs: list[Program], shapes: list[Shape], *flat: np.ndarray) -> np.ndarray | int:
        first, *arrays = [array.reshape(shape) for array, shape in zip(flat, shapes)]
        functions = [partial(_call, program, first.shape, arrays[self.arrays :]) for program in programs]
        try:
            return _packed(_result(self.solver, self.keywords.built(arrays, functions)), first.size)
        except REPLAY_ERRORS:
            raise
        except (ValueError, RuntimeError, TypeError, KeyError, AttributeError, ArithmeticError) as error:
            failures.LATEST.reason = str(error)
            return 1 if isinstance(error, ValueError) else 2 if isinstance(error, RuntimeError) else 3

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)


def _call(program: Program, shape: Shape, captured: list[np.ndarray], x: Any) -> Any:
    return program(np.asarray(x).reshape(shape), *captured)[0][()]


def _result(solver: Solver, keywords: dict[str, Any]) -> Mapping[str, Any]:
    """All that the solver can tell, in the form of an OptimizeResult."""
    from scipy import optimize

    function = getattr(optimize, solver)
    if solver in ("newton", "toms748"):
        found = function(**keywords | {"full_output": True})
        return found._asdict() if hasattr(found, "_asdict") else found[1]
    if solver not in TUPLES:
        return function(**keywords)
    quiet = {"disp": 0} if solver.startswith("fmin") else {}
    result = dict(zip(TUPLES[solver], function(**keywords | quiet | {"full_output": True})))
    if solver not in _MINPACK_SUCCESSES:
        is_cut_short = result["status"] != 0 if "status" in result else result["nfev"] >= keywords.get("maxiter", 500)
        return result | {"success": not is_cut_short}
    success = result["status"] in _MINPACK_SUCCESSES[solver]
    if not success and not keywords.get("full_output"):
        if not result["status"]:
            raise TypeError(result["message"])
        warnings.warn(result["message"], RuntimeWarning, stacklevel=1)
    return result.pop("details") | result | {"success": success}


def _packed(result: Mapping[str, Any], n: int) -> np.ndarray:
    packed = np.zeros(3 * n + len(COUNTS) + 1)
    packed[:n] = np.reshape(result["x" if "x" in result else "root"], n)
    packed[n : 2 * n] = np.ravel(result["success" if "success" in result else "converged"])
    packed[2 * n : 3 * n] = np.ravel(result.get("zero_der", result.get("active_mask", 0)))
    packed[3 * n : -1] = [np.nan if result.get(key) is None else result[key] for key in COUNTS]
    texts = {key: item for key, item in result.items() if item is None or isinstance(item, str)}
    shapes = {key: getattr(result[key], "shape", ()) for key in ("x", "root", "fun", "fvec") if key in result}
    wording = Wording(tuple(result), texts, shapes)
    packed[-1] = code = crc32(repr(wording).encode())
    with _lock:
        WORDINGS.pop(code, None)
        WORDINGS[code] = wording
        if len(WORDINGS) > _MOST_WORDINGS:
            del WORDINGS[next(iter(WORDINGS))]
    return packed
