"""What runs in place of NumPy's functions, and of `float`, during a trace. `hooks` is the mechanism."""

import sys
from collections.abc import Callable, Iterable, Sized
from functools import partial
from importlib import _bootstrap
from itertools import islice
from operator import attrgetter
from types import FrameType, ModuleType, WrapperDescriptorType
from typing import Any

import numpy as np

from algopyx._pandas import calls as pandas_calls
from algopyx._patches import cmath as cmath_module
from algopyx._patches import fast
from algopyx._patches import math as math_module
from algopyx._patches.hooks import Hook, When, hook, hook_ndarray
from algopyx._patches.retyping import retype, write_first
from algopyx._scipy.sparse import replaced as sparse_calls
from algopyx._tracing.array import TracedArray, unwrapped
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, COMPLEX_INTERCEPTED, is_complex_call, refusal
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.convert import (
    Array,
    as_array,
    as_traced,
    as_value,
    carries_derivative,
    concrete,
    dtype_of,
    is_traced,
)
from algopyx._tracing.core import Scalar, Traced, current, perform
from algopyx._tracing.dispatch import HANDLERS, INTERCEPTED, REFUSALS, SOLVERS, WRAPPED, name_of
from algopyx._tracing.fast.arrays import TWINS
from algopyx._tracing.fast.stamps import FRONTS
from algopyx._tracing.foreign.classes import takes_functions
from algopyx._tracing.foreign.provisional import refuse_unless_verified
from algopyx._tracing.index_items import split
from algopyx._tracing.masks import calls as on_selections
from algopyx._tracing.masks import keys
from algopyx._tracing.masks.masked import holds_plain_selection, is_plain_selection, with_plain_data
from algopyx._tracing.subclasses import protocols
from algopyx._tracing.subclasses.mirrors import SubclassArray, bare, has_subclass, is_mirrored, receiving
from algopyx._tracing.to_plain import check_single, is_sparse_code, module_of, needs_real_arrays
from algopyx._tracing.types import ArrayLike, DTypeLike, Index

_CONVERSIONS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.asfortranarray)
_DISPATCHER = type(np.sum)
_TABLES: tuple[Sized, ...] = (HANDLERS, REFUSALS, INTERCEPTED, SOLVERS, WRAPPED, COMPLEX_HANDLERS, COMPLEX_INTERCEPTED)
# A list that these are given is several arrays, not one.
_OF_SEQUENCES = {
    *(np.block, np.choose, np.column_stack, np.concatenate, np.dstack, np.hstack, np.lexsort, np.linalg.multi_dot),
    *(np.piecewise, np.ravel_multi_index, np.select, np.stack, np.vstack),
}
# With np.linalg, the functions for which an array of objects is worth joining. Others may return views of it.
_OF_OBJECTS = {
    *(np.clip, np.convolve, np.cov, np.cumprod, np.cumsum, np.dot, np.einsum, np.inner, np.interp, np.isclose, np.max),
    *(np.mean, np.median, np.min, np.outer, np.prod, np.sort, np.std, np.sum, np.tensordot, np.var, np.where),
}


def _caller_needs_original() -> bool:
    """Whether the code that called a replacement needs real arrays."""
    return needs_real_arrays(sys._getframe(1).f_back)


def _joined(operand: Any, objects: bool = True) -> Any:
    """One traced array for a list, a tuple or an array of objects that holds traced numbers."""
    if isinstance(operand, Traced) or not is_traced(operand):
        return operand
    if type(operand) is np.ndarray and not (objects and all(np.ndim(item) == 0 for item in operand.flat)):
        return operand
    return as_array(operand)


def _held_array(wrapper: Any) -> Any:
    """What the `__array__` of a wrapper gives. It is traced if the wrapper holds traced data."""
    return wrapper.__array__() if hasattr(type(wrapper), "__array__") else wrapper


def _is_pattern(source: Any, dtype: DTypeLike | None) -> bool:
    """A sparse matrix holds traced real and complex numbers. Its indices and other entries are plain and guarded."""
    return np.dtype(dtype).kind != "O" and dtype_of(source).kind not in "fc"


def _convert(original: Hook, *args: Any, **kwargs: Any) -> Any:
    """np.asarray and its kin. Arrays of objects stay such, and a list that is no array of numbers may become one."""
    source: Any = args[0] if args else kwargs.get("a", kwargs.get("object"))
    dtype = args[1] if len(args) > 1 else kwargs.get("dtype")
    if _caller_needs_original():
        return original(*args, **kwargs)
    if is_mirrored(source):
        options = {name: given for name, given in kwargs.items() if name not in ("a", "object")}
        return protocols.converted(original.function, source, args[1:], options)
    if not is_traced(source):
        if not args or not is_traced(held := _held_array(source)):
            return original(*args, **kwargs)
        source, args = held, (held, *args[1:])
    if args and is_sparse_code(sys._getframe().f_back) and _is_pattern(source, dtype):
        return original(perform("a sparse matrix operation", concrete, source), *args[1:], **kwargs)
    if not current().depth and holds_plain_selection(source):  # which may be on its way to compiled code
        return on_selections.with_plain_arguments(original.function, args, kwargs)
    wants_objects = dtype is not None and np.dtype(dtype).kind == "O"
    if type(source) is np.ndarray and (dtype is None or wants_objects):
        return original(*args, **kwargs)
    if wants_objects:
        try:
            as_array(source)
        except (TypeError, ValueError):
            return original(*args, **kwargs)
    kwargs.pop("like", None)
    return perform(name_of(original.function), HANDLERS[original.function], *args, **kwargs)


def _convert_for_compiled_code(original: Hook, *args: Any, **kwargs: Any) -> Any:
    """Such code may read the memory of the result. So it gets a retyped ndarray, whose memory holds marks."""
    dtype = args[1] if len(args) > 1 else kwargs.get("dtype")
    source = args[0] if args else kwargs.get("a", kwargs.get("object"))
    if dtype is None or np.dtype(dtype).kind != "f" or _caller_needs_original() or not carries_derivative(source):
        return original(*args, **kwargs)
    perform(
        name_of(original.function),
        refuse_unless_verified,
        "compiled code cannot be traced if it reads the memory of a traced array; write the step with NumPy's "
        "functions, or give its derivative with algopyx.primitive",
    )
    converted = _convert(original, *args, **kwargs)
    real = np.empty(converted.shape, np.float64, "F" if converted.flags.fnc else "C")
    retype(real)
    real[...] = converted
    TWINS[id(real)] = TracedArray(converted._storage, converted._shadow)  # so it shares what `converted` shares
    return real


def _from_iterator(
    original: Hook, iter: Iterable[ArrayLike], dtype: DTypeLike, count: int = -1, **kwargs: Any
) -> Array:
    if kwargs or np.dtype(dtype).kind not in "fc":
        return original(iter, dtype, count, **kwargs)
    items = list(iter if count < 0 else islice(iter, count))
    return np.array(items, dtype) if is_traced(items) and len(items) >= count else original(items, dtype, count)


def _to_float(original: Hook, *args: Any, **kwargs: Any) -> Any:
    """float(x) and np.float64(x)."""
    if len(args) != 1 or kwargs or _caller_needs_original():
        return original(*args, **kwargs)
    (operand,) = args
    if is_mirrored(operand) and original.function is float:
        return operand.__float__()
    if not is_traced(operand):  # a wrapper, whose own conversion gives a traced value
        operand = operand.__float__() if original.function is float else _held_array(operand)
    if original.function is float:
        if not isinstance(operand, Scalar):
            if isinstance(operand, (list, tuple)):
                return original(operand)
            check_single(operand)
            operand = unwrapped(operand)
            operand = operand.item() if type(operand) is np.ndarray else operand.reshape(())[()]
        return (operand if operand.dtype.kind == "f" else operand.astype(float))._as_python()
    converted = perform(name_of(original.function), as_traced, operand).astype(float)
    return converted if converted.ndim else converted[()]


def _call_function(original: Hook, *args: Any, **kwargs: Any) -> Any:
    """NumPy only dispatches on some arguments, and never looks into a list."""
    function = original.function
    if (args and isinstance(args[0], Traced) and not is_traced(args[1:])) or _caller_needs_original():
        return original(*args, **kwargs)
    join = partial(_joined, objects=function in _OF_OBJECTS or function.__module__ == "numpy.linalg")

    def each(operand: object) -> object:
        if function in _OF_SEQUENCES and isinstance(operand, (list, tuple)):
            return operand if function is np.block else tuple(map(join, operand))
        return join(operand)

    args = perform(name_of(function), tuple, map(each, args))
    kwargs = {name: operand if name == "out" else each(operand) for name, operand in kwargs.items()}
    traced = [operand for operand in (*args, *kwargs.values()) if isinstance(operand, Traced)]
    if traced and function in HANDLERS and not current().depth and not (args and isinstance(args[0], Traced)):
        given = [*args, *kwargs.values(), *(args[0] if args and type(args[0]) in (list, tuple) else ())]
        if not any(map(takes_functions, set(map(type, given)))) and not any(map(has_subclass, given)):
            return traced[0].__array_function__(function, (), args, kwargs)
    return original(*args, **kwargs)


def _call_ufunc(original: Hook, *args: Any, **kwargs: Any) -> Any:
    """A ufunc, or its method, whose first argument is then the ufunc."""
    is_method = not isinstance(original.function, np.ufunc)
    count = 3 if is_method else original.function.nin
    if _caller_needs_original():
        return original(*args, **kwargs)
    if is_method and args[0].ntypes == 1:  # np.frompyfunc
        return original(*args, **kwargs)
    return original(*perform(original.function.__name__, tuple, map(_joined, args[:count])), *args[count:], **kwargs)


def _call_method(original: Hook, array: np.ndarray, *args: Any, **kwargs: Any) -> Any:
    """A method of a plain ndarray, as NumPy's function of the same name."""
    name = original.function.__name__
    if isinstance(array, Traced):  # it was retyped after the method had been bound
        return getattr(array, name)(*args, **kwargs)
    if module_of(sys._getframe(1)) == "numpy._core.fromnumeric":  # that very function has left the call to the method
        return original(array, *args, **kwargs)
    if (
        name == "astype"
        and not _caller_needs_original()
        and np.dtype(args[0] if args else kwargs.get("dtype")).kind in "fc"
    ):
        return perform(name, as_array, array).astype(*args, **kwargs)
    if _caller_needs_original() or type(array) is not np.ndarray or (array.dtype.kind == "O" and name != "dot"):
        return original(array, *args, **kwargs)
    if name == "fill":
        (array[...],) = args
        return None
    return getattr(np, name)(array, *args, **kwargs)


def _as_base_class(original: Hook, array: np.ndarray, *args: Any, **kwargs: Any) -> Any:
    """A plain instance of a subclass has passed traced operands on to `super()`."""
    if not has_subclass(array):
        return original(array, *args, **kwargs)
    return getattr(SubclassArray, original.function.__name__)(array, *args, **kwargs)


def _read(array: np.ndarray, key: Index) -> Any:
    """`data[x > 0]` and `data[np.argsort(x)]` need no guard. Any other traced index of a plain array does."""
    is_real = type(array) is np.ndarray and array.dtype.kind in "biuf" and not _caller_needs_original()
    if is_real and (selection := perform("indexing", keys.read, array, split(key))) is not None:
        return selection
    key = with_plain_data(key)
    is_indices = isinstance(key, Traced) and key.dtype.kind == "i" and key.ndim
    if is_indices and is_real and array.dtype == np.float64:
        return perform("indexing", as_array, array)[key]
    return np.ndarray.__getitem__(array, perform("indexing", concrete, key))


def _write(target: Any, key: Any, operand: ArrayLike) -> bool:
    """Assignment to an ndarray, or to its `flat`."""
    array = target.base if type(target) is np.flatiter else target
    if holds_plain_selection(key) and (is_plain_selection(operand) or not is_traced(operand)):
        target[with_plain_data(key)] = with_plain_data(operand)  # plain data alone leaves an array plain
        return True
    if has_subclass(target) and target.dtype.kind in "fc":
        with receiving([target]):
            SubclassArray.__setitem__(target, key, operand)
        return True
    if (
        type(array) is not np.ndarray
        or array.dtype.char not in "dfDF"
        or not array.flags.writeable
        or _caller_needs_original()
    ):
        if is_traced(key):
            target[perform("assignment", concrete, key)] = operand
        return is_traced(key)
    if is_traced(key) or perform("assignment", _is_variable, operand):
        with receiving(_instances_at_work(array, sys._getframe().f_back)):
            perform("assignment", retype, array)
    else:
        operand = concrete(operand)
    (array if target is array else array.flat)[key] = operand
    return True


def _instances_at_work(view: np.ndarray, caller: FrameType | None) -> list[np.ndarray]:
    """The plain instances of a subclass whose own methods are writing to this view of their memory."""
    found: list[Any] = []
    while caller is not None and view.base is not None:
        code = caller.f_code
        if code.co_name in ("__setitem__", "__array_ufunc__") and code.co_argcount:
            self = caller.f_locals.get(code.co_varnames[0])
            found += [self] if has_subclass(self) and not is_mirrored(self) else []
        caller = caller.f_back
    return [instance for instance in found if np.may_share_memory(view, bare(instance))]


def _is_variable(operand: ArrayLike) -> bool:
    return any(as_value(part).known is None for part in (parts_of(operand) if is_complex(operand) else [operand]))


def _intercept(key: tuple[str, str], original: Hook, /, *args: Any, **kwargs: Any) -> Any:
    """A tuple that starts with an array stays one: it may be a factorization, or a column and a row."""
    if not current().depth and all(is_plain_selection(arg) or not is_traced(arg) for arg in (*args, *kwargs.values())):
        return on_selections.with_plain_arguments(original, args, kwargs)
    kwargs = {name: unwrapped(operand) for name, operand in kwargs.items()}
    joined = (arg if type(arg) is tuple and arg and np.ndim(arg[0]) else _joined(arg) for arg in map(unwrapped, args))
    args = perform(name_of(original.function), tuple, joined)
    replacement = (COMPLEX_INTERCEPTED if is_complex_call(args, kwargs) else INTERCEPTED).get(key)
    if replacement is None and key in INTERCEPTED:
        return perform(name_of(original.function), _refuse_complex, ".".join(key))
    return perform(name_of(original.function), replacement or original, *args, **kwargs)


def _refuse_complex(name: str) -> None:
    raise refusal(name)


def _wrap(key: tuple[str, str], original: Hook, /, *args: Any, **kwargs: Any) -> Any:
    front, holds_traced = WRAPPED[key]
    if not (holds_traced and args and holds_traced(args[0])):
        given = (*args, *kwargs.values())
        if not is_traced(given):
            return original(*args, **kwargs)
        if not current().depth and all(is_plain_selection(arg) or not is_traced(arg) for arg in given):
            return on_selections.with_plain_arguments(original, args, kwargs)
    kwargs = {name: unwrapped(operand) for name, operand in kwargs.items()}
    name = type(args[0]).__name__ if original.function.__name__.startswith("__") else original.function.__name__
    if key in COMPLEX_INTERCEPTED and is_complex_call(args, kwargs):
        return perform(name, COMPLEX_INTERCEPTED[key], *map(unwrapped, args), **kwargs)
    return perform(name, front, original, *map(unwrapped, args), **kwargs)


def _is_writeable(array: Any) -> bool:
    """SciPy tells this from the class, and would try to assign to a traced number."""
    return isinstance(array, np.ndarray) and array.flags.writeable


for _package in ("_lib", "_external"):  # the second from SciPy 1.18
    _key = (f"scipy.{_package}.array_api_compat.common._helpers", "is_writeable_array")
    INTERCEPTED[_key] = COMPLEX_INTERCEPTED[_key] = _is_writeable
    _key = (f"scipy.{_package}.array_api_compat.numpy.linalg", "solve")  # it calls NumPy's compiled code directly
    INTERCEPTED[_key] = COMPLEX_INTERCEPTED[_key] = np.linalg.solve


class _HookUpdater:
    """Keeps the hooks in step with the tables of `dispatch`, and with the modules that have been imported."""

    def __init__(self) -> None:
        self.sizes: list[int] = []
        self.waiting: dict[str, list[tuple[str, Callable[..., Any], When]]] = {}
        self.seen: set[tuple[str, str]] = set()
        for table, when in ((pandas_calls.ON_TRACED, When.TRACED), (pandas_calls.ON_EVERY_CALL, When.ALWAYS)):
            for (module, path), replacement in table.items():
                self.waiting.setdefault(module, []).append((path, replacement, when))

    def refresh(self) -> None:
        if self.sizes != (sizes := list(map(len, _TABLES))):
            self._add_registered()
            self.sizes = sizes
        for name in self.waiting.keys() & sys.modules.keys() if self.waiting else ():
            if not getattr(sys.modules[name].__spec__, "_initializing", False):
                self._add_module(name)

    def _add_registered(self) -> None:
        for function in [*HANDLERS, *REFUSALS, *COMPLEX_HANDLERS]:
            if type(function) is _DISPATCHER:
                hook(function, _call_function, fast=fast.Stamped() if function in FRONTS else None)
        for module in (np, sys.modules.get("scipy.special")):
            for function in list(vars(module).values()) if module else ():
                if type(function) is np.ufunc:
                    hook(function, _call_ufunc, When.HIDDEN, fast.Ufunc(function))
        for key in (INTERCEPTED.keys() | COMPLEX_INTERCEPTED.keys() - WRAPPED.keys() - SOLVERS.keys()) - self.seen:
            self.waiting.setdefault(key[0], []).append((key[1], partial(_intercept, key), When.TRACED))
            self.seen.add(key)
        for key in SOLVERS.keys() - self.seen:
            self.waiting.setdefault(key[0], []).append((key[1], SOLVERS[key], When.ALWAYS))
            self.seen.add(key)
        for key in WRAPPED.keys() - self.seen:
            when = When.ALWAYS if WRAPPED[key][1] else When.TRACED
            self.waiting.setdefault(key[0], []).append((key[1], partial(_wrap, key), when))
            self.seen.add(key)
        for table, when in (
            (sparse_calls.ON_TRACED, When.TRACED),
            (sparse_calls.ON_EVERY_CALL, When.ALWAYS),
            (sparse_calls.ON_BOUND, When.BOUND),
        ):
            for key in table.keys() - self.seen:
                self.waiting.setdefault(key[0], []).append((key[1], table[key], when))
                self.seen.add(key)

    def _add_module(self, name: str) -> None:
        for path, replacement, when in self.waiting.get(name, ()):
            try:
                function = attrgetter(path)(sys.modules[name])
            except AttributeError:
                continue
            if type(function) is not WrapperDescriptorType:  # the slot of a compiled class has no entry point
                hook(getattr(function, "__func__", function), replacement, when)
        self.waiting.pop(name, None)

    def import_module(self, original: Hook, name: str, *args: Any) -> ModuleType:
        """The traced function may be the first to import a module."""
        module = original(name, *args)
        if name in self.waiting:
            self._add_module(name)
        return module


def _hook_all() -> None:
    for conversion in _CONVERSIONS:
        path = fast.Conversion(conversion is np.array) if conversion in _CONVERSIONS[:3] else None
        hook(conversion, _convert, When.CONVERTED, path, gives_ndarray=True)
    for kind in (float, np.float64, np.float32, np.longdouble):
        hook(kind, _to_float, When.CONVERTED, fast.Float() if kind is float else None)
    for extreme in (max, min):
        hook(extreme, Hook.__call__, fast=fast.Extreme(extreme is max))
    for name in ("reduce", "accumulate", "outer"):
        hook(vars(np.ufunc)[name], _call_ufunc, When.HIDDEN)
    for name in ("astype", "clip", "dot", "fill", "put", "searchsorted", "take"):
        hook(vars(np.ndarray)[name], _call_method, gives_ndarray=True)
    for name in ("__array_ufunc__", "__array_function__", "__array_wrap__"):
        hook(vars(np.ndarray)[name], _as_base_class)
    hook(np.fromiter, _from_iterator, When.ALWAYS)
    math_module.hook_all()
    cmath_module.hook_all()
    updater = _HookUpdater()
    if importer := getattr(_bootstrap, "_find_and_load", None):
        hook(importer, updater.import_module, When.ALWAYS)
    hook_ndarray(_read, partial(write_first, _write), _convert_for_compiled_code, updater.refresh)


_hook_all()
