"""One NumPy call on polynomials: it is traced, and the polynomials are pushed through that small tape."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided

from algopyx._errors import DerivativeError, TraceError
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.fingerprint import fingerprint
from algopyx._recordings.recording import Recording
from algopyx._recordings.structure import Structure
from algopyx._tape.value import Value
from algopyx._tracing.convert import FLOAT, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function
from algopyx._utpm.close_values import PLACES_OF_VALUES, warn_of_close_values
from algopyx._utpm.polynomial import Polynomial, common_axes, sweep_directions

T = TypeVar("T")

_MOST_KEPT_CALLS = 512
_MOST_KEPT_ELEMENTS = 1 << 22  # of their operands, as a measure of the workspaces that their programs hold


def _parts(tree: Any) -> Collection[object] | None:
    """What a container holds; None for a leaf."""
    kind = type(tree)
    if kind is np.ndarray:
        return list(tree.flat) if tree.dtype.kind == "O" else None
    return tree if issubclass(kind, (tuple, list)) else tree.values() if kind is dict else None


def mapped(change: Callable[[Any], Any], tree: Any) -> Any:
    parts = _parts(tree)
    if parts is None:
        return change(tree)
    items = [mapped(change, part) for part in parts]
    if type(tree) is np.ndarray:
        return np.fromiter(items, object, len(items)).reshape(tree.shape)
    if type(tree) is dict:
        return dict(zip(tree, items))
    return tree._make(items) if hasattr(tree, "_make") else type(tree)(items)


def _outline(describe: Callable[[object], Hashable], tree: Any) -> Hashable:
    parts = _parts(tree)
    if parts is None:
        return describe(tree)
    form: Any = tuple(tree) if type(tree) is dict else tree.shape if type(tree) is np.ndarray else type(tree)
    return (form, *[_outline(describe, part) for part in parts])


def holds_polynomial(tree: object) -> bool:
    parts = _parts(tree)
    return isinstance(tree, Polynomial) if parts is None else any(map(holds_polynomial, parts))


@dataclass(frozen=True)
class _Output:
    """Stands in a call's result for an output of its tape."""

    index: int
    dtype: np.dtype
    operand: int | None  # the polynomial whose memory it shares
    is_operand: bool


@dataclass(frozen=True)
class _Template:
    """What a call returns, and the polynomials that it writes to. Their new values are the first outputs."""

    written: tuple[int, ...]
    has_views: bool
    outline: Hashable
    returned: object = field(compare=False)


class _Call:
    """A call's operands. Polynomials and arrays of floats or booleans may change; `key` stands for the rest."""

    def __init__(self, function: Function, args: tuple[object, ...], kwargs: dict[str, object]) -> None:
        self.function, self.args, self.kwargs = function, args, kwargs
        self.polynomials: list[Polynomial] = []
        self.parameters: list[np.ndarray] = []
        self.numbers: dict[int, int] = {}
        self.repeatable = True
        self.key = (function, _outline(self._take, args), _outline(self._take, kwargs) if kwargs else None)

    def _take(self, leaf: object) -> Hashable:
        if isinstance(leaf, Polynomial):
            return self._number(leaf, self.polynomials), leaf.data.shape, leaf.dtype
        if type(leaf) is np.ndarray and leaf.dtype.kind in "fb":
            return self._number(leaf, self.parameters), leaf.shape, leaf.dtype.kind
        if isinstance(leaf, Traced):
            raise TraceError("a UTPM cannot meet a traced value; trace on plain arrays, and pass the UTPM to the tape")
        if callable(leaf) and not isinstance(leaf, type):
            self.repeatable = False  # it may read anything
        return fingerprint(leaf)

    def _number(self, leaf: T, leaves: list[T]) -> int:
        number = self.numbers.setdefault(id(leaf), len(leaves))
        if number == len(leaves):
            leaves.append(leaf)
        return number

    def _on(self, polynomials: Sequence[object], parameters: Sequence[object]) -> object:
        def replaced(leaf: object) -> object:
            if id(leaf) not in self.numbers:
                return leaf
            return (polynomials if isinstance(leaf, Polynomial) else parameters)[self.numbers[id(leaf)]]

        return self.function(*mapped(replaced, self.args), **mapped(replaced, self.kwargs))

    def record(self, x: Traced | tuple[Traced, ...], *given: Traced) -> dict[_Template, tuple[Value, ...]]:
        """The function to trace. The template is the key of its result, so that each recording keeps its own."""
        operands = [wrap(as_value(leaf), u.dtype) for leaf, u in zip(x if type(x) is tuple else [x], self.polynomials)]
        parameters = [leaf != 0 if array.dtype.kind == "b" else leaf for leaf, array in zip(given, self.parameters)]
        before = [as_value(leaf) for leaf in operands + parameters]
        returned = self._on(operands, parameters)
        written = [k for k, leaf in enumerate(operands + parameters) if as_value(leaf) != before[k]]
        if any(k >= len(operands) for k in written):
            raise TypeError("a plain array cannot hold a UTPM; write a = a + u for a += u, or use np.zeros(n, like=u)")
        outputs: list[Value] = [as_value(operands[k]) for k in written]
        views = []

        def stand_in(leaf: object) -> object:
            if not isinstance(leaf, Traced):
                return leaf
            outputs.append(as_value(leaf))
            storage = getattr(leaf, "_storage", leaf)
            shared = next(
                (k for k, operand in enumerate(operands) if getattr(operand, "_storage", None) is storage), None
            )
            is_operand = shared is not None and leaf is operands[shared]
            views.append(shared is not None and not is_operand)
            return _Output(len(outputs) - 1, np.dtype(leaf.dtype), shared, is_operand)

        returned = mapped(stand_in, returned)
        template = _Template(tuple(written), any(views) and not written, _outline(fingerprint, returned), returned)
        return {template: tuple(outputs)}

    def result(self, template: _Template, outputs: list[np.ndarray]) -> object:
        for k, data in zip(template.written, outputs):
            self.polynomials[k]._assign(data)
        plain: list[Any] = []
        if template.has_views:
            mapped(plain.append, self._on([u.data[0, 0, ...] for u in self.polynomials], self.parameters))
        plain.reverse()

        def filled(leaf: object) -> object:
            base = plain.pop() if plain else None
            if type(leaf) is not _Output:
                return leaf.copy() if type(leaf) is np.ndarray else leaf
            source = self.polynomials[leaf.operand or 0]
            if leaf.is_operand:
                return source
            if leaf.operand is not None and base is not None and np.may_share_memory(base, source.data):
                shape, strides = source.data.shape[:2] + base.shape, source.data.strides[:2] + base.strides
                return source._like(as_strided(base, shape, strides, writeable=base.flags.writeable), leaf.dtype)
            data = outputs[leaf.index]
            if leaf.dtype != FLOAT and (data[0] == data[0, 0]).all():
                return data[0, 0].astype(leaf.dtype)
            return source._like(data, leaf.dtype)

        return mapped(filled, template.returned)


class _Kept(NamedTuple):
    structure: Structure
    recordings: list[Recording]
    size: int


_kept: dict[Hashable, _Kept] = {}  # the most recently used last


def _make_room() -> None:
    room = _MOST_KEPT_ELEMENTS
    for count, (key, kept) in enumerate(reversed(_kept.copy().items())):
        room -= kept.size
        if room < 0 or count >= _MOST_KEPT_CALLS:
            _kept.pop(key, None)


def apply(
    function: Function, args: tuple[object, ...], kwargs: dict[str, object], like: Polynomial | None = None
) -> Any:
    """`function(*args, **kwargs)` in Taylor arithmetic. The function must depend on its arguments alone.

    `like` is passed on under that name if no argument is a polynomial.
    """
    call = _Call(function, args, kwargs)
    if not call.polynomials:
        call = _Call(function, args, kwargs | {"like": like})
    if len(call.polynomials) == 1:
        x = call.polynomials[0].data
    else:
        leading = common_axes(call.polynomials)
        x = np.concatenate([u._columns(leading[1]) for u in call.polynomials], axis=2)
    kept = _kept.pop(call.key, None)
    if kept is None:
        leaves = tuple(Structure(u.data.shape[2:]) for u in call.polynomials)
        kept = _Kept(leaves[0] if len(leaves) == 1 else Structure(children=leaves), [], 0)
    cache = RecordingCache(call.record, kept.structure, kept.recordings, patch=False)
    try:
        result, outputs = sweep_directions(cache, x, Arguments(tuple(map(_as_floats, call.parameters))))
    except DerivativeError:
        if not kept.recordings:
            raise
        result = None
    if result is None:  # the error named the line of an earlier call
        return apply(function, args, kwargs, like)
    size = x.size + sum([array.size for array in outputs + call.parameters])
    if call.repeatable and size <= _MOST_KEPT_ELEMENTS:
        _kept[call.key] = _Kept(kept.structure, cache.recordings, size)
        if not kept.recordings:
            _make_room()
    assert result.keys
    returned = call.result(result.keys[0], outputs)
    if getattr(function, "__name__", "") in PLACES_OF_VALUES:
        warn_of_close_values(function.__name__, returned)
    return returned


def _as_floats(array: np.ndarray) -> np.ndarray:
    return array.astype(FLOAT, copy=False)
