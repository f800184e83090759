"""Records a call as a `Delegated` search, whatever its keywords are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from algopyx._control_flow.bodies import cut_out, inline
from algopyx._control_flow.optimize.delegated import COUNTS, WORDINGS, Delegated, Report, Solver, Wording
from algopyx._control_flow.optimize.terms import CLASSES, SIDE_EFFECTS, Kind, Term
from algopyx._scipy.optimize.calls import SolverCall, as_dense, class_name, like_point
from algopyx._scipy.optimize.results import Guarded, untraceable
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, concatenate, stack
from algopyx._tracing.convert import FLOAT, INTEGER, as_value, dtype_of, wrap
from algopyx._tracing.core import Traced, is_traced
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current

_KINDS: dict[str, Kind] = {"f": "floats", "b": "booleans"}
_LARGEST_INTEGER = 1 << 53


@dataclass(frozen=True, eq=False)
class Callback:
    """Marks a function of x among the keywords.

    With `weights_like`, it is linear in a second argument, which has the size of that function's result.
    """

    function: Function
    weights_like: Function | None = None


@dataclass
class Search:
    """A search that has been recorded. `start` has its first point and its traced keywords, end to end."""

    call: SolverCall
    callbacks: list[Callback]
    body: Routine
    captured: list[Value]
    start: Value
    report: Report

    @property
    def wording(self) -> Wording:
        """At the traced point. Its keys and shapes are the same at any other."""
        return WORDINGS[int(current().peek(self.report.wording))]

    def at(self, x: Value) -> tuple[dict[Callback, Value], list[Value]]:
        """The results of the callbacks at a flat x, and their effects."""
        outputs, effects = inline(self.body, [x.reshape(self.body.input_shapes[0]), *self.captured])
        return dict(zip(self.callbacks, outputs)), effects

    def entries(self, **own: object) -> dict[str, Any]:
        """Those of SciPy's result. A Value among the given ones gets the shape that SciPy gives it."""
        name, report, wording, entries = self.call.name, self.report, self.wording, dict[str, Any]()
        for key in wording.keys:
            if key in own:
                entry = own[key]
                entries[key] = wrap(entry.reshape(wording.shapes[key])) if isinstance(entry, Value) else entry
            elif key in ("success", "converged"):
                entries[key] = Guarded(name, report.success[0], bool)
            elif key in wording.texts:
                entries[key] = Guarded(name, report.wording, _text_reader(key))
            elif key in COUNTS:
                count = report.counts[COUNTS.index(key)]
                entries[key] = wrap(count, INTEGER if np.isfinite(current().peek(count)) else FLOAT)
            else:
                entries[key] = untraceable(name, key)
        return entries


def flat(value: Value) -> Value:
    return value.reshape((value.size,))


def _text_reader(key: str) -> Callable[[float], str | None]:
    return lambda code: WORDINGS[int(code)].texts.get(key)


def search(call: SolverCall, callbacks: Mapping[str, object]) -> Search:
    """`callbacks` replace keywords of the call, and hold each function as a `Callback`."""
    tracer, terms = current(), _Terms(call)
    given = {key: item for key, item in {**call.given, **callbacks}.items() if key not in ("args", "kwargs")}
    keywords = terms.of(given, "")
    plain = [tracer.peek(array) for array in terms.arrays]
    point = call.first_point(lambda stop: keywords.built(plain, [stop] * len(terms.callbacks)), terms.arrays)
    start = as_value(np.asarray(point) * 1.0)

    def function(x: Value) -> list[Value]:
        return [_result(callback, x, point, call.name) for callback in terms.callbacks]

    def use(variables: list[Value], outputs: list[Value], effects: list[Value]) -> Search:
        body, captured = cut_out(variables, outputs, effects)
        operation = Delegated(body, cast(Solver, call.solver), keywords, len(terms.arrays))
        report = Report.of(tracer.check(operation(start, *terms.arrays, *captured)))
        starts = [start, *(array for array in terms.arrays if array.known is None)]
        return Search(call, terms.callbacks, body, captured, concatenate([flat(each) for each in starts]), report)

    return call.traced(function, start, use)


def _result(callback: Callback, x: Value, point: object, name: str) -> Value:
    def called(function: Function, *others: Any) -> Value:
        return as_dense(function(like_point(x, point), *others), name)

    if callback.weights_like is None:
        return called(callback.function)
    return stack([called(callback.function, weights) for weights in np.eye(called(callback.weights_like).size)])


class _Terms:
    """Turns keywords into a `Term`, and collects their arrays and callbacks."""

    def __init__(self, call: SolverCall) -> None:
        self.call, self.arrays, self.callbacks = call, list[Value](), list[Callback]()

    def of(self, thing: Any, key: str) -> Term:
        if isinstance(thing, Callback):
            self.callbacks.append(thing)
            return Term("product" if thing.weights_like else "function", len(self.callbacks) - 1)
        if isinstance(thing, (Traced, np.ndarray)) or hasattr(thing, "toarray"):
            return self._array(thing.toarray() if hasattr(thing, "toarray") else thing, key)
        if isinstance(thing, np.generic):
            thing = thing.item()
        if type(thing) is str and thing == "cs":
            self.call.refuse(f'{key}="cs"', 'use "3-point"')
        if thing is None or type(thing) in (bool, float, str):
            return Term("value", thing)
        if isinstance(thing, int):
            return Term("value", max(-_LARGEST_INTEGER, min(int(thing), _LARGEST_INTEGER)))
        if name := class_name(thing):
            return Term(
                "object", name, tuple(self.of(getattr(thing, part), part) for part in CLASSES[name]), CLASSES[name]
            )
        if isinstance(thing, dict):
            return self._dict(thing, key)
        if key in ("x0", "diag") and not callable(thing):
            return self._array(thing if is_traced(thing) else np.asarray(thing), key)
        if isinstance(thing, (list, tuple)):
            return Term(
                "list" if isinstance(thing, list) else "tuple", None, tuple(self.of(item, key) for item in thing)
            )
        if hasattr(thing, "__array__"):
            return self._array(np.asarray(thing), key)
        self.call.refuse(f"a {type(thing).__name__} in {key}=")

    def _dict(self, given: dict[str, Any], key: str) -> Term:
        if given.get("callback") is not None:
            self.call.refuse("callback=", "leave it out: a replay does not show the solver's iterations")
        silent = SIDE_EFFECTS | {"disp"} if key == "options" else SIDE_EFFECTS
        keys = tuple(name for name in given if name not in silent)
        return Term("dict", None, tuple(self.of(given[name], name) for name in keys), keys)

    def _array(self, array: Any, key: str) -> Term:
        if type(array) is np.ndarray and array.dtype.kind == "O" and key == "bounds":  # it may hold None
            return self.of(array.tolist(), key)
        self.arrays.append(as_value(array))
        kind = "f" if key == "diag" else dtype_of(array).kind
        return Term(_KINDS.get(kind, "integers"), len(self.arrays) - 1)
