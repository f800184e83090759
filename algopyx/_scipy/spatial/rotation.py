"""`scipy.spatial.transform.Rotation`. Before SciPy 1.17 it is compiled, so a traced rotation has a class of its own.

Each call is rehearsed on SciPy's own rotations, which checks it and gives the shape of its result.
"""

from functools import cache, partial, partialmethod
from typing import Any, NoReturn

import numpy as np

from algopyx._errors import TraceError
from algopyx._scipy.interpolate.tables import interval_of, pick
from algopyx._scipy.rehearsal import at_traced_point, rehearse, require
from algopyx._scipy.spatial import quaternions
from algopyx._scipy.spatial.quaternions import Quaternion, joined, parts_of
from algopyx._tape.layout import Shape
from algopyx._tape.value import concatenate
from algopyx._tracing.convert import as_value, is_traced, wrap, wrap_array
from algopyx._tracing.core import perform
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.types import ArrayLike, Index

_MODULE = "scipy.spatial.transform"


def _scipy_class() -> Any:
    from scipy.spatial.transform import Rotation  # already imported by the caller, and slow to import for everyone else

    return Rotation


def _holds_traced(operand: object) -> bool:
    return is_traced(getattr(operand, "_quaternion", operand))


def _plain(operand: Any) -> Any:
    """SciPy's own rotation at the traced point, in place of one of ours."""
    if not hasattr(operand, "_quaternion"):
        return operand
    return _scipy_class()(np.stack(at_traced_point(operand._quaternion), -1), normalize=False)


def _unpacked(operand: Any) -> Any:
    if hasattr(operand, "_quaternion"):
        return Quaternion(*map(as_value, operand._quaternion))
    return Quaternion(*parts_of(operand.as_quat())) if isinstance(operand, _scipy_class()) else operand


def _rotation(q: Quaternion, shape: Shape) -> Any:
    rotation = _traced_class().__new__(_traced_class())
    rotation._quaternion = tuple(wrap(part.reshape(shape)) for part in q)
    return rotation


def _like(expected: Any, result: Any) -> Any:
    if isinstance(result, Quaternion):
        return _rotation(result, expected.as_quat().shape[:-1])
    return wrap(result.reshape(np.shape(expected)), np.result_type(expected))


def _call(front: Function, original: Function, /, *args: Any, **kwargs: Any) -> Any:
    expected = rehearse(original, *map(_plain, args), **{name: _plain(given) for name, given in kwargs.items()})
    args = args[1:] if args and isinstance(args[0], type) else args  # a class method, before SciPy 1.17
    return _like(expected, front(*map(_unpacked, args), **{name: _unpacked(given) for name, given in kwargs.items()}))


@cache
def _projects() -> bool:
    """Whether this SciPy replaces a matrix by the nearest rotation, as it does from 1.15."""
    stretched_quarter_turn = np.array([[0.0, -2.0, 0.0], [2.0, 0.0, 0.0], [0.0, 0.0, 1.0]])
    return bool(np.isclose(_scipy_class().from_matrix(stretched_quarter_turn).magnitude(), np.pi / 2))


def _from_matrix(matrix: ArrayLike, assume_valid: bool = False) -> Quaternion:
    return quaternions.from_matrix(matrix, _projects() and not assume_valid)


def _selected(q: Quaternion, indexer: Index) -> Quaternion:
    return Quaternion(*(as_value(wrap_array(part)[indexer]) for part in q))


def _mean(q: Quaternion, weights: ArrayLike | None = None, axis: object = None) -> Quaternion:
    if axis is not None:
        raise TraceError("Rotation.mean cannot be traced with axis=; take the mean of each stack apart")
    return quaternions.mean(q, weights)


def _refuse(name: str, /, *args: Any, **kwargs: Any) -> NoReturn:
    raise TraceError(f"Rotation.{name} cannot be traced; write it in NumPy, with as_matrix() and from_matrix()")


_METHODS: dict[str, Function] = {
    **{name: getattr(quaternions, name) for name in ("apply", "approx_equal", "inv", "magnitude")},
    **{name: getattr(quaternions, name) for name in ("as_euler", "as_matrix", "as_mrp", "as_quat", "as_rotvec")},
    **{name: partial(_refuse, name) for name in ("as_davenport", "reduce")},
    **{"__getitem__": _selected, "__mul__": quaternions.compose, "__pow__": quaternions.power, "mean": _mean},
}


def _dispatch(name: str, /, *args: Any, **kwargs: Any) -> Any:
    """When a trace ends, the rotations that outlive it are given plain numbers, and then behave as SciPy's."""
    original = getattr(_scipy_class(), name)
    if any(map(_holds_traced, (*args, *kwargs.values()))):
        return perform(f"Rotation.{name}", _call, _METHODS[name], original, *args, **kwargs)
    return original(*map(_plain, args), **{key: _plain(given) for key, given in kwargs.items()})


@cache
def _traced_class() -> Any:
    base = _scipy_class()

    class Rotation(base):  # type: ignore[misc,valid-type]
        __module__ = _MODULE  # the search for traced values that outlive a trace passes over our own classes
        _quaternion: tuple[Any, ...]  # x, y, z and w

        shape = property(lambda self: np.shape(self._quaternion[0]))
        single = property(lambda self: not self.shape)

        def __len__(self) -> int:
            return len(_plain(self))

        def __bool__(self) -> bool:
            return True

        def __iter__(self) -> Any:
            return map(self.__getitem__, range(len(self)))

        def __mul__(self, other: object) -> Any:
            return _dispatch("__mul__", self, other) if isinstance(other, base) else NotImplemented

        def __rmul__(self, other: object) -> Any:
            return _dispatch("__mul__", other, self) if isinstance(other, base) else NotImplemented

        def __setitem__(self, indexer: Index, value: Any) -> None:
            _plain(self)[at_traced_point(indexer)] = _plain(value)
            quat = self.as_quat().copy()
            quat[indexer] = value.as_quat()
            self._quaternion = tuple(np.moveaxis(quat, -1, 0))

        def __reduce__(self) -> tuple[Any, ...]:
            return (_rebuilt, (self._quaternion,)) if _holds_traced(self) else (base, (self.as_quat(), False))

        def __repr__(self) -> str:
            return f"Rotation.from_quat({self.as_quat()!r})"

    for name in _METHODS.keys() - vars(Rotation).keys():
        setattr(Rotation, name, partialmethod(_forward, name))
    return Rotation


def _forward(self: Any, name: str, /, *args: Any, **kwargs: Any) -> Any:
    return _dispatch(name, self, *args, **kwargs)


def _rebuilt(parts: tuple[Any, ...]) -> Any:
    """For `copy`."""
    return _rotation(Quaternion(*map(as_value, parts)), np.shape(parts[0]))


for _name in ("from_euler", "from_mrp", "from_quat", "from_rotvec"):
    wraps(_MODULE, f"Rotation.{_name}")(partial(_call, getattr(quaternions, _name)))
wraps(_MODULE, "Rotation.from_matrix")(partial(_call, _from_matrix))
for _name in ("apply", "mean", "__pow__"):  # of constant rotations
    wraps(_MODULE, f"Rotation.{_name}")(partial(_call, _METHODS[_name]))
for _name in ("align_vectors", "from_davenport"):
    wraps(_MODULE, f"Rotation.{_name}")(partial(_refuse, _name))


@wraps(_MODULE, "Rotation.__init__")
def _construct(original: Function, self: Any, *args: Any, **kwargs: Any) -> None:
    if type(self) is not _scipy_class():
        raise TraceError("a subclass of Rotation cannot hold traced numbers; use Rotation.from_quat")
    made = _call(quaternions.from_quat, _scipy_class(), *args, **kwargs)
    self.__class__, self._quaternion = type(made), made._quaternion


@wraps(_MODULE, "Rotation.approx_equal", holds_traced=lambda _: True)
def _approx_equal(original: Function, *args: Any, **kwargs: Any) -> Any:
    if any(map(_holds_traced, (*args, *kwargs.values()))):
        return _call(quaternions.approx_equal, original, *args, **kwargs)
    return original(*args, **kwargs)


@wraps(_MODULE, "Rotation.concatenate", holds_traced=lambda _: True)
def _concatenate(original: Function, *args: Any, **kwargs: Any) -> Any:
    *owner, given = *args, *kwargs.values()
    if hasattr(given, "_quaternion"):
        return _rebuilt(given._quaternion)
    if not isinstance(given, (list, tuple)) or not any(map(_holds_traced, given)):
        return original(*args, **kwargs)
    expected = original(*owner, [_plain(rotation) for rotation in given])
    stacks = [joined(_unpacked(rotation)) for rotation in given]
    return _like(expected, Quaternion(*parts_of(concatenate([q if q.ndim > 1 else q[None] for q in stacks]))))


@wraps(_MODULE, "Slerp.__call__", holds_traced=lambda slerp: is_traced([slerp.times, slerp.rotvecs]))
def _slerp(_: Function, self: Any, times: ArrayLike) -> Any:
    knots, t = as_value(self.times), as_value(times)
    if t.ndim > 1:
        raise ValueError("`times` must be at most 1-dimensional.")
    require((knots[0] <= t) * (t <= knots[-1]), "Interpolation times must be within the range of the given ones")
    piece = interval_of(knots[1:-1], t, right=False)
    share = (t - pick(knots, piece)) / pick(as_value(self.timedelta), piece)
    start = Quaternion(*parts_of(pick(joined(_unpacked(self.rotations)), piece)))
    turn = quaternions.from_rotvec(pick(as_value(self.rotvecs), piece) * share[..., None])
    return _rotation(quaternions.compose(start, turn), t.shape)
