"""What NumPy does for subclasses around a ufunc, an operator or a function: who is asked, and who wraps the result."""

import dis
from collections.abc import Callable, Collection, Iterable
from types import FrameType
from typing import Any

import numpy as np

from algopyx._tracing.complex import views
from algopyx._tracing.convert import as_array, is_traced
from algopyx._tracing.core import Traced, is_python_number, perform
from algopyx._tracing.dispatch import Function
from algopyx._tracing.foreign import classes
from algopyx._tracing.subclasses.mirrors import (
    SubclassArray,
    bare,
    class_of,
    dropping_class,
    has_subclass,
    is_mirrored,
    is_number,
    receiving,
    viewed_as,
)

_ARITHMETIC = {
    **{"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "floor_divide": "floordiv"},
    **{"remainder": "mod", "divmod": "divmod", "power": "pow", "matmul": "matmul", "left_shift": "lshift"},
    **{"right_shift": "rshift", "bitwise_and": "and", "bitwise_or": "or", "bitwise_xor": "xor"},
}
COMPARISONS = {
    **{"less": ("__lt__", "__gt__"), "less_equal": ("__le__", "__ge__"), "equal": ("__eq__", "__eq__")},
    **{"greater": ("__gt__", "__lt__"), "greater_equal": ("__ge__", "__le__"), "not_equal": ("__ne__", "__ne__")},
}
# By the name of a ufunc: its operator's method, and the method of the right operand.
OPERATORS = {name: (f"__{word}__", f"__r{word}__") for name, word in _ARITHMETIC.items()} | COMPARISONS
_OPERATOR_CODES = (dis.opmap["BINARY_OP"], dis.opmap["COMPARE_OP"])

# These take the bare numbers of their arguments, and give a bare result.
_CONVERTING = {
    *(np.bincount, np.can_cast, np.convolve, np.copyto, np.correlate, np.corrcoef, np.cov, np.digitize, np.einsum),
    *(np.interp, np.lexsort, np.min_scalar_type, np.outer, np.pad, np.putmask, np.result_type, np.vander, np.vdot),
    *(np.may_share_memory, np.shares_memory, np.where, np.linalg.cond, np.linalg.det, np.linalg.eigvals),
    *(np.linalg.eigvalsh, np.linalg.matrix_rank, np.linalg.norm, np.linalg.slogdet, np.linalg.svdvals, np.select),
}
# These give their result the class of the operand with the highest priority.
_BY_PRIORITY = {np.concatenate, np.dot, np.inner}
# These let one argument wrap their results: its position, and the results that stay bare.
_WRAPPED_BY: dict[Function, tuple[int, tuple[int, ...]]] = {
    **dict.fromkeys((np.linalg.cholesky, np.linalg.inv, np.linalg.pinv, np.linalg.qr), (0, ())),
    **{np.linalg.solve: (1, ()), np.linalg.eig: (0, (0,)), np.linalg.eigh: (0, (0,)), np.linalg.svd: (0, (1,))},
    np.linalg.lstsq: (1, (2, 3)),
}
_LIKE = {np.empty_like: 3, np.zeros_like: 3, np.ones_like: 3, np.full_like: 4, np.broadcast_to: 2}  # where subok is
# The functions in these only call methods and move entries.
_THIN_MODULES = ("numpy._core.fromnumeric", "numpy._core.shape_base")


def overrides(kind: type, name: str, base: type = np.ndarray) -> bool:
    return getattr(kind, name, None) is not getattr(base, name, None)


def goes_first(name: str, left: object, right: object) -> bool:
    """Whether Python would ask the right operand of this operator first, as it does a subclass of the left one."""
    own, other = class_of(left), class_of(right)
    if is_python_number(left):  # which knows no arrays
        return True
    if own is other or not issubclass(other, own):
        return False
    return name in COMPARISONS or overrides(other, OPERATORS[name][1], own)


def reflected(name: str, left: object, right: object) -> Any:
    """The result of the right operand's own method, if it has one that goes first; else NotImplemented."""
    if name not in OPERATORS or not has_subclass(right) or not goes_first(name, left, right):
        return NotImplemented
    method = OPERATORS[name][1]
    is_asked = overrides(class_of(right), method) or (name in COMPARISONS and is_mirrored(right))
    return getattr(right, method)(left) if is_asked else NotImplemented


def operate(name: str, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """An operator of a traced array or number that has no subclass, where the other operand has one."""
    if not options and (result := reflected(name, *operands)) is not NotImplemented:
        return result
    return getattr(np, name)(*operands, **options)


def is_at_operator(caller: FrameType | None) -> bool:
    return caller is not None and caller.f_code.co_code[caller.f_lasti] in _OPERATOR_CODES


def _priority(operand: object) -> float:
    priority = getattr(class_of(operand), "__array_priority__", 0.0)
    if type(priority) is type(np.ndarray.__array_priority__):
        return 0.0
    return operand.__array_priority__ if hasattr(priority, "__get__") else priority  # type: ignore[attr-defined]


def defers(array: object, other: object, in_place: bool) -> bool:
    """Whether ndarray's operator gives way to the other operand."""
    if hasattr(type(other), "__array_ufunc__"):
        return type(other).__array_ufunc__ is None and not in_place  # type: ignore[attr-defined]
    return getattr(other, "__array_priority__", -np.inf) > _priority(array) and not isinstance(other, np.generic)


def _leading(operands: Iterable[object]) -> Any:
    """The first operand of the highest priority, or None if that is a bare array."""
    arrays = [operand for operand in operands if has_subclass(operand) or class_of(operand) is np.ndarray]
    best = max(arrays, key=lambda array: (_priority(array), has_subclass(array)), default=None)
    return best if has_subclass(best) else None


def _wrapped(wrapper: Any, result: Any, context: object, as_scalar: bool) -> Any:
    if is_number(result) and isinstance(result, Traced):
        result = perform("view", as_array, result)
    elif not isinstance(result, Traced):
        result = np.asanyarray(result)
    for given in ((context, as_scalar), (context,)):  # NumPy still takes the two older signatures
        try:
            return wrapper.__array_wrap__(result, *given)
        except TypeError as error:
            if "positional argument" not in str(error):
                raise
    return wrapper.__array_wrap__(result)


def wrap_like(template: Any, array: Any, context: object = None, return_scalar: bool = False, /) -> Any:
    """`ndarray.__array_wrap__`."""
    kind = class_of(template)
    if kind is np.ndarray:
        return bare(array)[()] if return_scalar and not array.ndim else bare(array)
    return array if class_of(array) is kind else viewed_as(bare(array)[...], kind, template)


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """`ndarray.__array_ufunc__`, which leaves the call to any operand that has its own."""
    outs = options.get("out", ())
    for operand in (*inputs, *outs, options.get("where")):
        if classes.takes_ufuncs(operand) or (has_subclass(operand) and overrides(class_of(operand), "__array_ufunc__")):
            return NotImplemented
    with receiving(outs):
        plain = {name: tuple(map(bare, outs)) if name == "out" else bare(given) for name, given in options.items()}
        results = getattr(ufunc, method)(*map(bare, inputs), **plain)
    if method == "at":
        return results
    leader = _leading(inputs if method in ("__call__", "outer") else inputs[:1]) if options.get("subok", True) else None
    wrapped = []
    for k, result in enumerate(results if type(results) is tuple else [results]):
        context = (ufunc, (*inputs, *outs), k) if method in ("__call__", "outer") else None
        if outs and outs[k] is not None:
            wrapped.append(_wrapped(outs[k], outs[k], context, False) if has_subclass(outs[k]) else outs[k])
        elif leader is None or not isinstance(result, (np.ndarray, np.generic)) or _has_labels(inputs):
            wrapped.append(result)
        else:
            wrapped.append(_wrapped(leader, result, context, not result.ndim))
    return tuple(wrapped) if type(results) is tuple else wrapped[0]


def _has_labels(operands: Iterable[object]) -> bool:
    return any(hasattr(type(operand), "iloc") for operand in operands)


def leaves(operands: Iterable[Any], depth: int = 3) -> list[Any]:
    """The operands, with those in their lists and tuples."""
    found = []
    for operand in operands:
        found += leaves(operand, depth - 1) if depth and type(operand) in (list, tuple) else [operand]
    return found


def _each(strip: Callable[[Any], Any], operand: Any, depth: int = 3) -> Any:
    if depth and type(operand) in (list, tuple):
        return type(operand)([_each(strip, item, depth - 1) for item in operand])
    return strip(operand)


def _call_bare(function: Function, args: Any, kwargs: dict[str, Any], strip: Callable[[Any], Any] = bare) -> Any:
    while args and args[-1] is np._NoValue:  # NumPy's mark for an argument that was not given
        args = args[:-1]
    result = function(*[_each(strip, arg) for arg in args], **{key: _each(strip, arg) for key, arg in kwargs.items()})
    return result if kwargs.get("out") is None else kwargs["out"]


def by_priority(function: Function, args: Any, kwargs: dict[str, Any]) -> Any:
    result = _call_bare(function, args, kwargs)
    operands = args[0] if function is np.concatenate else args[:2]
    if kwargs.get("out") is not None or len(args) > 2 or not np.ndim(result):
        return result
    arrays = [operand for operand in operands if isinstance(operand, np.ndarray)]
    leader = max(arrays, key=_priority, default=None)
    if not has_subclass(leader) or (function is np.concatenate and _priority(leader) <= 0):
        return result
    return viewed_as(result, class_of(leader), None if function is np.concatenate else leader)


def apply_function(function: Function, types: Collection[type], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """`ndarray.__array_function__`."""
    if any(map(classes.takes_functions, types)):
        return NotImplemented
    operands = leaves([*args, *kwargs.values()])
    kinds = [class_of(operand) for operand in operands if has_subclass(operand)]
    implementation = getattr(function, "_implementation", None)
    if not is_traced(operands) and implementation is not None:
        return implementation(*args, **kwargs)
    if not kinds or function in _CONVERTING:
        return _call_bare(function, args, kwargs)
    if function in _BY_PRIORITY:
        return by_priority(function, args, kwargs)
    if function in _LIKE and args:
        result = _call_bare(function, args, kwargs)
        keeps = (
            args[_LIKE[function]]
            if len(args) > _LIKE[function]
            else kwargs.get("subok", function is not np.broadcast_to)
        )
        return viewed_as(result, class_of(args[0]), args[0]) if keeps and has_subclass(args[0]) else result
    if function is np.broadcast_arrays:
        shape = np.broadcast_shapes(*[np.shape(bare(arg)) for arg in args])
        arrays = [np.array(arg, copy=None, **kwargs) for arg in args]
        return tuple(a if a.shape == shape else np.broadcast_to(a, shape, **kwargs) for a in arrays)
    if function is np.linspace and len(args) >= 2 and any(map(classes.has_own_ways, kinds)):
        return _linspace(*args, **kwargs)
    if function in _WRAPPED_BY and len(args) > _WRAPPED_BY[function][0]:
        return _wrapped_results(_call_bare(function, args, kwargs), args, *_WRAPPED_BY[function])
    module = getattr(implementation, "__globals__", {}).get("__name__")
    if implementation and module and (module in _THIN_MODULES or any(map(classes.has_own_ways, kinds))):
        return implementation(*args, **kwargs)
    return _call_bare(function, args, kwargs, dropping_class)


def _linspace(
    start: Any,
    stop: Any,
    num: int = 50,
    endpoint: bool = True,
    retstep: bool = False,
    dtype: Any = None,
    axis: int = 0,
    **device: Any,
) -> Any:
    """NumPy's own converts its ends in compiled code, and then computes with their classes."""
    if retstep or dtype is not None:
        return _call_bare(np.linspace, (start, stop, num, endpoint, retstep, dtype, axis), device, dropping_class)
    span = np.subtract(stop, start)
    shares = np.linspace(0.0, 1.0, num, endpoint, **device).reshape(-1, *[1] * np.ndim(span))
    return np.moveaxis(np.add(np.multiply(shares, span), start), 0, axis)


def _wrapped_results(results: Any, args: tuple[Any, ...], position: int, left_bare: tuple[int, ...]) -> Any:
    if not has_subclass(wrapper := args[position]):
        return results
    if not isinstance(results, tuple):  # of np.linalg.svd, these are the singular values
        return results if left_bare else wrapper.__array_wrap__(results)
    parts = [part if k in left_bare else wrapper.__array_wrap__(part) for k, part in enumerate(results)]
    return getattr(type(results), "_make", tuple)(parts)


def involves_subclass(types: Collection[type], args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    """Among the arguments, or those in their lists on which NumPy has dispatched."""
    if any(map(has_subclass, (*args, *kwargs.values()))):
        return True
    return any(issubclass(kind, SubclassArray) or classes.can_mirror(kind) for kind in types) and any(
        map(has_subclass, leaves(args))
    )


def plain_types(types: Collection[type]) -> tuple[type, ...]:
    """Those that `__array_function__` would be told in a plain call."""
    plain = [getattr(kind, "mirrored", np.ndarray) if issubclass(kind, Traced) else kind for kind in types]
    return tuple(dict.fromkeys(plain))


def from_bare_array(function: Function, types: Collection[type], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """`__array_function__` of a traced array that has no subclass, where another argument has one."""
    for operand in leaves([*args, *kwargs.values()]):
        if type(operand) in types and has_subclass(operand) and overrides(class_of(operand), "__array_function__"):
            return operand.__array_function__(function, plain_types(types), args, kwargs)
    return apply_function(function, types, args, kwargs)


def converted(function: Function, source: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """np.asarray and its kin, of a mirrored instance. `args` are the other arguments."""
    keeps = function is np.asanyarray or kwargs.get("subok", False)
    result = function(array := bare(source), *args, **kwargs)
    if not keeps:
        return result[...] if result is array else result
    return source if result is array else viewed_as(result, class_of(source), source)


def view(array: Any, dtype: Any = None, type: Any = None) -> Any:
    """`ndarray.view`, of a traced array with or without a subclass."""
    if type is None and _is_array_class(dtype):
        dtype, type = None, dtype
    if type is not None and not _is_array_class(type):
        raise ValueError("Type must be a sub-type of ndarray type")
    viewed = perform("view", views.viewed, bare(array), dtype)
    return viewed if is_number(array) else viewed_as(viewed, type or class_of(array), array)


def _is_array_class(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, (np.ndarray, Traced))
