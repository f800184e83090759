"""The arguments after the first: floats are parameters of a tape, and the rest is fixed in each recording."""

from __future__ import annotations

import copyreg
import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from io import BytesIO
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from algopyx._recordings.structure import real_array
from algopyx._tape.layout import Shape

# One entry for each leaf of the arguments: a parameter's shape, or a text that stands for anything else.
Signature = tuple[Shape | str, ...]

_BY_IDENTITY = (FunctionType, BuiltinFunctionType, ModuleType, type)
# Saved tapes hold fingerprints, so a class whose pickles have changed says here how they used to be made.
FINGERPRINT_REDUCERS: dict[type, Callable[[Any], tuple[type, tuple[object, ...]]]] = {}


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


class _Container(str):
    """Stands among the leaves for the container that they come from."""


def leaves_of(tree: object) -> list[object]:
    items = items_of(tree)
    if items is None:
        return [tree]
    label = f"dict with keys {list(tree)!r}" if type(tree) is dict else f"{type(tree).__name__} of {len(items)}"
    return [_Container(label), *(leaf for item in items for leaf in leaves_of(item))]


def with_leaves(tree: Any, leaves: Iterator[object]) -> Any:
    """The tree again, with other leaves in place of those that `leaves_of` gave."""
    leaf, items = next(leaves), items_of(tree)
    if items is None:
        return leaf
    items = [with_leaves(item, leaves) for item in items]
    if type(tree) is dict:
        return dict(zip(tree, items))
    return tree._make(items) if hasattr(tree, "_make") else type(tree)(items)


def fingerprint(leaf: object, depth: int = 4) -> str:
    """A text that changes whenever the leaf does, also if it is changed in place."""
    if leaf is None or type(leaf) in (bool, int, str, bytes, float, _Container):
        return repr(leaf)
    if type(leaf) is np.int64:  # what a loop over np.arange gives
        return repr(int(leaf))
    if type(leaf) is np.ndarray and leaf.dtype.kind != "O":
        return f"{leaf.dtype} array of shape {leaf.shape} {_digest(leaf.tobytes())}"
    if isinstance(leaf, MethodType):
        return f"{fingerprint(leaf.__func__)} of {fingerprint(leaf.__self__, depth)}"
    if not isinstance(leaf, _BY_IDENTITY):
        try:
            return _by_pickle(leaf)
        except Exception:  # what cannot be pickled may raise anything
            parts = items_of(leaf) or list(getattr(leaf, "__dict__", {}).values())
            inside = "".join(fingerprint(part, depth - 1) for part in parts) if depth else ""
            return f"{type(leaf).__name__} at {id(leaf):#x} {_digest(inside.encode())}"
    return f"{getattr(leaf, '__name__', '')} at {id(leaf):#x}"


def _by_pickle(leaf: object) -> str:
    pickler, reducer = pickle.Pickler(file := BytesIO()), FINGERPRINT_REDUCERS.get(type(leaf))
    pickler.dispatch_table = copyreg.dispatch_table | FINGERPRINT_REDUCERS
    pickler.dump(leaf)
    return f"{(reducer(leaf)[0] if reducer else type(leaf)).__name__} {_digest(file.getvalue())}"


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=16).hexdigest()


class Arguments:
    """The further arguments of one call."""

    def __init__(self, args: tuple[object, ...], like: Signature = ()) -> None:
        """Where `like` has a parameter, integers are taken for floats too."""
        self.args = args
        self.leaves = leaves_of(args)
        same_tree = len(like) == len(self.leaves)
        self.parameters = {
            k: real_array(leaf, "a further argument")
            for k, leaf in enumerate(self.leaves)
            if is_parameter(leaf) or (same_tree and isinstance(like[k], tuple) and _may_stand_for_floats(leaf))
        }

    def signature(self) -> Signature:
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
                    return position, type(arg if type(changed) is _Container else changed).__name__
        return None

    def replaced(self, parameters: Sequence[object]) -> tuple[object, ...]:
        """The arguments, with these in place of the parameters."""
        given = dict(zip(self.parameters, parameters))
        return with_leaves(self.args, (given.get(k, leaf) for k, leaf in enumerate(self.leaves)))


def _may_stand_for_floats(leaf: object) -> bool:
    return isinstance(leaf, (int, complex, np.number, np.bool_)) or type(leaf) in (list, np.ndarray)


def check_shapes(signature: Signature, traced: Signature) -> None:
    """Parameters of other shapes are a mistake, unless an argument that is no parameter changed too."""
    pairs = [(new, old) for new, old in zip(signature, traced) if new != old]
    if len(signature) == len(traced) and all(isinstance(entry, tuple) for pair in pairs for entry in pair):
        for new, old in pairs:
            raise ValueError(
                f"a further argument has shape {new} where the tape needs {old}; "
                "a tape holds for the shapes that it was traced with"
            )
