"""A text for any argument, which changes whenever the argument does. Saved tapes hold these texts."""

import copyreg
import hashlib
import io
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from algopyx._recordings.state.reach import (
    GENERATORS,
    is_library_module,
    is_own,
    is_users,
    names_in,
    namespace_of,
    slots_of,
)
from algopyx._recordings.state.watch import checksum

# A class whose pickles have changed says here how they used to be made.
FINGERPRINT_REDUCERS: dict[type, Callable[[Any], tuple[type, tuple[object, ...]]]] = {}
# These cannot be pickled, and either never change or hold nothing that a result depends on.
_INERT = {
    *("lock", "RLock", "_abc_data", "SuperLU", "ReferenceType", "PyCapsule", "ufunc", "fortran"),
    *("getset_descriptor", "member_descriptor", "method_descriptor", "wrapper_descriptor", "_tuplegetter"),
}
_serial_numbers = count()


class Container(str):
    """Stands among the leaves of the arguments for the container that they come from."""


def fingerprint(leaf: object) -> str:
    """What cannot be pickled is known by its address and its contents; what hides those is never the same twice."""
    if leaf is None or type(leaf) in (bool, int, str, bytes, float, Container):
        return repr(leaf)
    if type(leaf) is np.int64:  # what a loop over np.arange gives
        return repr(int(leaf))
    if type(leaf) is np.ndarray and leaf.dtype.kind != "O":
        return f"{leaf.dtype} array of shape {leaf.shape} {_digest(leaf.tobytes())}"
    if isinstance(leaf, MethodType):
        return f"{fingerprint(leaf.__func__)} of {fingerprint(leaf.__self__)}"
    if isinstance(leaf, (FunctionType, BuiltinFunctionType, ModuleType, type)):
        return f"{leaf.__name__} at {id(leaf):#x} {_Contents(leaf).digest}"
    try:
        return _by_pickle(leaf)
    except Exception:  # what cannot be pickled may raise anything
        return f"{type(leaf).__name__} at {id(leaf):#x} {_Contents(leaf).digest}"


def hides_its_class(leaf: object) -> bool:
    """Whether its fingerprint misses a change in the attributes and methods of a class of the user's."""
    return not is_library_module(type(leaf).__module__) and " at 0x" not in fingerprint(leaf)


def holds_stream(leaf: object) -> bool:
    """Whether it holds something that may give another value each time, such as a generator of random numbers."""
    return _Contents(leaf).has_stream


def _by_pickle(leaf: object) -> str:
    pickler, reducer = pickle.Pickler(file := io.BytesIO()), FINGERPRINT_REDUCERS.get(type(leaf))
    pickler.dispatch_table = copyreg.dispatch_table | FINGERPRINT_REDUCERS
    pickler.dump(leaf)
    return f"{(reducer(leaf)[0] if reducer else type(leaf)).__name__} {_digest(file.getvalue())}"


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=16).hexdigest()


class _Part:
    """Stands for any object in a pickle that is only hashed."""


class _Contents(pickle.Pickler):
    """Pickles what pickle cannot: closures, local classes and the objects that hold them."""

    def __init__(self, leaf: object) -> None:
        super().__init__(file := io.BytesIO())
        self.has_stream = False
        try:
            self.dump(leaf)
        except Exception:  # such as a structure that is too deep
            file.write(repr(self._unknown()).encode())
        self.digest = _digest(file.getvalue())

    def reducer_override(self, part: Any) -> Any:
        # As the state, the contents come after the part is memoised, so they may refer back to it.
        return NotImplemented if part is _Part else (_Part, (), [self._inside(part)])

    def _unknown(self) -> int:
        self.has_stream = True
        return next(_serial_numbers)

    def _inside(self, part: Any) -> object:
        kind = type(part)
        if kind is FunctionType:
            return _inside_function(part)
        if kind is CodeType:
            return part.co_code, part.co_consts, part.co_names
        if issubclass(kind, type):
            is_fixed = is_library_module(part.__module__)
            return id(part), None if is_fixed else (_public(vars(part)), part.__bases__)
        if issubclass(kind, ModuleType):
            return id(part), None if is_library_module(part.__name__) else _public(vars(part))
        if kind is np.ndarray and not part.dtype.hasobject:
            return part.shape, part.strides, part.dtype.str, checksum(part)
        if kind is MethodType or kind is BuiltinFunctionType:
            return getattr(part, "__func__", part.__name__), part.__self__
        if kind in (property, staticmethod, classmethod):
            return part.fget if kind is property else part.__func__
        if kind is MappingProxyType or kind is memoryview:
            return dict(part) if kind is MappingProxyType else part.tobytes()
        if is_own(kind):
            return id(part), namespace_of(part).get("_function")
        if kind.__name__ in _INERT or (issubclass(kind, io.IOBase) and (part.closed or part.writable())):
            return id(part)
        self.has_stream |= issubclass(kind, (*GENERATORS, Iterator))
        with suppress(Exception):
            reduced = copyreg.dispatch_table[kind](part) if kind in copyreg.dispatch_table else part.__reduce_ex__(4)
            if isinstance(reduced, str):
                return id(part)
            return reduced[:3], [list(items or ()) for items in reduced[3:5]]
        is_all_python = all(base is object or not is_library_module(base.__module__) for base in kind.__mro__)
        if is_all_python and ((namespace := namespace_of(part)) or slots_of(part)):  # it only refuses to be pickled
            return kind, namespace, slots_of(part)
        return self._unknown()


def _inside_function(function: FunctionType) -> object:
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty one
            cells.append(cell.cell_contents)
    if not is_users(function):
        return id(function.__code__), [cell for cell in cells if type(cell) is FunctionType and is_users(cell)]
    names = sorted(names_in(function.__code__) & function.__globals__.keys())
    defaults = function.__defaults__, function.__kwdefaults__
    return function.__code__, cells, defaults, vars(function), [function.__globals__[name] for name in names]


def _public(namespace: Any) -> dict[str, object]:
    return {name: value for name, value in namespace.items() if not name.startswith("__") or name == "__call__"}
