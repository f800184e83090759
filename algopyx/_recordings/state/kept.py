"""Gives the user's objects plain values in place of the traced ones that a finished trace has left in them."""

import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import islice
from types import BuiltinMethodType, CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from algopyx._recordings.state.reach import ATOMS, is_library_module, is_own, is_users, names_in, namespace_of, slots_of
from algopyx._recordings.structure import complex_of
from algopyx._tracing import core
from algopyx._tracing.array import TracedArray
from algopyx._tracing.complex.array import ComplexArray, ComplexNumber
from algopyx._tracing.convert import as_value
from algopyx._tracing.scalar import TracedScalar
from algopyx._tracing.storage import Storage
from algopyx._tracing.subclasses.mirrors import bare, class_of, is_mirrored, plain_instance
from algopyx._tracing.tracer import Tracer

# How many objects a search passes over: in one container, and in all.
_NEARBY, _EVERYWHERE = (12, 500), (10_000, 50_000)
_MOST_HOLDERS = 16
_DEEPEST_TUPLE = 8


class KeptValues:
    """Every traced value refers to its tracer, so the tracer's count of references tells whether any is left.

    A value that is not found stays traced, and using it is an error.
    """

    def __init__(self) -> None:
        self.were_found = False
        self._holders: list[object] = []  # where the last search found some, for the next to start with
        self._misses = {_NEARBY: 0, _EVERYWHERE: 0}

    def settle(self, tracer: Tracer, survivors: int, roots: list[object]) -> None:
        """`survivors` is the number of references to the tracer that traced values hold."""
        search = _Search(tracer)
        with tracer.resumed():
            search.expect(survivors)
            for extent in (_NEARBY, _EVERYWHERE):
                if search.has_found_all:
                    break
                # Garbage holds values too, so a search that keeps failing is tried less and less often.
                misses = self._misses[extent] = self._misses[extent] + 1
                if not misses & (misses - 1) and search.run([*self._holders, *roots], *extent):
                    self._misses[extent] = self._misses[_NEARBY] = 0
        if search.holders:
            self.were_found, self._holders = True, search.holders[:_MOST_HOLDERS]


class _Search:
    def __init__(self, tracer: Tracer) -> None:
        self.tracer = tracer
        self.holders: list[object] = []
        self._memories: dict[tuple[int, bool], tuple[np.ndarray, np.ndarray]] = {}
        self._queue: deque[object] = deque()
        self._references_without = self._patience = self._steps = 0

    def expect(self, survivors: int) -> None:
        self._references_without = sys.getrefcount(self.tracer) - survivors

    @property
    def has_found_all(self) -> bool:
        return sys.getrefcount(self.tracer) <= self._references_without

    def run(self, roots: list[object], patience: int, most_steps: int) -> bool:
        """Says whether it has replaced anything."""
        seen: dict[int, object] = {}
        self._queue, self._patience, self._steps, known = deque(roots), patience, 0, len(self.holders)
        while self._queue and self._steps < most_steps and not self.has_found_all:
            if id(holder := self._queue.popleft()) not in seen:
                seen[id(holder)] = holder
                self._visit(holder)
        return len(self.holders) > known

    def _visit(self, holder: Any) -> None:
        kind = type(holder)
        self._steps += 1
        if issubclass(kind, dict):
            keys = list(islice(reversed(dict.keys(holder)), 100 * self._patience))  # another thread may add some
            self._replace(holder, keys, partial(dict.get, holder), dict.__setitem__)
        elif issubclass(kind, (list, deque)):
            indices = range(len(holder) - 1, -1, -1)  # a log grows at its end
            self._replace(holder, indices, holder.__getitem__, kind.__setitem__)
        elif kind is np.ndarray:
            if holder.dtype.kind == "O" and holder.flags.writeable:
                self._replace(holder, np.ndindex(holder.shape), holder.__getitem__, kind.__setitem__)
        elif kind is CellType:
            with suppress(ValueError):  # it is empty
                self._replace(holder, ["cell_contents"], partial(getattr, holder), setattr)
        elif kind is FunctionType:
            self._queue += [*(holder.__closure__ or ()), holder.__defaults__, holder.__kwdefaults__, vars(holder)]
            if is_users(holder):
                names = names_in(holder.__code__) & holder.__globals__.keys()
                self._replace(holder.__globals__, names, holder.__globals__.get, dict.__setitem__)
        elif kind in (MethodType, BuiltinMethodType):
            self._queue += [holder.__self__, getattr(holder, "__func__", None)]
        elif issubclass(kind, ModuleType):
            self._queue += [] if is_library_module(holder.__name__) else [vars(holder)]
        elif issubclass(kind, type):
            if not is_library_module(holder.__module__):
                self._replace(holder, list(vars(holder)), vars(holder).get, setattr)
                self._queue += holder.__bases__
        elif issubclass(kind, tuple):
            self._queue += islice(holder, self._patience)
        elif kind is partial:
            self._queue += [holder.func, holder.args, holder.keywords]
        elif kind is property:
            self._queue += [holder.fget, holder.fset]
        elif is_own(kind):
            self._queue.append(namespace_of(holder).get("_function"))
        if kind not in ATOMS and not is_own(kind) and not issubclass(kind, (type, ModuleType, FunctionType)):
            if slots := list(slots_of(holder)):
                self._replace(holder, slots, partial(object.__getattribute__, holder), object.__setattr__)
            self._queue += [namespace, kind] if (namespace := namespace_of(holder)) else [kind] * bool(slots)

    def _replace(self, holder: object, keys: Iterable[Any], read: Any, write: Any) -> None:
        misses, was_found = 0, False
        for key in keys:
            if type(read(key)) in ATOMS or (plain := self._plain(read(key))) is read(key):
                misses += 1
            else:
                write(holder, key, plain)
                was_found = True
            plain = None
            if misses > self._patience or (was_found and self.has_found_all):
                break
        self._steps += misses
        self.holders += [holder] * was_found

    def _plain(self, value: Any, depth: int = _DEEPEST_TUPLE) -> Any:
        """The value itself, unless it is traced, or is a tuple that holds something traced."""
        kind = type(value)
        if kind is TracedScalar or kind is TracedArray:
            with suppress(Exception):  # it is another tracer's, or it cannot be computed
                return self._number(value) if kind is TracedScalar else self._array(value)
        elif is_mirrored(value):
            with suppress(Exception):
                return self._instance(value)
        elif kind is ComplexNumber or kind is ComplexArray:
            with suppress(Exception):
                return self._complex(value)
        elif depth and (kind is tuple or (issubclass(kind, tuple) and hasattr(kind, "_make"))):
            items = [self._plain(item, depth - 1) for item in value]
            if any(new is not old for new, old in zip(items, value)):
                return tuple(items) if kind is tuple else kind._make(items)
        elif kind not in ATOMS:
            self._queue.append(value)
        return value

    def _number(self, number: TracedScalar) -> object:
        plain = self.tracer.peek(as_value(number)).astype(number.dtype)
        return plain.item() if core.is_python_number(number) else plain[()]

    def _instance(self, mirrored: Any) -> object:
        """Its attributes may hold traced values too."""
        held = bare(mirrored)
        plain = plain_instance(held if type(held) is np.ndarray else self._any_array(held), class_of(mirrored))
        if hasattr(plain, "__dict__"):
            vars(plain).update(vars(mirrored))
        for name, attribute in slots_of(mirrored).items():
            object.__setattr__(plain, name, attribute)
        self._queue.append(plain)
        return plain

    def _any_array(self, array: Any) -> Any:
        return self._complex(array) if array.dtype.kind == "c" else self._array(array)

    def _complex(self, value: Any) -> object:
        real, imag = value._real, value._imag
        if type(value) is ComplexNumber:
            return complex_of(self._number(real), self._number(imag))
        if real._storage is imag._storage:  # a view of floats
            return complex_of(self._array(real), self._array(imag))
        return self._array(real, imag._storage)

    def _array(self, array: TracedArray, imaginary: Storage | None = None) -> np.ndarray:
        """Arrays that shared their memory go on sharing it."""
        storage, shadow = array._storage, array._shadow
        if (key := (id(marks := storage.memory), imaginary is None)) not in self._memories:
            memory = np.empty_like(marks, storage.dtype if imaginary is None else complex)
            memory[...] = self.tracer.peek(storage.read(marks))
            if imaginary is not None:
                memory.imag = self.tracer.peek(imaginary.read(imaginary.memory))
            self._memories[key] = marks, memory
        memory = self._memories[key][1]
        if shadow is marks or not shadow.size:
            return memory if shadow is marks else np.empty(shadow.shape, memory.dtype)
        offset, strides = shadow.ctypes.data - marks.ctypes.data, [s * memory.itemsize for s in shadow.strides]
        view = np.ndarray(shadow.shape, memory.dtype, memory.ravel("K"), offset * memory.itemsize, strides)
        view.flags.writeable = shadow.flags.writeable
        return view
