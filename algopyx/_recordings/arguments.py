"""The arguments after the first: floats are parameters of a tape, and the rest is fixed in each recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np

from algopyx._recordings.fingerprint import Container, fingerprint
from algopyx._recordings.state.watch import Watch
from algopyx._recordings.structure import complex_of, real_array
from algopyx._tape.layout import Shape
from algopyx._tracing.complex.parts import parts_of
from algopyx._tracing.convert import concrete

# One entry for each leaf of the arguments: a parameter's shape, or a text that stands for anything else.
Signature = tuple[Shape | str, ...]

_FLOAT, _INTEGER = np.dtype(np.float64), np.dtype(np.int64)


class Parts(tuple[Any, Any]):
    """The two parameters that stand for a complex argument. `with_leaves` puts them together again."""

    @staticmethod
    def _make(parts: list[Any]) -> Any:
        return complex_of(*parts)


def _is_complex(leaf: Any) -> bool:
    return type(leaf) in (complex, np.complex128) or (type(leaf) is np.ndarray and leaf.dtype.char == "D")


def is_parameter(leaf: object) -> bool:
    if isinstance(leaf, (float, np.floating)):
        return True
    if type(leaf) is list:
        return _has_only_numbers(leaf) and _is_float_array(leaf)
    return type(leaf) in (np.ndarray, np.memmap) and leaf.dtype.kind == "f"  # type: ignore[attr-defined]


def _has_only_numbers(items: list[object]) -> bool:
    return all(
        _has_only_numbers(item) if type(item) is list else isinstance(item, (float, int, np.floating, np.integer))
        for item in items
    )


def _is_float_array(items: list[object]) -> bool:
    try:
        return len(items) > 0 and np.asarray(items).dtype.kind == "f"
    except ValueError:
        return False


def items_of(tree: object) -> list[object] | None:
    """What a container holds; None for a leaf."""
    if type(tree) is dict:
        return list(tree.values())
    if type(tree) is list:
        return None if _has_only_numbers(tree) and (is_parameter(tree) or _is_whole(tree)) else tree
    return list(tree) if type(tree) is tuple or (isinstance(tree, tuple) and hasattr(tree, "_make")) else None


def _is_whole(items: list[object]) -> bool:
    return all(_is_whole(item) if type(item) is list else isinstance(item, (int, np.integer)) for item in items)


def leaves_of(tree: object) -> list[object]:
    items = items_of(tree)
    if items is None:
        return [tree]
    label = f"dict with keys {list(tree)!r}" if type(tree) is dict else f"{type(tree).__name__} of {len(items)}"
    return [Container(label), *(leaf for item in items for leaf in leaves_of(item))]


def with_leaves(tree: Any, leaves: Iterator[object]) -> Any:
    """The tree again, with other leaves in place of those that `leaves_of` gave."""
    leaf, items = next(leaves), items_of(tree)
    if items is None:
        return leaf
    items = [with_leaves(item, leaves) for item in items]
    if type(tree) is dict:
        return dict(zip(tree, items))
    return tree._make(items) if hasattr(tree, "_make") else type(tree)(items)


class Arguments:
    """The further arguments of one call.

    `lists` are the parameters that were passed as lists. `converted` are those that are not float64, with their types.
    """

    watch: Watch | None = None  # over what the function reads besides
    are_guarded = False  # whether the function gets plain parameters, so that a recording holds for their values alone

    def __init__(self, args: tuple[object, ...], like: Signature = ()) -> None:
        """Where `like` has a parameter, integers are taken for floats too."""
        self.args = args
        try:
            self.leaves: list[Any] = leaves_of(args)
        except RecursionError:
            raise ValueError("a further argument contains itself; pass it inside an object, or close over it") from None
        same_tree = len(like) == len(self.leaves)
        # A file of release 0.1.0 has a complex argument among those that are fixed.
        found = [k for k, leaf in enumerate(self.leaves) if _is_complex(leaf)]
        if found and not (same_tree and all(isinstance(like[k], str) for k in found)):
            leaves = (Parts(parts_of(leaf)) if _is_complex(leaf) else leaf for leaf in self.leaves)
            self.args = with_leaves(args, leaves)
            self.leaves = leaves_of(self.args)
            same_tree = len(like) == len(self.leaves)
        self.parameters: dict[int, np.ndarray] = {}
        self.lists: tuple[int, ...] = ()
        self.converted: tuple[tuple[int, np.dtype], ...] = ()
        for k, leaf in enumerate(self.leaves):
            if is_parameter(leaf) or (same_tree and isinstance(like[k], tuple) and _may_stand_for_floats(leaf)):
                self.parameters[k] = real_array(leaf, "a further argument")
                if type(leaf) is not float and self.parameters[k] is not leaf:
                    self.lists += (k,) if type(leaf) is list else ()
                    self.converted += () if (kind := _type_of(leaf)) == _FLOAT else ((k, kind),)

    @property
    def fixed(self) -> list[object]:
        return [leaf for k, leaf in enumerate(self.leaves) if k not in self.parameters]

    def fix_converted(self) -> None:
        """From now on, the converted arguments reach the function as they were passed."""
        keys = {k for k, _ in self.converted}
        self.parameters = {k: array for k, array in self.parameters.items() if k not in keys}
        self.lists, self.converted = tuple([k for k in self.lists if k not in keys]), ()

    def exact(self) -> Arguments:
        (arguments := copy(self)).fix_converted()
        return arguments

    def guarded(self) -> Arguments:
        (arguments := copy(self)).are_guarded = True
        return arguments

    def signature(self) -> Signature:
        if not self.args:
            return _SIGNATURE_OF_NONE
        return tuple(
            self.parameters[k].shape if k in self.parameters else fingerprint(leaf)
            for k, leaf in enumerate(self.leaves)
        )

    def first_change(self, signature: Signature, before: Signature) -> tuple[int, str] | None:
        """The position of the first argument that differs, and the type of what differs in it. None if their number."""
        leaf = next((k for k, (new, old) in enumerate(zip(signature, before)) if new != old), 0)
        if leaf:
            end = 1
            for position, arg in enumerate(self.args):
                if leaf < (end := end + len(leaves_of(arg))):
                    changed = self.leaves[leaf]
                    return position, type(arg if type(changed) is Container else changed).__name__
        return None

    def copied(self) -> tuple[object, ...]:
        """For a plain call, which may write to its arrays as a traced one may."""
        leaves = (copy(leaf) if k in self.parameters else leaf for k, leaf in enumerate(self.leaves))
        return with_leaves(self.args, leaves)

    def replaced(self, parameters: Sequence[Any], keeps_lists: bool) -> tuple[object, ...]:
        """The arguments, with these traced values in place of the parameters."""
        given = dict(zip(self.parameters, map(concrete, parameters) if self.are_guarded else parameters))
        if self.are_guarded:
            given |= {k: value.tolist() for k, value in given.items() if type(self.leaves[k]) in (float, list)}
        elif keeps_lists:
            given |= {k: _as_lists(given[k]) for k in self.lists}
        return with_leaves(self.args, (given.get(k, leaf) for k, leaf in enumerate(self.leaves)))


def _as_lists(array: Any) -> list[object]:
    return [_as_lists(row) for row in array] if array.ndim > 1 else [number._as_python() for number in array]


def _type_of(parameter: Any) -> np.dtype:
    """For a list, that of its first number that is no float64."""
    if type(parameter) is list:
        kinds = (_type_of(item) for item in parameter if type(item) is not float)
        return next((kind for kind in kinds if kind != _FLOAT), _FLOAT)
    return _INTEGER if type(parameter) is int else np.asarray(parameter).dtype.newbyteorder("=")


def _may_stand_for_floats(leaf: object) -> bool:
    return isinstance(leaf, (int, np.number, np.bool_)) or type(leaf) in (list, np.ndarray)


def check_shapes(signature: Signature, traced: Signature) -> None:
    """Parameters of other shapes are a mistake, unless an argument that is no parameter changed too."""
    pairs = [(new, old) for new, old in zip(signature, traced) if new != old]
    if len(signature) == len(traced) and all(isinstance(entry, tuple) for pair in pairs for entry in pair):
        for new, old in pairs:
            raise ValueError(
                f"a further argument has shape {new} where the tape needs {old}; "
                "a tape holds for the shapes that it was traced with"
            )


_SIGNATURE_OF_NONE: Signature = tuple(map(fingerprint, leaves_of(())))
