"""`KDTree` and `cKDTree`. SciPy finds the neighbours, and the distances to them are computed again on the tape."""

from functools import cache
from typing import Any

import numpy as np

from algopyx._scipy.spatial.searches import refuse, refused_attribute, searched, traced_points
from algopyx._tracing.convert import carries_derivative, is_traced
from algopyx._tracing.dispatch import Function, wraps


class _OfTracedPoints:
    """The compiled part of such a tree holds the plain values of `_points`."""

    _points: Any
    data = property(lambda self: self._points)
    maxes = property(lambda self: self._points.max(axis=0))
    mins = property(lambda self: self._points.min(axis=0))

    @property
    def tree(self) -> Any:
        return refused_attribute("tree").__get__(self) if _holds_traced(self) else super().tree  # type: ignore[misc]

    def __reduce_ex__(self, protocol: Any) -> Any:
        if _holds_traced(self):
            refuse("a copy of a tree")
        kind: Any = type(self).__bases__[-1]
        return kind.__new__, (kind,), self.__getstate__()


def _holds_traced(tree: Any) -> bool:
    return isinstance(tree, _OfTracedPoints) and is_traced(tree._points)


@cache
def _traced_class(kind: type) -> type:
    return type(kind.__name__, (_OfTracedPoints, kind), {"__module__": kind.__module__})


@wraps("scipy.spatial", "KDTree", "cKDTree")
def _construct(original: Any, data: Any, *args: Any, **kwargs: Any) -> Any:
    if carries_derivative([*args, *kwargs.values()]):
        refuse("a tree whose boxsize depends on x")
    points = traced_points(data)
    tree = _traced_class(original.function)(searched(points), *map(searched, args), **_searched_by_name(kwargs))
    tree._points = points
    return tree


def _searched_by_name(kwargs: dict[str, Any]) -> dict[str, Any]:
    return {name: searched(given) for name, given in kwargs.items()}


@wraps("scipy.spatial", "cKDTree.query", holds_traced=_holds_traced)
def _query(
    original: Function, tree: Any, x: Any, k: Any = 1, eps: Any = 0.0, p: Any = 2.0, *args: Any, **kwargs: Any
) -> tuple[Any, Any]:
    if carries_derivative(p):
        refuse("a distance whose p depends on x")
    x, p = traced_points(x), searched(p)
    options = map(searched, (k, eps, p, *args))
    plain, indices = original(tree, searched(x), *options, **_searched_by_name(kwargs))
    is_found = np.asarray(indices) < tree.n
    if not is_found.any():
        return plain, indices
    offsets = (x if is_found.ndim < x.ndim else x[..., None, :]) - tree.data[np.where(is_found, indices, 0)]
    if (box := tree.boxsize) is not None:
        offsets = offsets - box * np.rint(offsets / np.where(box > 0, box, np.inf))
    # A point is at no distance from itself wherever it moves, and the norm has no derivative there.
    is_apart = is_found & (np.asarray(plain) > 0)
    distances = np.linalg.norm(np.where(is_apart[..., None], offsets, 1.0), p, axis=-1)
    return np.where(is_apart, distances, plain)[()], indices


@wraps("scipy.spatial", *(f"cKDTree.query_{kind}" for kind in ("ball_point", "ball_tree", "pairs")))
def _find(original: Function, tree: Any, *args: Any, **kwargs: Any) -> Any:
    return original(tree, *map(searched, args), **_searched_by_name(kwargs))


@wraps("scipy.spatial", "cKDTree.count_neighbors")
def _count(original: Function, tree: Any, other: Any, r: Any, p: Any = 2.0, *args: Any, **kwargs: Any) -> Any:
    if carries_derivative([*args, *kwargs.values()]):
        refuse("count_neighbors with weights that depend on x")
    return original(tree, other, searched(r), searched(p), *map(searched, args), **_searched_by_name(kwargs))


@wraps("scipy.spatial", "cKDTree.sparse_distance_matrix", holds_traced=lambda tree: True)  # the other one may
def _distance_matrix(original: Function, *args: Any, **kwargs: Any) -> Any:
    given = [*args, *kwargs.values()]
    if carries_derivative([item._points if _holds_traced(item) else item for item in given]):
        refuse("sparse_distance_matrix")
    return original(*map(searched, args), **_searched_by_name(kwargs))
