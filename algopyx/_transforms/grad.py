"""Derivatives as functions: `grad`, `jacobian`, `hessian` and `hvp`."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from algopyx._drivers.nested import Inner
from algopyx._drivers.tape import trace
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.structure import AnyTree, Structure, Tree, real_array
from algopyx._tracing.core import active
from algopyx._tracing.dispatch import Function
from algopyx._utpm import eager

MOST_TAPES = 16
_NUMBERS = frozenset([float, int, bool, str, type(None), np.float64, np.int64])


class DerivativeFunction:
    """A driver of a function's tape, which is traced when it is first needed for each shape.

    `_drivers` is replaced, never changed, so threads need no lock.
    """

    def __init__(self, function: Function, driver: str, patch: bool) -> None:
        if not callable(function):
            raise TypeError(f"the {driver} needs a function, not {type(function).__name__}")
        self._function, self._driver, self._patch = function, driver, patch
        self._drivers: dict[Hashable, Function] = {}
        self.__name__ = f"{driver} of {getattr(function, '__name__', 'a function')}"

    def __repr__(self) -> str:
        return f"<{self.__name__}>"

    def __reduce__(self) -> tuple[object, ...]:
        return partial(FUNCTIONS[self._driver], patch=self._patch), (self._function,)

    def __call__(self, x: Tree, *args: Any, **keywords: Any) -> AnyTree:
        if not keywords and active() is None:
            return self._driver_for(x, args)(x, *args)
        takes_sparse = "sparse" in keywords and self._driver != "gradient"
        options = {"sparse": keywords.pop("sparse")} if takes_sparse else {}
        names, args = tuple(keywords), (*args, *keywords.values())
        if active() is None:
            return self._driver_for(x, args, names)(x, *args, **options)
        return getattr(Inner.of_function(_by_position(self._function, names), x, args), self._driver)(**options)

    def _driver_for(self, x: Tree, args: tuple[object, ...], names: tuple[str, ...] = ()) -> Function:
        """The last of the arguments are the values of the keywords `names`."""
        shapes = x.shape if not args and type(x) is np.ndarray else _shapes(x, args)
        driver = self._drivers.get(key := (names, shapes) if names else shapes)
        if driver is None:
            function = _by_position(self._function, names)
            if shapes is None:
                return (type(self)(function, self._driver, self._patch) if names else self)._on_polynomials
            tape = trace(function, x, *args, patch=self._patch)
            tape._cache.count_trace_as_next_call()
            driver = getattr(tape, self._driver)
            self._drivers = dict([*list(self._drivers.items())[1 - MOST_TAPES :], (key, driver)])
        return driver

    def _on_polynomials(self, *args: object, **options: object) -> AnyTree:
        return eager.apply(self, args, options)


class ProductFunction(DerivativeFunction):
    def __call__(self, x: Tree, v: Tree, *args: object, **keywords: object) -> AnyTree:
        names, args = tuple(keywords), (*args, *keywords.values())
        if active() is None:
            return self._driver_for(x, args, names)(x, v, *args)
        return Inner.of_function(_by_position(self._function, names), x, args).hvp(v)


def _by_position(function: Function, names: tuple[str, ...]) -> Function:
    """The function that takes these keywords as its last arguments."""
    if not names:
        return function
    return lambda *args: function(*args[: -len(names)], **dict(zip(names, args[-len(names) :])))


def _shapes(x: AnyTree, args: tuple[Any, ...]) -> Hashable:
    """All that one tape cannot take two values of. It looks after the other arguments itself. None for a UTPM."""
    key: list[object] = []
    for leaf in (x, *args):
        kind = type(leaf)
        if kind is not np.ndarray and kind not in _NUMBERS:
            parameters = Arguments(args).parameters
            if eager.holds_polynomial((x, args)):
                return None
            return Structure.of(x, [], partial(real_array, name="x")), *[(k, p.shape) for k, p in parameters.items()]
        key.append(leaf.shape if kind is np.ndarray else kind)
    return tuple(key)


def grad(f: Function, *, patch: bool = True) -> Function:
    """The function `(x, *args, **keywords)` that gives the gradient of `f` in `x`, shaped like `x`.

    It traces `f` at its first call, and again for a new shape. It can itself be traced and differentiated.
    """
    return DerivativeFunction(f, "gradient", patch)


def jacobian(f: Function, *, patch: bool = True) -> Function:
    """The function `(x, *args, sparse=False)` that gives the Jacobian of `f`, of shape `y.shape + x.shape`."""
    return DerivativeFunction(f, "jacobian", patch)


def hessian(f: Function, *, patch: bool = True) -> Function:
    """The function `(x, *args, sparse=False)` that gives the Hessian of `f`, of shape `x.shape + x.shape`."""
    return DerivativeFunction(f, "hessian", patch)


def hvp(f: Function, *, patch: bool = True) -> Function:
    """The function `(x, v, *args)` that gives the Hessian of `f` times `v`."""
    return ProductFunction(f, "hvp", patch)


FUNCTIONS = {"gradient": grad, "jacobian": jacobian, "hessian": hessian, "hvp": hvp}
