"""Finds what a function may read outside its arguments, by following the names in its code.

Names are not tied to objects: an attribute counts as read on every object that is reached, if any code names it.
"""

import random
import sys
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from itertools import islice
from types import BuiltinMethodType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from algopyx._recordings.state import watch
from algopyx._recordings.state.tables import Table

# The variable that holds something, then the attributes and the keys that lead to it.
Path = tuple[str, ...]

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
ATOMS = frozenset([float, int, bool, str, bytes, complex, type(None), np.float64, np.int64, np.ufunc])
_LIBRARIES = frozenset(["algopyx", "numpy", "scipy", "pandas", *sys.stdlib_module_names])
_STANDARD_LIBRARY = random.__file__.rpartition("random")[0]
_IMPLICIT_NAMES = frozenset(["__call__", "__getitem__", "__iter__", "__matmul__", "__mul__", "__rmul__"])
_MOST_ITEMS = 256  # of one container
_MOST_LINKS = 2048
_MOST_CODES = 256


def is_library_module(name: object) -> bool:
    """A user's module may have the name of one of Python's, such as `code` or `profile`."""
    package = str(name).partition(".")[0]
    if package not in _LIBRARIES:
        return False
    file = getattr(sys.modules.get(package), "__file__", None)
    return package not in sys.stdlib_module_names or file is None or file.startswith(_STANDARD_LIBRARY)


def is_users(function: FunctionType) -> bool:
    return not is_library_module(function.__globals__.get("__name__"))


def is_own(kind: type) -> bool:
    """Whether a class is one of algopyx's, whose insides are no state of the user's."""
    return str(kind.__module__).startswith("algopyx.")


@lru_cache(maxsize=1024)
def codes_in(code: CodeType) -> tuple[CodeType, ...]:
    """The code, and that of the functions and comprehensions inside it."""
    return code, *[inner for part in code.co_consts if type(part) is CodeType for inner in codes_in(part)]


def names_in(code: CodeType) -> set[str]:
    return {name for inner in codes_in(code) for name in inner.co_names}


def namespace_of(holder: object) -> dict[str, Any]:
    """An object's own `__dict__`, found without running its code; an empty one if it has none."""
    try:
        namespace = object.__getattribute__(holder, "__dict__")
    except AttributeError:
        return {}
    return namespace if type(namespace) is dict else {}


def slots_of(holder: object) -> dict[str, Any]:
    """The slots that are filled, with their values."""
    filled = {}
    for kind in type(holder).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if type(slot) is MemberDescriptorType:
                with suppress(AttributeError):
                    filled[name] = slot.__get__(holder)
    return filled


class Reach:
    """`codes` is the user's code that the roots may run, and `links` are the places that it may read."""

    def __init__(self, roots: Iterable[object]) -> None:
        self.codes: list[CodeType] = []
        self.names = set(_IMPLICIT_NAMES)
        self.links: list[watch.Link] = []
        self.generators: list[tuple[Any, Path]] = []  # of random numbers
        self._seen: dict[int, object] = {}
        self._queue: deque[tuple[object, Path]] = deque((root, ()) for root in roots)
        self._owners: list[tuple[object, dict[str, Any], Path]] = []  # each with the attributes not yet followed
        while self._queue:
            while self._queue:
                self._visit(*self._queue.popleft())
            self._follow_attributes()
        del self._seen, self._owners

    @cached_property
    def strings(self) -> set[str]:
        """The constants of the code that may be keys."""
        return _strings(self.codes)

    def _follow_attributes(self) -> None:
        names = self.names | _strings(self.codes) if "getattr" in self.names else self.names
        for holder, attributes, path in self._owners:
            for name in sorted(attributes.keys() & names):
                value = attributes.pop(name)
                if isinstance(holder, type) and hasattr(type(value), "__get__"):  # it is not what getattr gives
                    self._queue.append((value, path))
                else:
                    self._link(holder, name, value, (*path, name))

    def _link(self, holder: object, key: object, value: object, path: Path) -> None:
        if len(self.links) < _MOST_LINKS:
            if not isinstance(value, (ModuleType, np.ufunc)):
                self.links.append(watch.binding(holder, key, value, path))
            if type(value) not in ATOMS:
                self._queue.append((value, path))

    def _visit(self, value: Any, path: Path) -> None:
        kind = type(value)
        if kind in ATOMS or id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if kind is FunctionType:
            self._visit_function(value)
        elif kind is MethodType:
            self._queue += [(value.__func__, path), (value.__self__, path[:-1])]
        elif kind is BuiltinMethodType:
            self._queue.append((value.__self__, path))
        elif issubclass(kind, ModuleType):
            if not is_library_module(value.__name__):
                self._owners.append((vars(value), dict(vars(value)), path))
            elif value is np or value is np.random or value is random:
                self._visit_global_generator(value)
        elif issubclass(kind, type):
            for base in value.__mro__:
                if not is_library_module(base.__module__):
                    self._owners.append((base, dict(vars(base)), path))
        elif issubclass(kind, GENERATORS):
            self.generators.append((value, path))
        elif issubclass(kind, np.ndarray):
            if not value.dtype.hasobject and not issubclass(kind, np.memmap) and 0 not in value.strides:
                self.links += watch.contents(value, path)
        elif not is_own(kind):
            self._queue += [(part, path) for part in _parts(value)]
            self._visit_items(value, path)
            if str(kind.__module__).startswith("pandas") and "_mgr" in namespace_of(value):
                with suppress(AttributeError):  # these are pandas' internals
                    self.links.append(watch.binding(table := Table(value), "blocks", table.blocks, path))
            self._owners += [(namespace := namespace_of(value), dict(namespace), path), (value, slots_of(value), path)]
            self._queue.append((kind, path))
        elif "_function" in (namespace := namespace_of(value)):  # as `grad` returns
            self._queue.append((namespace["_function"], path))

    def _visit_function(self, function: FunctionType) -> None:
        code = function.__code__
        if len(self.codes) >= _MOST_CODES:
            return
        if users := is_users(function):
            self.codes += codes_in(code)
            self.names |= (names := names_in(code))
            for name in sorted(names & function.__globals__.keys()):
                self._link(function.__globals__, name, function.__globals__[name], (name,))
            parameters = reversed(code.co_varnames[: code.co_argcount])
            defaults = dict(zip(parameters, reversed(function.__defaults__ or ()))) | (function.__kwdefaults__ or {})
            self._queue += [(value, (name,)) for name, value in defaults.items()]
            self._owners.append((vars(function), dict(vars(function)), ()))
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            with suppress(ValueError):  # an empty cell
                if users:
                    self._link(cell, None, cell.cell_contents, (name,))
                else:
                    self._queue.append((cell.cell_contents, ()))

    def _visit_global_generator(self, module: ModuleType) -> None:
        if module is random:
            self._queue.append((random.random, ("random",)))
        elif module is np.random or "random" in self.names:
            self._queue.append((np.random.random, ("random",)))

    def _visit_items(self, container: Any, path: Path) -> None:
        kind = type(container)
        if issubclass(kind, dict):
            for key, value in list(islice(dict.items(container), _MOST_ITEMS)):
                self._link(container, key, value, (*path, key) if type(key) is str else path)
        elif issubclass(kind, list):
            for index in range(0, len(container), 1 + len(container) // _MOST_ITEMS):
                self._link(container, index, container[index], path)
        if kind in (dict, list, set, deque):
            self.links.append(watch.length(container, path))


def _strings(codes: Iterable[CodeType]) -> set[str]:
    constants = [part for code in codes for part in code.co_consts]
    constants += [item for part in constants if type(part) in (tuple, frozenset) for item in part]
    return {constant for constant in constants if type(constant) is str}


def _parts(value: Any) -> Iterable[object]:
    """What an object holds that no name in the user's code leads to."""
    kind = type(value)
    if issubclass(kind, tuple):
        return value[:_MOST_ITEMS]
    if issubclass(kind, partial):
        return value.func, *value.args, *value.keywords.values()
    if kind is property:
        return (value.fget,)
    package, namespace = str(kind.__module__), namespace_of(value)
    if package.startswith("pandas") and "_mgr" in namespace:
        return [block.values for block in getattr(namespace["_mgr"], "blocks", ())]
    if package.startswith("scipy.sparse"):
        return (namespace.get("data"),)
    if package.startswith("scipy.interpolate"):  # a table may share its arrays with whoever made it
        return [*namespace.values(), *slots_of(value).values()]
    if kind in (staticmethod, classmethod):
        return (value.__func__,)
    wrapped: Mapping[str, object] = namespace if callable(value) and is_library_module(package) else {}
    return [wrapped.get(name) for name in ("__wrapped__", "fun", "pyfunc")]
