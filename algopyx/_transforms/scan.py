"""`scan`: a loop whose step is traced once."""

from collections.abc import Sequence
from operator import index, is_

import numpy as np

from algopyx._control_flow.scan import Loop
from algopyx._drivers.nested import values_of
from algopyx._recordings.recording import as_result
from algopyx._recordings.structure import AnyTree, Structure, Tree
from algopyx._tape.value import Value
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import as_traced, dtype_of, wrap
from algopyx._tracing.core import active, perform
from algopyx._tracing.dispatch import Function
from algopyx._transforms.bodies import check_callable, outside_trace, traced_body


def scan(
    step: Function, state: Tree | None, xs: Tree | None = None, length: int | None = None
) -> tuple[AnyTree, AnyTree]:
    """Runs `state, y = step(state, x)` for each row x of `xs`; returns the last state and the stack of the ys.

    Without `xs` there are `length` steps, and x is None. y may be None. `state`, `xs` and y may be tuples or dicts
    of arrays. `step` is traced once, so it must not branch on the state or on x, and must have no side effects.
    """
    if active() is None:
        return outside_trace(scan, step, state, xs, length)
    check_callable("scan", step)
    initial, stacks = _LoopValues(state), _LoopValues(xs)
    loop = Loop(_length(stacks.values, length))
    states, rows = list(map(loop.carry, initial.values)), list(map(loop.row, stacks.values))
    while True:
        with traced_body("scan", states + rows) as effects:
            returned = step(initial.traced(states), stacks.traced(rows))
            if not isinstance(returned, tuple) or len(returned) != 2:
                raise TypeError("the step of scan must return a pair (state, y), where y may be None")
            if (wider := _with_complex_like(state, returned[0])) is not state:
                break
            following, ys = initial.like(returned[0], "the state that the step returns"), _LoopValues(returned[1])
        if not initial.widen(returned[0]):  # such as a sum that starts from the integer 0
            break
    if wider is not state:  # such as a wave that starts real
        return scan(step, wider, xs, length)
    closed = perform("scan", loop.close, dict(zip(states, following)), states, ys.values, effects)
    if closed.operation is not None and effects:
        closed.operation.keep()
    return initial.traced(closed.finals), ys.traced(closed.stacks)


def _length(stacks: Sequence[Value], length: int | None) -> int:
    if any(stack.ndim == 0 for stack in stacks):
        raise ValueError("scan runs over the first axis of xs, and a number has none")
    lengths = {stack.shape[0] for stack in stacks} | (set() if length is None else {index(length)})
    if not lengths:
        raise ValueError("scan needs xs or a length")
    if len(lengths) > 1 or min(lengths) < 0:
        raise ValueError(f"scan needs one length that is not negative, and xs and length give {sorted(lengths)}")
    return lengths.pop()


def _without_none(tree: object) -> object:
    """With an empty tuple, which has no leaves, for each None."""
    if isinstance(tree, dict):
        return {key: _without_none(item) for key, item in tree.items()}
    if isinstance(tree, tuple):
        return getattr(tree, "_make", tuple)(map(_without_none, tree))
    return () if tree is None else tree


def _with_complex_like(tree: AnyTree, model: AnyTree) -> AnyTree:
    """The tree with a complex array wherever the model has one; the same object if nothing has to change."""
    if isinstance(tree, dict) and isinstance(model, dict):
        items = {key: _with_complex_like(item, model.get(key)) for key, item in tree.items()}
        return tree if all(items[key] is item for key, item in tree.items()) else items
    if isinstance(tree, tuple) and isinstance(model, (tuple, list)) and len(tree) == len(model):
        parts = list(map(_with_complex_like, tree, model))
        return tree if all(map(is_, parts, tree)) else getattr(tree, "_make", tuple)(parts)
    if tree is None or isinstance(tree, (dict, tuple)) or is_complex(tree) or not is_complex(model):
        return tree
    return as_traced(tree).astype(complex)


def _with_none(tree: AnyTree, model: object) -> AnyTree:
    """Undoes `_without_none(model)` in a tree of the same structure."""
    if isinstance(model, dict):
        return {key: _with_none(tree[key], item) for key, item in model.items()}
    if isinstance(model, tuple):
        return getattr(model, "_make", tuple)(map(_with_none, tree, model))
    return None if model is None else tree


class _LoopValues:
    """A tuple or dict of arrays on the current tape, or one array. Any part may be None."""

    def __init__(self, tree: object) -> None:
        self.model, self.values = tree, list[Value]()
        self.structure = Structure.of(_without_none(tree), self.values, as_result, splits=True)
        self.dtypes = [dtype_of(leaf) for leaf in self._leaves(tree)]

    def _leaves(self, tree: object) -> list[object]:
        return self.structure.leaves(_without_none(tree), "the state")

    def traced(self, values: Sequence[Value]) -> AnyTree:
        return _with_none(self.structure.build(map(wrap, values, self.dtypes)), self.model)

    def like(self, tree: object, name: str) -> list[Value]:
        """The leaves of another tree, which must have this one's structure and shapes."""
        if (tree is None) != (self.model is None):
            raise ValueError(f"{name} must be None exactly if the first state is")
        return values_of(self.structure, _without_none(tree), name)

    def widen(self, tree: object) -> bool:
        """Makes the dtypes wide enough for another tree too. Says whether any had to change."""
        before = self.dtypes
        self.dtypes = [
            own if own.kind == "f" else np.result_type(own, dtype_of(leaf))
            for own, leaf in zip(before, self._leaves(tree))
        ]
        return self.dtypes != before
