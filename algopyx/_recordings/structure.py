"""Tuples and dicts of arrays, taken apart and put together again."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from numbers import Number
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from algopyx._errors import TraceError
from algopyx._ops.complex.pair import from_parts
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import joined
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.core import Traced, active, is_traced

# An array, a number, or a tuple or dict of trees. The items are left open, since a type checker takes those of
# {"a": array, "b": 1.0} for objects.
Tree: TypeAlias = ArrayLike | tuple[object, ...] | Mapping[Any, object]
# A tree whose structure is known only at run time, so that its user need not narrow it.
AnyTree: TypeAlias = Any


class Shaped(Protocol):
    @property
    def shape(self) -> Shape: ...


Leaf = TypeVar("Leaf", bound=Shaped)
Vector = TypeVar("Vector", np.ndarray, Value, Traced)

_FLOAT = np.dtype(np.float64)


def real_array(given: object, name: str) -> np.ndarray:
    """What the interpreter can read: C-ordered float64. Anything but real numbers is an error."""
    if type(given) is np.ndarray and given.dtype is _FLOAT and given.flags.c_contiguous:
        return given
    if is_traced(given) and active() is not None:
        raise TraceError(
            f"{name} is traced, and plain numbers are needed here. Inside a trace, differentiate with algopyx.grad, "
            "jacobian, hessian or hvp, which nest, and solve equations with algopyx.root"
        )
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise TypeError(f"{name} has masked entries; fill them first, with .filled(value)")
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a rectangular array of numbers; pass arrays of several shapes as a tuple or a dict: {error}"
        ) from None
    if array.dtype.kind == "O" and all(isinstance(item, Number) for item in array.flat):
        array = array.astype(complex if any(np.iscomplexobj(item) for item in array.flat) else float)
    if array.dtype.kind == "c":
        raise TypeError(
            f"{name} is complex, and algopyx differentiates with respect to real numbers; "
            "pass the pair (z.real, z.imag), and form z = a + 1j * b inside the function"
        )
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, not {type(given).__name__} (dtype {array.dtype})")
    return np.asarray(array, dtype=np.float64, order="C")


def complex_of(real: AnyTree, imag: AnyTree) -> AnyTree:
    """What has these parts, traced or plain. Those of a Jacobian are trees like x."""
    if isinstance(real, dict):
        return {key: complex_of(real[key], imag[key]) for key in real}
    if isinstance(real, tuple):
        return getattr(real, "_make", tuple)(map(complex_of, real, imag))
    if isinstance(real, Traced):
        return joined(real, imag)
    return complex(real, imag) if type(real) is float else from_parts(real, imag)


@dataclass(frozen=True)
class Structure:
    """A leaf is an array of `shape`; a tuple has `children`; a dict has `keys` too.

    A complex array is no leaf: its two children are its parts.
    """

    shape: Shape | None = None
    children: tuple[Structure, ...] = ()
    keys: tuple[Any, ...] | None = None
    named_tuple: Any = field(default=None, compare=False)
    is_complex: bool = False

    @classmethod
    def of(cls, tree: object, leaves: list[Leaf], convert: Callable[[Any], Leaf], splits: bool = False) -> Structure:
        """Appends convert(leaf), which has a shape, to `leaves` for each leaf of the tree.

        Unless it `splits` them, complex arrays are left to `convert`.
        """
        if isinstance(tree, dict):
            children = tuple(cls.of(item, leaves, convert, splits) for item in tree.values())
            return cls(children=children, keys=tuple(tree))
        if isinstance(tree, tuple):
            children = tuple(cls.of(item, leaves, convert, splits) for item in tree)
            return cls(children=children, named_tuple=type(tree) if hasattr(tree, "_make") else None)
        if splits and is_complex(tree):
            return cls(children=tuple(cls.of(part, leaves, convert) for part in parts_of(tree)), is_complex=True)
        leaves.append(convert(tree))
        return cls(tuple(leaves[-1].shape))

    @cached_property
    def shapes(self) -> list[Shape]:
        return [self.shape] if self.shape is not None else [shape for child in self.children for shape in child.shapes]

    @cached_property
    def holds_complex(self) -> bool:
        return self.is_complex or any(child.holds_complex for child in self.children)

    def require_real(self, driver: str) -> None:
        """Of a function's result."""
        if self.holds_complex:
            raise TypeError(
                f"{driver} needs a real result, and this function's is complex; return abs(y) ** 2, y.real or the "
                "pair (y.real, y.imag), or use jvp, taylor or a dense jacobian"
            )

    @cached_property
    def flat_shape(self) -> Shape:
        """On the tape a lone array keeps its shape, and the leaves of a tuple or dict lie end to end in a vector."""
        return self.shape if self.shape is not None else (sum(map(prod, self.shapes)),)

    def leaves(self, tree: object, name: str) -> list[AnyTree]:
        """The leaves of a tree that must have this structure. Their shapes are the caller's to check."""
        if self.shape is not None:
            if isinstance(tree, dict):
                raise ValueError(f"{name} must be an array of shape {self.shape}, not a dict")
            return [tree]
        if self.is_complex:
            return list(parts_of(tree))
        if self.keys is not None:
            if not isinstance(tree, dict) or tree.keys() != set(self.keys):
                raise ValueError(f"{name} must be a dict with the keys {list(self.keys)}")
            parts = [(key, tree[key]) for key in self.keys]
        elif isinstance(tree, (tuple, list)) and len(tree) == len(self.children):
            parts = list(enumerate(tree))
        else:
            raise ValueError(f"{name} must be a tuple of length {len(self.children)}")
        return [
            leaf for child, (key, part) in zip(self.children, parts) for leaf in child.leaves(part, f"{name}[{key!r}]")
        ]

    def arrays(self, tree: object, name: str, leading: Shape = ()) -> list[np.ndarray]:
        """The leaves, checked. Each has the axes `leading` before its own."""
        arrays = [real_array(leaf, name) for leaf in self.leaves(tree, name)]
        for array, shape in zip(arrays, self.shapes):
            if array.shape != leading + shape:
                raise ValueError(
                    f"{name} has shape {array.shape} where the tape needs {leading + shape}; "
                    "a tape holds for the shapes that it was traced with"
                )
        return arrays

    def flat(self, tree: object, name: str, leading: Shape = ()) -> np.ndarray:
        """The tree as one array of shape `leading + flat_shape`."""
        arrays = self.arrays(tree, name, leading)
        if self.shape is not None:
            return arrays[0]
        columns = [array.reshape((*leading, prod(shape))) for array, shape in zip(arrays, self.shapes)]
        return np.concatenate([np.empty((*leading, 0)), *columns], axis=-1)

    def split(self, flat: Vector) -> list[Vector]:
        """The leaves of an array, or a value, whose last axes are `flat_shape`."""
        if self.shape is not None:
            return [flat]
        leaves, start = [], 0
        for shape in self.shapes:
            leaves.append(flat[..., start : start + prod(shape)].reshape(flat.shape[:-1] + shape))
            start += prod(shape)
        return leaves

    def build(self, leaves: Iterable[object]) -> AnyTree:
        """The tree with these leaves. An array without axes becomes a number, as in NumPy."""
        return self._build(iter(leaves))

    def _build(self, leaves: Iterator[object]) -> AnyTree:
        if self.shape is not None:
            leaf = next(leaves)
            return leaf[()] if type(leaf) is np.ndarray and leaf.ndim == 0 else leaf
        items = [child._build(leaves) for child in self.children]
        if self.is_complex:
            return complex_of(*items)
        if self.keys is not None:
            return dict(zip(self.keys, items))
        return self.named_tuple._make(items) if self.named_tuple else tuple(items)

    def unflat(self, flat: Vector) -> AnyTree:
        return self.build(self.split(flat))
