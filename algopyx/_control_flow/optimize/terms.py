"""The keywords of a call of SciPy as plain data, with places for the arrays and the functions of a replay."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

# The classes of `scipy.optimize` that a call may hold, with the attributes that their constructors take.
CLASSES = {
    "Bounds": ("lb", "ub", "keep_feasible"),
    "LinearConstraint": ("A", "lb", "ub", "keep_feasible"),
    "NonlinearConstraint": (
        *("fun", "lb", "ub", "jac", "hess", "keep_feasible"),
        *("finite_diff_rel_step", "finite_diff_jac_sparsity"),
    ),
    "BFGS": ("exception_strategy", "min_curvature", "init_scale"),
    "SR1": ("min_denominator", "init_scale"),
}
# A replay starts no processes and writes no reports, and so neither does a file from someone else.
SIDE_EFFECTS = frozenset(["workers", "iprint", "verbose", "callback"])
_DTYPES = {"floats": np.float64, "integers": np.int64, "booleans": np.bool_}

Kind = Literal["value", "floats", "integers", "booleans", "function", "product", "list", "tuple", "dict", "object"]


@dataclass(frozen=True)
class Term:
    """`value` is the number of an array or of a function, or the name of a class. `keys` name the `items`.

    A product is a function of x and v, which sums the rows of a function of x with the weights v.
    """

    kind: Kind
    value: bool | int | float | str | None = None
    items: tuple[Term, ...] = ()
    keys: tuple[str, ...] = ()

    def __getitem__(self, key: str) -> Term:
        return self.items[self.keys.index(key)] if key in self.keys else Term("value")

    def walk(self) -> Iterator[Term]:
        yield self
        for item in self.items:
            yield from item.walk()

    def is_valid(self, arrays: int, functions: int) -> bool:
        if self.kind in _DTYPES or self.kind in ("function", "product"):
            is_valid = type(self.value) is int and 0 <= self.value < (arrays if self.kind in _DTYPES else functions)
        else:
            is_valid = self.kind != "object" or CLASSES.get(str(self.value)) == self.keys
        keys = len(self.items) if self.kind in ("dict", "object") else 0
        is_valid = is_valid and len(set(self.keys)) == len(self.keys) == keys and SIDE_EFFECTS.isdisjoint(self.keys)
        return is_valid and all(item.is_valid(arrays, functions) for item in self.items)

    def built(self, arrays: Sequence[np.ndarray], functions: Sequence[Callable[[Any], Any]]) -> Any:
        value: Any = self.value
        items = [item.built(arrays, functions) for item in self.items]
        match self.kind:
            case "value":
                return value
            case "function":
                return functions[value]
            case "product":
                return partial(_product, functions[value])
            case "list" | "tuple":
                return items if self.kind == "list" else tuple(items)
            case "dict":
                return dict(zip(self.keys, items))
            case "object":
                from scipy import optimize

                return getattr(optimize, value)(**dict(zip(self.keys, items)))
        return arrays[value].astype(_DTYPES[self.kind])[()]


def _product(function: Callable[[Any], Any], x: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.tensordot(v, function(x), 1)
