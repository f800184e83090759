"""`scipy.integrate.solve_ivp`."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from algopyx._control_flow.ode.problem import METHODS, NFEV, NJEV, NLU, Event
from algopyx._control_flow.ode.solved import STUCK
from algopyx._errors import TraceError, solver_refusal
from algopyx._ops.complex.pair import Pair
from algopyx._scipy.callbacks.solvers import intercepts_solver, try_plain
from algopyx._scipy.integrate.ode_solution import Equation, Field, Solution, settings_of, solved
from algopyx._scipy.integrate.step_array import StepArray
from algopyx._scipy.optimize.results import Deferred, result_object
from algopyx._scipy.rehearsal import require
from algopyx._tape.sites import warn_at
from algopyx._tape.value import Value, concatenate, stack, where
from algopyx._tracing.array import unwrapped
from algopyx._tracing.complex.convert import as_pair, is_complex, joined, wrap_result
from algopyx._tracing.convert import as_value, concrete, is_traced, wrap
from algopyx._tracing.core import Traced, perform
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike

_NAME = "scipy.integrate.solve_ivp"
# The exact Jacobian is used in place of these, and its band is found.
_JACOBIAN_OPTIONS = {
    "Radau": ("jac", "jac_sparsity"),
    "BDF": ("jac", "jac_sparsity"),
    "LSODA": ("jac", "lband", "uband"),
}


class _Layout(NamedTuple):
    """The integrators are real, so the two parts of a complex entry lie side by side."""

    n: int
    is_complex: bool

    def flat(self, state: ArrayLike) -> Value:
        if not self.is_complex:
            return as_value(state)
        pair = as_pair(state)
        return pair.reshape((pair.size,)).broadcast_to((self.n,)).interleaved().reshape((2 * self.n,))

    def states(self, flat: Value) -> Value | Pair:
        return Pair(flat[..., ::2], flat[..., 1::2]) if self.is_complex else flat


@intercepts_solver("scipy.integrate", "solve_ivp")
def solve_ivp(
    original: Function,
    fun: Function,
    t_span: Sequence[ArrayLike],
    y0: ArrayLike,
    method: Any = "RK45",
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: Function | Sequence[Function] | None = None,
    vectorized: bool = False,
    args: Sequence[object] | None = None,
    **options: Any,
) -> Any:
    import scipy.integrate

    functions = [] if events is None else [events] if callable(events) else list(events)
    y0, t_span, t_eval = (unwrapped(given) for given in (y0, t_span, t_eval))

    def plain(fun: Function, *functions: Function) -> Any:
        given = None if events is None else functions
        return original(fun, t_span, y0, method, t_eval, dense_output, given, vectorized, args, **options)

    is_plain = not is_traced([y0, t_span, t_eval, args, *options.values()])
    if is_plain and (result := try_plain(plain, fun, *functions)) is not NotImplemented:
        return result
    name = next((name for name in METHODS if method in (name, getattr(scipy.integrate, name))), None)
    if name is None:  # SciPy refuses it, unless it is a solver of the user's
        site, result = current().graph.site, plain(fun, *functions)
        warn_at(
            site,
            f"{method.__name__} is traced step by step, so its error control does not cover the derivatives; "
            "use one of SciPy's methods",
        )
        return result
    t0, t1 = (as_value(t).reshape(()) for t in t_span)
    if np.ndim(y0) != 1 or not np.size(y0):
        raise ValueError("`y0` must be 1-dimensional, and not empty.")
    layout = _Layout(np.size(y0), is_complex(y0))
    if layout.is_complex and name in ("Radau", "LSODA"):
        raise ValueError("`y0` is complex, but the chosen solver does not support integration in a complex domain.")
    start = layout.flat(y0)
    if not np.isfinite(current().peek(start)).all():
        raise ValueError("All components of the initial state `y0` must be finite.")
    extra = () if args is None else (*args,)

    def rate(t: Traced, y: Traced) -> ArrayLike:
        state: Any = wrap_result(layout.states(as_value(y)))
        return wrap(layout.flat(fun(t, state[:, None] if vectorized else state, *extra)))

    def bound(event: Function) -> Field:
        return lambda t, y: event(t, wrap_result(layout.states(as_value(y))), *extra)

    times = stack([t0, t1]) if t_eval is None else _output_times(t0, t1, as_value(t_eval))
    settings = _settings(name, layout, t0, t1, options)
    equation = Equation(rate, [*map(bound, functions)], (*map(_event, functions),), name, start, times, t1, settings)
    return _result(solved(_NAME, equation), layout, t_eval, dense_output, events is not None)


def _output_times(t0: Value, t1: Value, t_eval: Value) -> Value:
    if t_eval.ndim != 1:
        raise ValueError("`t_eval` must be 1-dimensional.")
    ahead = where(t1 < t0, -1.0, 1.0)
    is_inside = (ahead * t_eval >= ahead * t0) * (ahead * t_eval <= ahead * t1)
    require(is_inside, "Values in `t_eval` are not within `t_span`.")
    is_sorted = (ahead * t_eval[1:] > ahead * t_eval[:-1]) + t0.equal(t1)
    require(is_sorted, "Values in `t_eval` are not properly sorted.")
    return concatenate([t0[None], t_eval])


def _settings(method: str, layout: _Layout, t0: Value, t1: Value, options: dict[str, Any]) -> Value:
    given: dict[str, Any] = {"first_step": None, "max_step": np.inf, "rtol": 1e-3, "atol": 1e-6} | options
    if method == "LSODA" and given.pop("min_step", 0.0) != 0.0:
        raise TraceError(f"{_NAME} cannot be traced with min_step=; leave it out")
    first, longest, *tolerances = (given.pop(name) for name in ("first_step", "max_step", "rtol", "atol"))
    if layout.is_complex:
        tolerances = [np.repeat(tolerance, 2) if np.size(tolerance) > 1 else tolerance for tolerance in tolerances]
    if first is not None and not 0 < current().peek(as_value(first)) <= current().peek(abs(t1 - t0)):
        raise ValueError("`first_step` must be positive, and must not exceed the span.")
    if unused := [f"`{name}`" for name in given if name not in _JACOBIAN_OPTIONS.get(method, ())]:
        warnings.warn(f"The following arguments have no effect for a chosen solver: {', '.join(unused)}.", stacklevel=2)
    return settings_of(layout.n * (1 + layout.is_complex), t1, 0.0 if first is None else first, longest, *tolerances)


def _event(function: Function) -> Event:
    terminal = concrete(getattr(function, "terminal", None)) or 0
    if terminal < 0 or terminal != int(terminal):
        raise ValueError("The `terminal` attribute of each event must be a boolean or positive integer.")
    return Event(int(terminal), int(np.sign(concrete(getattr(function, "direction", 0)))), int(terminal))


def _result(
    solution: Solution, layout: _Layout, t_eval: ArrayLike | None, has_dense_output: bool, has_events: bool
) -> Any:
    from scipy.integrate._ivp import ivp

    site = current().graph.site

    @cache
    def at_steps() -> Value:
        if layout.is_complex:
            raise solver_refusal(
                f"the steps of a complex {_NAME} cannot be traced; pass t_eval, or use only the last one"
            )
        warn_at(
            site,
            "the result depends on where solve_ivp ends its steps, and the derivatives hold those times fixed; "
            "pass t_eval, or use only the last step",
        )
        return solution.at_steps()

    def outputs(part: Callable[[Value], Value]) -> Traced:
        if t_eval is not None:
            return wrap(part(solution.rows[1 : solution.reached]))
        ends = part(stack([solution.rows[0], solution.last_row]))
        return StepArray(wrap(ends), ends.ndim - 1, lambda: wrap(part(at_steps())))

    def states() -> Traced:
        if not layout.is_complex:
            return outputs(lambda rows: rows[:, :-1].mT)
        return joined(outputs(lambda rows: rows[:, :-1:2].mT), outputs(lambda rows: rows[:, 1:-1:2].mT))

    def times() -> ArrayLike:
        if t_eval is None or is_traced(t_eval):
            return outputs(lambda rows: rows[:, -1])
        return np.array(t_eval)[: solution.reached - 1]

    def at_events(part: Callable[[Value], Value | Pair]) -> list[ArrayLike] | None:
        return (
            [wrap_result(part(rows)) if rows.size else np.array([]) for rows in solution.event_rows()]
            if has_events
            else None
        )

    def after_success(find: Callable[[], object]) -> object:
        solution.require_success()
        return find()

    results: dict[str, Callable[[], object]] = {
        "t": times,
        "y": states,
        "sol": lambda: _DenseOutput(solution, layout) if has_dense_output else None,
        "t_events": lambda: at_events(lambda rows: rows[:, -1]),
        "y_events": lambda: at_events(lambda rows: layout.states(rows[:, :-1])),
    }
    fields: dict[str, Callable[[], object]] = {name: partial(after_success, find) for name, find in results.items()}
    for name, k in (("nfev", NFEV), ("njev", NJEV), ("nlu", NLU)):
        fields[name] = partial(wrap, solution.summary[k], np.int64)
    fields["status"] = solution.known_status
    fields["message"] = lambda: ivp.MESSAGES.get(solution.known_status(), STUCK)
    fields["success"] = lambda: solution.known_status() >= 0
    return result_object(ivp.OdeResult, {name: Deferred(_NAME, find) for name, find in fields.items()})


class _DenseOutput:
    """Stands for SciPy's `OdeSolution`."""

    def __init__(self, solution: Solution, layout: _Layout) -> None:
        self._solution, self._layout = solution, layout

    def __call__(self, t: ArrayLike) -> Traced:
        return perform("OdeSolution", self._at, t)

    def _at(self, t: ArrayLike) -> Traced:
        times = as_value(unwrapped(t))
        if times.ndim > 1:
            raise ValueError("`t` must be a float or a 1-D array.")
        states = self._layout.states(self._solution.at(times.reshape((times.size,)))[:, :-1])
        return wrap_result(states.mT if times.ndim else states[0])

    def _bound(self, direction: float) -> Traced:
        solution = self._solution
        return wrap(where(solution.direction.equal(direction), solution.end, solution.rows[0, -1]))

    t_max = property(lambda self: self._bound(1.0))
    t_min = property(lambda self: self._bound(-1.0))

    def __getattr__(self, name: str) -> Any:
        if name in ("ts", "ts_sorted", "interpolants", "n_segments"):
            raise solver_refusal(f"a traced OdeSolution has no {name}, which changes with the steps; call it instead")
        raise AttributeError(name)
