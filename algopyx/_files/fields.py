"""Records to JSON, and back again as their annotations say. Nothing is built that an annotation does not name."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from algopyx._tape.routine import Routine

_LARGEST_INTEGER = 1 << 53
DEEPEST_RECORD = 100

Key = Any  # of a dict: None, a boolean, a number, a text or a tuple of them


@cache
def annotations(record: type) -> dict[str, Any]:
    """The fields that a dataclass or a named tuple is made from."""
    hints = get_type_hints(record)
    names = [field.name for field in fields(record) if field.init] if is_dataclass(record) else list(hints)
    return {name: hints[name] for name in names}


def _is_record(kind: object) -> bool:
    return isinstance(kind, type) and (is_dataclass(kind) or hasattr(kind, "_field_defaults"))


def to_json(value: object, number_of: Callable[[Routine], int]) -> Any:
    if isinstance(value, Routine):
        return {"routine": number_of(value)}
    kind: Any = type(value)
    if _is_record(kind):
        return {name: to_json(getattr(value, name), number_of) for name in annotations(kind)}
    if isinstance(value, (tuple, list)):
        return [to_json(item, number_of) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, (int, float, str, dict)):
        return value
    raise TypeError(f"this tape cannot be saved: a file holds only data, not a {type(value).__name__}")


def from_json(kind: Any, data: Any, routine_at: Callable[[int], Routine] | None = None, depth: int = 0) -> Any:
    """Raises ValueError unless the data is of this type."""
    if depth > DEEPEST_RECORD:
        raise ValueError("its header is nested too deeply")
    origin, parts, found = get_origin(kind), get_args(kind), type(data)
    if kind in (int, float) and found in (int, bool):
        if abs(data) <= _LARGEST_INTEGER:
            return kind(data)
    elif kind is bool:
        if found in (int, bool) and data in (0, 1):
            return bool(data)
    elif kind in (float, str, NoneType, dict):
        if found is kind:
            return data
    elif kind is Key:
        if found is not dict:
            return from_json(tuple[Key, ...], data, None, depth) if found is list else data
    elif kind is Routine:
        if routine_at and found is dict and type(data.get("routine")) is int:
            return routine_at(data["routine"])
    elif origin is tuple and found is list:
        if parts == (int, ...) and set(map(type, data)) == {int} and max(map(abs, data)) <= _LARGEST_INTEGER:
            return tuple(data)
        kinds = parts[:1] * len(data) if parts[-1:] == (...,) else parts
        if len(kinds) == len(data):
            return tuple([from_json(part, item, routine_at, depth + 1) for part, item in zip(kinds, data)])
    elif origin is Literal:
        if any(found is type(part) and data == part for part in parts):
            return data
    elif origin in (Union, UnionType):
        for part in sorted(parts, key=lambda part: part is not found):
            try:
                return from_json(part, data, routine_at, depth)
            except ValueError:
                continue
    elif _is_record(kind) and found is dict:
        known = annotations(kind)
        if unknown := data.keys() - known.keys():
            raise ValueError(f"{kind.__name__} has no field {min(unknown)!r:.40}; a newer algopyx may know it")
        return kind(**{name: from_json(known[name], item, routine_at, depth + 1) for name, item in data.items()})
    raise ValueError(f"its header has a {found.__name__} that is no valid {getattr(kind, '__name__', kind)}")
