"""`out = np.zeros(n); out[i] = x[0]`: a plain array becomes a traced one when a traced number is first written to it.

Until then it is an ordinary ndarray, so constants are never disturbed. The object itself changes its type, with its
owner and all the views that were made during the trace, so every alias follows and compiled code can no longer read
it as an array. Any alias that was missed finds a marked NaN in the memory, which is refused when it reaches the tape.
"""

import weakref
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._patches import hooks
from algopyx._tape.value import Value
from algopyx._tracing.array import COMMON_OPERANDS, ArrayMethods
from algopyx._tracing.convert import FLOAT, MARK, bits
from algopyx._tracing.core import current
from algopyx._tracing.storage import Storage
from algopyx._tracing.types import ArrayLike, Index, ShapeLike

# The retyping and the shadow of each retyped array, by its id.
_retyped: dict[int, list[Any]] = {}


class Retyping:
    """The memory of one ndarray, for as long as it holds traced numbers."""

    def __init__(self, owner: np.ndarray, is_new: bool) -> None:
        tracer = current()
        self.is_new, self.has_ended = is_new, False
        self.address, self.members = _address(owner), list[weakref.ref[Any]]()
        self.before = owner.flatten("K")
        self.after: Value | None = None
        base = tracer.graph.constant(self.before)
        self.storage = Storage(tracer, base, np.empty(owner.size, np.int8), FLOAT)
        owner.ravel("K")[...] = MARK
        tracer.retypings.append(self)
        tracer.marks_arrays = True

    def include(self, array: np.ndarray) -> None:
        size, key = array.itemsize, id(array)
        offset = (_address(array) - self.address) // size if array.size else 0
        shadow = np.ndarray(array.shape, np.int8, self.storage.memory, offset, [step // size for step in array.strides])
        shadow.flags.writeable = array.flags.writeable
        self.members.append(weakref.ref(array, lambda _: _retyped.pop(key, None)))
        _retyped[key] = [self, shadow]
        hooks.set_type(array, RetypedArray)

    def living(self) -> list[Any]:
        """The members that still exist. Views keep their owner alive, which comes first."""
        return [array for member in self.members if (array := member()) is not None]

    def end(self, completed: bool) -> bool:
        """Ends the retyping with its trace. Says whether the marks in the memory were left untouched."""
        self.has_ended = True
        if not (members := self.living()):
            return True
        hooks.set_type(members[0], np.ndarray)
        untouched = bool((bits(members[0]) == bits(MARK)).all())
        hooks.set_type(members[0], RetypedArray)
        self.after = self.storage.read(self.storage.memory) if completed else None
        if not self.is_new:
            self.release()
        return untouched

    def release(self) -> None:
        """Makes the members plain arrays again, which hold what a plain call would have left in them."""
        members = self.living()
        for array in members:
            hooks.set_type(array, np.ndarray)
            del _retyped[id(array)]
        self.members.clear()
        memory = members[0].ravel("K")
        memory[...] = self.before
        if self.after is not None:
            memory[...] = self.storage.tracer.peek(self.after)


def _address(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


def retype(array: np.ndarray) -> None:
    """Turns a writeable ndarray of floats into a traced array."""
    owner: Any = array
    while type(owner) is np.ndarray and owner.base is not None:
        owner = owner.base
    if type(owner) is RetypedArray:
        if not _release_if_escaped(owner):
            _retyped[id(owner)][0].include(array)
            return
    elif type(owner) is not np.ndarray or not owner.flags.owndata:
        owner = None
    views, is_new = ([], False) if owner is None else hooks.views_of(owner)
    family = {id(member): member for member in [owner, array, *views]}.values()
    if owner is None or not owner.flags.writeable or any(member.dtype != array.dtype for member in family):
        raise TraceError(
            "this array shares its memory with something that cannot hold traced numbers; "
            "write to a copy of it, or to np.zeros(n, like=x)"
        )
    retyping = Retyping(owner, is_new)
    for member in family:
        retyping.include(member)


def end_retypings(retypings: list[Retyping], completed: bool) -> None:
    """Ends a trace's retypings. An array that is older than the trace is plain again; a new one has escaped."""
    try:
        untouched = [retyping.end(completed) for retyping in retypings]
    finally:
        for retyping in retypings:
            if not retyping.has_ended:
                retyping.end(completed=False)
    if completed and not all(untouched):
        raise TraceError(
            "an array that holds traced numbers was changed through an older view of it, or by compiled code; "
            "create it inside the function, with np.zeros(n, like=x)"
        )


def _release_if_escaped(array: object) -> bool:
    """An escaped array that is written to is a work space, so it becomes plain again. Says whether it did."""
    retyping = _retyped[id(array)][0]
    if retyping.has_ended:
        retyping.release()
    return retyping.has_ended


class RetypedArray(ArrayMethods):
    """A plain ndarray that a traced number was written to."""

    __slots__ = ()

    @property
    def _storage(self) -> Storage:  # type: ignore[override]
        return _retyped[id(self)][0].storage

    @property
    def _shadow(self) -> np.ndarray:
        return _retyped[id(self)][1]

    @_shadow.setter
    def _shadow(self, shadow: np.ndarray) -> None:
        _retyped[id(self)][1] = shadow

    def resize(self, *shape: ShapeLike, refcheck: bool = True) -> None:
        raise TraceError("this array cannot be resized in place; write a = np.resize(a, shape)")

    def __setitem__(self, key: Index, operand: ArrayLike) -> None:
        if _release_if_escaped(self):
            self[key] = operand
        else:
            ArrayMethods.__setitem__(self, key, operand)

    def fill(self, value: ArrayLike) -> None:
        self[...] = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(out is self for out in options.get("out", ())) and _release_if_escaped(self):
            return getattr(ufunc, method)(*inputs, **options)
        return self._apply_ufunc(ufunc, method, *inputs, **options)


hooks.prepare_disguise(RetypedArray)
COMMON_OPERANDS.add(RetypedArray)
