"""The recordings of a tape as the bytes of a file, and back."""

from __future__ import annotations

import json
import os
import re
import warnings
from collections import namedtuple
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, BinaryIO

from algopyx._errors import TapeWarning
from algopyx._files.container import Location, sealed, unsealed
from algopyx._files.fields import DEEPEST_RECORD, Key, from_json, to_json
from algopyx._files.routines import Reader, SavedRoutine, SavedSite, Writer
from algopyx._files.validation import check_shape
from algopyx._recordings.arguments import Signature
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.recording import Recording
from algopyx._recordings.structure import Structure
from algopyx._tape.layout import Shape
from algopyx._tape.routine import Routine

_COMPLEX = "complex"
_MOST_RECORDINGS = 256
_MOST_NAMED_TUPLES = 256
_MOST_NAMED_FIELDS = 1024
_KNOWN_BY_ADDRESS = re.compile(r"(?!b?['\"])(.*?) at 0x")
# Besides ValueError, what a primitive's constructor or shape rule raises for fields and arguments that it never gets.
_SIGNS_OF_DAMAGE = (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, SyntaxError)


@dataclass(frozen=True)
class SavedStructure:
    """A `Structure` as data. A named tuple has a `name`, and its fields for `keys`.

    A complex array has a name too, but no keys.
    """

    shape: Shape | None = None
    children: tuple[SavedStructure, ...] = ()
    keys: tuple[Key, ...] | None = None
    name: str = ""


@dataclass(frozen=True)
class SavedRecording:
    routine: int
    result: SavedStructure
    signatures: tuple[Signature, ...]


@dataclass(frozen=True)
class Header:
    x: SavedStructure
    variants: tuple[SavedRecording, ...]  # the format's word for recordings
    routines: tuple[SavedRoutine, ...]
    sites: tuple[SavedSite, ...]


def to_bytes(cache: RecordingCache) -> bytes:
    if cache.pending_refusal:
        warnings.warn(
            "a tape without its function cannot compare its results with plain calls, so it will not notice where "
            f"this matters: {cache.pending_refusal}",
            TapeWarning,
            stacklevel=3,
        )
    writer = Writer()
    recordings = tuple(
        SavedRecording(writer.number_of(recording.routine), _saved_structure(recording.result), _signatures(recording))
        for recording in cache.recordings
    )
    header = Header(_saved_structure(cache.structure), recordings, tuple(writer.routines), writer.sites())
    return sealed(json.dumps(to_json(header, writer.number_of), separators=(",", ":")).encode(), writer.body)


def _saved_structure(structure: Structure, depth: int = 0) -> SavedStructure:
    if depth > DEEPEST_RECORD // 3:
        raise ValueError(f"this tape cannot be saved: its tuples and dicts are nested over {depth - 1} deep")
    children = tuple(_saved_structure(child, depth + 1) for child in structure.children)
    if structure.is_complex:
        return SavedStructure(None, children, None, _COMPLEX)
    if structure.named_tuple:
        return SavedStructure(None, children, structure.named_tuple._fields, structure.named_tuple.__name__)
    _check_key(structure.keys)
    return SavedStructure(structure.shape, children, structure.keys)


def _check_key(key: object) -> None:
    if type(key) is tuple:
        for part in key:
            _check_key(part)
    elif key is not None and not isinstance(to_json(key, id), (int, float, str)):
        raise TypeError(f"this tape cannot be saved: a file holds only data, not the key {key!r} of a dict")


def _signatures(recording: Recording) -> tuple[Signature, ...]:
    for entry in recording.signatures[0]:
        if isinstance(entry, str) and (found := _KNOWN_BY_ADDRESS.match(entry)):
            raise TypeError(
                f"this tape cannot be saved or pickled: its further argument {found[1]} is a Python callback or "
                "object that a file cannot identify. Trace a function that closes over it instead"
            )
    return tuple(signature for signature in recording.signatures if _fits(signature, recording.routine))


def _fits(signature: Signature, routine: Routine) -> bool:
    return [entry for entry in signature if not isinstance(entry, str)] == routine.input_shapes[1:]


def read(source: Location) -> RecordingCache:
    if hasattr(source, "read"):
        return _from_file(source)  # type: ignore[arg-type]
    with open(os.fspath(source), "rb") as file:
        try:
            return _from_file(file)
        except ValueError as error:
            raise ValueError(f"cannot load {os.fsdecode(source)}: {error}") from error.__cause__


def _from_file(file: BinaryIO) -> RecordingCache:
    header, body = unsealed(file)
    try:
        return _cache_of(from_json(Header, json.loads(header.decode())), body)
    except _SIGNS_OF_DAMAGE as error:
        raise ValueError(f"the saved tape is invalid: {error!s:.500}") from error


def _cache_of(header: Header, body: memoryview) -> RecordingCache:
    if not 1 <= len(header.variants) <= _MOST_RECORDINGS:
        raise ValueError(f"it has {len(header.variants)} recordings")
    if len({saved.routine for saved in header.variants}) < len(header.variants):
        raise ValueError("two recordings have one routine")
    reader = Reader(header.routines, header.sites, body)
    named: set[type] = set()
    x, recordings = _structure(header.x, named), []
    if x.holds_complex:
        raise ValueError("its x is complex")
    for saved in header.variants:
        routine, result = reader.routine_at(saved.routine), _structure(saved.result, named)
        if routine.input_shapes[:1] != [x.flat_shape] or routine.output_shapes != result.shapes:
            raise ValueError("a routine does not have the shapes of x and of the result")
        if not saved.signatures or not all(_fits(signature, routine) for signature in saved.signatures):
            raise ValueError("a routine does not have the shapes of the further arguments")
        recordings.append(Recording(routine, result, saved.signatures))
    return RecordingCache(None, x, recordings)


def _structure(saved: SavedStructure, named: set[type]) -> Structure:
    if saved.shape is not None:
        check_shape(saved.shape)
        return Structure(saved.shape)
    children = tuple(_structure(child, named) for child in saved.children)
    if saved.keys is not None and not len(saved.keys) == len(set(saved.keys)) == len(children):
        raise ValueError("a dict or a named tuple does not have one key for each item")
    if saved.name == _COMPLEX and saved.keys is None:
        if len(children) != 2 or children[0].shape is None or children[0] != children[1]:
            raise ValueError("a complex array does not have two parts of one shape")
        return Structure(None, children, is_complex=True)
    if not saved.name or saved.keys is None:
        return Structure(None, children, saved.keys)
    if len(named) >= _MOST_NAMED_TUPLES or len(children) > _MOST_NAMED_FIELDS:
        raise ValueError("it has too many named tuples, or too many fields in one")
    named.add(kind := _named_tuple(saved.name, saved.keys))
    return Structure(None, children, named_tuple=kind)


@lru_cache(maxsize=_MOST_NAMED_TUPLES)
def _named_tuple(name: str, fields: tuple[str, ...]) -> Any:
    """A new class, since importing the original would run code. Its instances pickle although it has no home."""

    def reduced(items: tuple[object, ...]) -> tuple[object, ...]:
        return named_instance, (name, fields, tuple(items))

    return type(name, (namedtuple(name, fields, rename=True),), {"__slots__": (), "__reduce__": reduced})


def named_instance(name: str, fields: tuple[str, ...], items: tuple[object, ...]) -> tuple[object, ...]:
    return _named_tuple(name, fields)._make(items)
