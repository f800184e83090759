"""SciPy's optimizers work on one vector. This translates between that and variables of any shape or structure."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from functools import partial
from inspect import signature
from math import prod
from numbers import Number
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from algopyx._drivers.tape import Tape
from algopyx._recordings.structure import AnyTree, Structure, real_array
from algopyx._tape.layout import Shape
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

T = TypeVar("T")
# What the user gives for a Jacobian or a Hessian: a tree of blocks, a sparse matrix or a `LinearOperator`.
Matrix: TypeAlias = Any


class Variables:
    """Whatever the user gives for each variable may be given like x0, or for the vector."""

    def __init__(self, fun: Function, x0: AnyTree, args: tuple[object, ...]) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function or a Tape, not {type(fun).__name__}")
        if isinstance(fun, Tape):
            self.structure = fun._cache.structure
        else:
            x0 = np.atleast_1d(x0) if _stands_for_vector(fun, x0, args) else x0
            self.structure = Structure.of(x0, [], partial(real_array, name="x0"))
        self.start = self.structure.flat(x0, "x0").flatten()
        self.size = len(self.start)
        self.tapes: list[tuple[Tape, Function]] = []  # each with the user's function of the vector that it stands for
        self.is_vector = self.structure.shape == (self.size,)

    def tree(self, vector: np.ndarray | Traced) -> AnyTree:
        if self.is_vector:
            return vector
        leaves = self.structure.split(vector.reshape(self.structure.flat_shape))
        return self.structure.build(leaf if leaf.ndim else leaf[()] for leaf in leaves)

    def _is_tree(self, given: object) -> bool:
        if self.structure.shape is not None:
            return False
        return isinstance(given, dict) or (isinstance(given, tuple) and len(given) == len(self.structure.children))

    def vector(self, given: AnyTree, name: str) -> np.ndarray:
        """A number for each variable. One number may stand for all of an array."""
        if isinstance(given, np.ndarray) and given.shape == (1,):  # as `Bounds` keeps a number or a dict
            given = given.item()
        if self._is_tree(given):
            parts = zip(self.structure.leaves(given, name), self.structure.shapes)
            return np.concatenate([_spread(leaf, shape, name) for leaf, shape in parts])
        return _spread(given, (self.size,) if np.shape(given) == (self.size,) else self.structure.flat_shape, name)

    def columns(self, given: Matrix) -> Matrix:
        """A matrix with a column for each variable, from blocks whose last axes are those of the variables."""
        if self._is_tree(given):
            parts = zip(self.structure.leaves(given, "a derivative"), self.structure.shapes)
            return np.hstack([np.reshape(leaf, (-1, prod(shape))) for leaf, shape in parts if prod(shape)])
        is_dense = isinstance(given, (np.ndarray, list, tuple, Number))  # and not sparse, or an operator
        return np.reshape(given, (-1, self.size)) if is_dense else given

    def square(self, given: Matrix) -> Matrix:
        """A Hessian, from a tree of trees of blocks."""

        def bands(structure: Structure, tree: AnyTree) -> list[np.ndarray]:
            if structure.shape is not None:
                return [self.columns(tree)]
            keys = structure.keys or range(len(structure.children))
            return [band for key, child in zip(keys, structure.children) for band in bands(child, tree[key])]

        return np.vstack(bands(self.structure, given)) if self._is_tree(given) else self.columns(given)

    def limits(self, pairs: object) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bounds, from a (min, max) for each variable or for each array of them."""
        if not isinstance(pairs, dict) and _as_table(pairs).shape == (self.size, 2) and _are_numbers(pairs):
            parts = [_limits(pairs, (self.size,))]
        else:
            parts = list(map(_limits, self.structure.leaves(pairs, "bounds"), self.structure.shapes))
        lower, upper = map(np.concatenate, zip(*parts))
        return lower, upper

    def adapted(self, given: T, args: tuple[object, ...], convert: Function | None = None) -> Function | T:
        """The user's function, as one of the vector. Anything else, such as "2-point", stays as it is.

        It can be pickled if the user's can, as SciPy's `workers` need.
        """
        return partial(self._call, given, args, None if self.is_vector else convert) if callable(given) else given

    def _call(
        self, given: Function, args: tuple[object, ...], convert: Function | None, vector: np.ndarray, *more: object
    ) -> object:
        result = given(self.tree(vector), *more, *args)
        return result if convert is None else convert(result)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"tapes": []}

    def leave_at(self, vector: np.ndarray) -> None:
        """Calls those functions plainly that store their point in the user's objects, which no replay does."""
        for tape, function in self.tapes:
            if tape._cache.surroundings is not None and tape._cache.surroundings.stores_values:
                function(np.array(vector, dtype=float))
                tape._cache.surroundings.after_plain_call()

    def result(self, result: OptimizeResult) -> OptimizeResult:
        """An `OptimizeResult` in which whatever has an entry for each variable is like x0."""
        if self.is_vector:
            return result
        result = copy(result)
        for key in ("x", "jac", "grad", "lagrangian_grad", "active_mask"):
            if isinstance(result.get(key), np.ndarray) and result[key].shape == (self.size,):
                result[key] = self.tree(result[key].copy())
        if "allvecs" in result:
            result["allvecs"] = [self.tree(vector) for vector in result["allvecs"]]
        return result

    def callback(self, given: Function | None) -> Function | None:
        """SciPy tells the two kinds of callback apart by the name of their parameter."""
        if given is None or self.is_vector:
            return given
        with suppress(ValueError):  # a built-in function may have no signature
            if set(signature(given).parameters) == {"intermediate_result"}:
                return lambda intermediate_result: given(intermediate_result=self.result(intermediate_result))
        return lambda vector, *states: given(self.tree(vector.copy()), *map(self.result, states))


def _stands_for_vector(fun: Function, x0: object, args: tuple[object, ...]) -> bool:
    """SciPy's users write `x0=(1, 2)` for a vector, and `x0=0` for one whose function reads `x[0]`."""
    if isinstance(x0, Number):
        try:
            fun(real_array(x0, "x0")[()], *args)
        except (IndexError, TypeError, ValueError):
            return True
    return type(x0) is tuple and all(isinstance(item, Number) for item in x0)


def _spread(given: ArrayLike, shape: Shape, name: str) -> np.ndarray:
    try:
        return np.broadcast_to(given, shape).flatten()
    except ValueError:
        raise ValueError(f"{name} does not fit variables of shape {shape}") from None


def _as_table(pairs: object) -> np.ndarray:
    try:
        return np.array(pairs, dtype=object)
    except ValueError:  # ragged
        return np.empty(0, dtype=object)


def _are_numbers(pairs: object) -> bool:
    return all(item is None or isinstance(item, Number) for item in _as_table(pairs).flat)


def _limits(pairs: object, shape: Shape) -> tuple[np.ndarray, ...]:
    table = _as_table((None, None) if pairs is None else pairs)
    sides = np.moveaxis(table, -1, 0) if table.shape == (*shape, 2) else table
    if sides.shape[:1] != (2,):
        raise ValueError(f"bounds need a (min, max) for an array of shape {shape}, or one for each of its entries")
    filled = [_spread(np.array(side, dtype=float), shape, "a bound") for side in sides]  # None becomes NaN
    return tuple(np.where(np.isnan(side), none, side) for side, none in zip(filled, (-np.inf, np.inf)))
