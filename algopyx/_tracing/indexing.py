"""Reading and writing a traced array at any index. A traced index is guarded only if it decides a shape or a view."""

import numpy as np

from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._ops.arrays.sorting import argsort
from algopyx._tape.layout import Shape, dense_strides
from algopyx._tape.value import Value, concatenate, where
from algopyx._tracing.complex.convert import as_real, is_complex
from algopyx._tracing.convert import as_traced, as_value, cast, chosen_integer, concrete, dtype_of, is_traced, wrap
from algopyx._tracing.core import Traced, current
from algopyx._tracing.index_items import Items, is_basic, split
from algopyx._tracing.masks import keys
from algopyx._tracing.movement import view_of
from algopyx._tracing.pieces import taken
from algopyx._tracing.types import ArrayLike, Index


def read(array: Traced, key: Index) -> Traced:
    items = _items(key)
    if is_traced(items) and (selection := keys.read(array, items)) is not None:
        return selection
    items = _guarded(array, items)
    if is_basic(items):
        return _viewed(array, items)
    if not any(isinstance(item, Traced) for item in items):
        value, like = array._storage.read_at(array._shadow, _without_masks(array.shape, items))
        return wrap(value, array.dtype, like)
    whole, like = as_value(array), np.asarray(array._shadow[_at_zero(items)]) if array.size else None
    if len(items) == 1 and whole.ndim:
        index = as_value(items[0])
        rows = current().check(gather(whole, _flat(index), axis=0))
        return wrap(rows.reshape(index.shape + whole.shape[1:]), array.dtype, like)
    numbers = element_numbers(array.shape, items)
    return wrap(gather(_flat(whole), _flat(numbers)).reshape(numbers.shape), array.dtype, like)


def write(array: Traced, key: Index, operand: ArrayLike) -> None:
    storage, shadow, items = array._storage, array._shadow, _items(key)
    if is_complex(operand):
        operand = as_real(operand, array.dtype)
    if is_traced(items) and keys.write(array, items, operand):
        return
    value = cast(as_value(operand), dtype_of(operand), array.dtype)
    items = _guarded(array, items)
    if any(isinstance(item, Traced) for item in items):
        storage.write(shadow, _overwritten(as_value(array), element_numbers(array.shape, items), value))
    elif is_basic(items) and isinstance(region := shadow[items], np.ndarray):
        storage.write(region, value)
    else:
        storage.write_at(shadow, _without_masks(shadow.shape, items), value)


def numbers_at(array: Traced, key: Index) -> Value:
    """The numbers, in C order, of the elements that any index selects."""
    return element_numbers(array.shape, _guarded(array, _items(key)))


def _items(key: Index) -> Items:
    """The parts of an index, each either plain or one traced value."""
    items = split(key)
    if not is_traced(items):
        return items
    items = tuple(item if (integer := chosen_integer(item)) is None else integer for item in items)
    items = tuple(as_traced(item) if is_traced(item) else item for item in items)
    if any(isinstance(item, Traced) and dtype_of(item).kind in "fc" for item in items):
        raise IndexError("arrays used as indices must be of integer (or boolean) type")
    return items


def _guarded(array: Traced, items: Items) -> Items:
    """Guards the traced parts that decide a shape, or which view is taken. Arrays of integers stay traced."""
    if not is_traced(items):
        return items
    items = tuple(concrete(item) if _is_mask(item) or _is_constant(item) else item for item in items)
    stand_in = tuple(0 if isinstance(item, Traced) and not as_value(item).ndim else item for item in items)
    if is_basic(stand_in) and isinstance(array._shadow[stand_in], np.ndarray):
        return tuple(concrete(item) for item in items)
    return items


def _without_masks(shape: Shape, items: Items) -> Items:
    """A plain index with positions for its masks, so that each is scanned once. One that does not fit is left."""
    if not any(type(item) is np.ndarray and item.dtype.kind == "b" for item in items):
        return items
    parts: Items = ()
    for item, axis in zip(items, _first_axes(items, len(shape))):
        is_mask = type(item) is np.ndarray and item.dtype.kind == "b" and item.ndim
        parts += item.nonzero() if is_mask and item.shape == shape[axis : axis + item.ndim] else (item,)
    return parts


def _is_mask(item: object) -> bool:
    return isinstance(item, Traced) and dtype_of(item).kind == "b"


def _is_constant(item: object) -> bool:
    return isinstance(item, Traced) and as_value(item).known is not None


def _viewed(array: Traced, items: Items) -> Traced:
    shadow = array._shadow[items]
    if isinstance(shadow, np.ndarray):
        return view_of(array, shadow)
    return array._storage.read_entry(array._shadow, tuple(map(int, items)))


def _flat(value: Value) -> Value:
    return value.reshape((value.size,))


def _first_axes(items: Items, ndim: int) -> list[int]:
    """The axis at which each part of an index starts."""
    widths = [0 if item is None or item is ... else np.ndim(item) if _is_boolean(item) else 1 for item in items]
    widths = [ndim - sum(widths) if item is ... else width for item, width in zip(items, widths)]
    return [sum(widths[:k]) for k in range(len(items))]


def _is_boolean(item: ArrayLike | slice) -> bool:
    return not isinstance(item, slice) and dtype_of(item).kind == "b"


def _at_zero(items: Items) -> Items:
    """A plain index whose result has the same shape and order in memory."""
    return tuple(np.zeros(item.shape, int) if isinstance(item, Traced) else item for item in items)


def element_numbers(shape: Shape, items: Items) -> Value:
    """Each axis adds its share to an element's number. NumPy says where in the result each share goes."""
    traced = {k: as_value(item) for k, item in enumerate(items) if isinstance(item, Traced)}
    graph, at_zero = current().graph, _at_zero(items)
    numbers = Value(graph, graph.constant(_plain_numbers(shape, at_zero)))
    for k, index in traced.items():
        axis = _first_axes(items, len(shape))[k]
        shares = numbers.lift(np.arange(shape[axis]) * dense_strides(shape)[axis])
        shares = current().check(gather(shares, _flat(index)))
        slots = np.arange(index.size)
        probe = slots.reshape(-1, *[1] * (len(shape) - axis - 1))
        probe = np.broadcast_to(probe, (*shape[:axis], index.size, *shape[axis + 1 :]))
        numbers += taken(shares, np.asarray(probe[(*at_zero[:k], slots.reshape(index.shape), *at_zero[k + 1 :])]))
    return numbers


def _plain_numbers(shape: Shape, items: Items) -> np.ndarray:
    """`np.arange(size).reshape(shape)[items]`, at the cost of the result and not of the array."""
    coordinates = [np.broadcast_to(along, shape)[items] for along in np.indices(shape, sparse=True)]
    return sum(map(np.multiply, coordinates, dense_strides(shape)), np.broadcast_to(0, shape)[items])


def _overwritten(old: Value, numbers: Value, new: Value) -> Value:
    """`old` with new elements at traced numbers. Of those that share a number, a stable sort finds the last."""
    while new.ndim > numbers.ndim and new.shape[0] == 1:
        new = new[0]
    new, numbers = _flat(new.broadcast_to(numbers.shape)), _flat(numbers)
    if numbers.size == 1:  # one loop, which fuses with its neighbours
        return where(numbers.equal(np.arange(old.size)), new, _flat(old)).reshape(old.shape)
    if numbers.size:
        order = argsort(numbers)
        numbers = gather(numbers, order)
        is_last = concatenate([numbers[:-1].not_equal(numbers[1:]), numbers.full((1,), 1.0)])
        new = where(is_last, gather(new, order), 0.0)
    written = scatter_add(numbers.full(numbers.shape, 1.0), numbers, old.size)
    return where(written, scatter_add(new, numbers, old.size), _flat(old)).reshape(old.shape)
