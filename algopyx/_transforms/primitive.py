"""`primitive`: an operation whose value and derivative the user gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, update_wrapper
from typing import Any

import numpy as np

from algopyx._control_flow.callback import Callback
from algopyx._control_flow.linearity import check_linear
from algopyx._drivers.nested import flat_value, holds_traced, traced_tree
from algopyx._errors import TraceError
from algopyx._ops.guard import Guard
from algopyx._patches.tracer import PatchingTracer
from algopyx._recordings.arguments import fingerprint, is_parameter, leaves_of
from algopyx._recordings.structure import AnyTree, Structure, Tree, real_array
from algopyx._tape.layout import Shape
from algopyx._tape.routine import Routine
from algopyx._tape.sites import located
from algopyx._tape.value import Value
from algopyx._tracing import core
from algopyx._tracing.convert import as_value, dtype_of, is_traced, wrap
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import Tracer, current
from algopyx._utpm import eager

_CLOSURE = "the functions of a primitive cannot read traced values from a closure; pass these as arguments"


def primitive(value: Function, jvp: Function) -> Function:
    """Makes `value(*args)`, which is only ever called with plain arrays, an operation that can be traced.

    `jvp(primals, tangents)` takes the tuple of the arguments and that of their tangents, and returns the tangent of
    the result. It must be traceable and linear in the tangents; it may call the primitive itself. Reverse mode
    and all higher orders follow from it.
    """
    if not callable(value) or not callable(jvp):
        raise TypeError("primitive needs two functions: the value and its jvp")
    return UserPrimitive(value, jvp)


class UserPrimitive:
    def __init__(self, value: Function, jvp: Function) -> None:
        update_wrapper(self, value, updated=())
        self._value, self._jvp = value, jvp

    def __reduce__(self) -> tuple[object, ...]:
        return primitive, (self._value, self._jvp)

    def __call__(self, *args: object) -> AnyTree:
        if eager.holds_polynomial(args):
            return eager.apply(self, args, {})
        if not holds_traced(args):
            return self._value(*args)
        return core.perform(getattr(self, "__name__", "a primitive"), self._record, args)

    def _record(self, args: tuple[object, ...]) -> AnyTree:
        tracer, operands = current(), list[Value]()

        def slot(leaf: object) -> object:
            if not is_traced(leaf) and not is_parameter(leaf):
                return _copy(leaf)
            operands.append(as_value(leaf))
            return _Slot(len(operands) - 1, operands[-1].shape, dtype_of(leaf).kind)

        template = _with_leaves(slot, args)
        point = [tracer.peek(operand) for operand in operands]
        pattern = (id(self._value), id(self._jvp), *map(fingerprint, leaves_of(template)))
        call = _Call(pattern, self._value, self._jvp, template, point)
        try:
            returned = call.returned([np.array(array) for array in point])
        except Exception:
            for operand in operands:  # the function may catch this, and that path is only known to be right here
                tracer.fix(operand)
            raise
        call = replace(call, result=Structure.of(returned, [], partial(real_array, name="the value of a primitive")))
        in_rule = tracer if isinstance(tracer, _RuleTracer) else None
        y = Callback(call, in_rule.holding_tangents(operands) if in_rule else ())(*operands)
        if y.size:
            tracer.evaluator.bind(y.keep().node, call.flat(returned).copy())
            if not in_rule:  # where rules call further primitives without end, theirs must wait until needed
                _ = y.primitive.definition.rule
        return traced_tree(call.result, y)


@dataclass(frozen=True)
class _Slot:
    """Stands among a call's arguments for one that may change at a replay."""

    number: int
    shape: Shape
    kind: str

    @property
    def dtype(self) -> type:
        return {"f": np.float64, "b": np.bool_}.get(self.kind, np.int64)

    def plain(self, flat: np.ndarray) -> np.ndarray | np.generic:
        return flat.reshape(self.shape).astype(self.dtype, copy=False)[()]


def _with_leaves(change: Function, tree: object) -> Any:
    """Tuples and dicts are containers here, and a list is an array."""
    if type(tree) is dict:
        return {key: _with_leaves(change, item) for key, item in tree.items()}
    if not isinstance(tree, tuple):
        return change(tree)
    return getattr(tree, "_make", tuple)(_with_leaves(change, item) for item in tree)


class _RuleTracer(PatchingTracer):
    tangents: Sequence[Value] = ()

    def holding_tangents(self, operands: Sequence[Value]) -> tuple[int, ...]:
        depends = self.graph.dependents(tangent.node for tangent in self.tangents)
        return tuple(k for k, operand in enumerate(operands) if depends[operand.node])


@dataclass(frozen=True)
class _Call:
    """A primitive for one pattern of arguments. Equal calls are one operation, so a rule gets the value for free."""

    pattern: tuple[object, ...]
    value: Function = field(compare=False)
    jvp: Function = field(compare=False)
    template: tuple[object, ...] = field(compare=False)
    point: list[np.ndarray] = field(compare=False)  # where the rule is traced
    result: Structure = field(default_factory=Structure)

    @property
    def shape(self) -> Shape:
        return self.result.flat_shape

    def _filled(self, for_slot: Function, for_fixed: Function) -> tuple[object, ...]:
        return _with_leaves(lambda leaf: (for_slot if type(leaf) is _Slot else for_fixed)(leaf), self.template)

    def returned(self, arrays: Sequence[np.ndarray]) -> Tree:
        """What the function returns, outside any trace, for arrays that it may keep or change."""
        args = self._filled(lambda slot: slot.plain(arrays[slot.number]), _copy)
        tracer = core.active()
        core.activate(None)
        try:
            returned = self.value(*args)
            if holds_traced(returned):
                raise core.escaped()
        except TraceError as error:
            raise _explained(error) from None
        finally:
            core.activate(tracer)
        return returned

    def flat(self, returned: Tree) -> np.ndarray:
        return self.result.flat(returned, f"the value of the primitive {getattr(self.value, '__name__', '')}".strip())

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        return self.flat(self.returned(arrays))

    @cached_property
    def rule(self) -> Routine:
        tracer = _RuleTracer()
        try:
            with tracer:
                primals = [tracer.argument(array, as_scalar=True)[1] for array in self.point]
                tracer.tangents = [tracer.argument(np.ones(x.shape), as_scalar=True)[1] for x in primals]
                returned = self.jvp(
                    self._filled(lambda slot: wrap(primals[slot.number], slot.dtype), _copy),
                    self._filled(lambda slot: wrap(tracer.tangents[slot.number]), _no_tangent),
                )
                tangent = flat_value(self.result, returned, "the tangent that the jvp of a primitive returns")
                _refuse_branches(tracer)
                rule = Routine.extract([*primals, *tracer.tangents], [tangent])
        except TraceError as error:
            raise _explained(error) from None
        check_linear(rule, self.point)
        return rule


def _copy(leaf: Any) -> object:
    return leaf.copy() if type(leaf) in (np.ndarray, list) else leaf


def _no_tangent(leaf: Any) -> np.ndarray | np.float64 | None:
    is_whole = isinstance(leaf, (int, np.integer)) or (type(leaf) is np.ndarray and leaf.dtype.kind in "biu")
    return np.zeros(np.shape(leaf))[()] if is_whole else None


def _explained(error: TraceError) -> TraceError:
    escaped = str(core.escaped())
    return TraceError(str(error).replace(escaped, _CLOSURE)) if escaped in str(error) else error


def _refuse_branches(tracer: Tracer) -> None:
    graph = tracer.graph
    for node in graph.effects:
        if isinstance(graph.primitive(node), Guard):
            message = "the jvp of a primitive is traced once for all points, so it cannot branch; select with np.where"
            raise TraceError(located(message, graph.site_of(node)))
