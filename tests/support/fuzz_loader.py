"""Fuzzes the loader, and replays whatever loads: python tests/support/fuzz_loader.py -max_total_time=600

It needs atheris, and takes libFuzzer's options. Most inputs are sealed with a valid checksum, so that they reach the
validation. A build with sanitizers also shows where a kernel goes astray on arguments that its shape rule let in.
"""

import contextlib
import functools
import random
import sys
from types import NoneType, UnionType
from typing import Literal, get_args, get_origin

if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["algopyx"]):
        import algopyx  # noqa: F401

import numpy as np
from saved import SAMPLES, loaded, opened, savable_primitives, sealed

import algopyx as ax
from algopyx._files.fields import annotations, from_json, to_json

FILES = [path.read_bytes() for path in sorted(SAMPLES.glob("*/*.tape"))]
PRIMITIVES = list(savable_primitives().items())
INTEGERS = [0, 1, 2, 3, 4, -1, -2, 7, 64, 2**31 - 1, 2**31, 2**32, 2**48, 2**53, -(2**53), 2**63, 2**64]
FLOATS = [0.0, 1.0, -1.0, 2.0, 0.5, 5.0, -7.0, 1e-320, 1e308, 2.0**31, 2.0**63, np.inf, -np.inf, np.nan]
LARGEST_REPLAY = 10_000  # elements in an array, and steps in a loop


def places_in(tree):
    """Every container in a header with every one of its keys."""
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], (dict, list)):
            yield from places_in(tree[key])


TEXTS = sorted(
    {"", "lower", "upper"}
    | {tree[key] for data in FILES for tree, key in places_in(opened(data)[0]["routines"]) if type(tree[key]) is str}
)


class Choices(random.Random):
    """Random numbers that follow the fuzzer's bytes for as long as they last."""

    def follow(self, data):
        self.seed(data)
        self.data = iter(data)
        return self

    def getrandbits(self, k):
        byte = next(self.data, None) if k <= 8 else None
        return super().getrandbits(k) if byte is None else byte % (1 << k)


def damaged(rng):
    data = bytearray(rng.choice(FILES))
    start = rng.randrange(len(data))
    data[start : start + rng.randrange(9)] = rng.randbytes(rng.randrange(9))
    return bytes(data)


def forged(rng):
    """A sample with a few changes to its header and its nodes."""
    header, body = opened(rng.choice(FILES))
    for _ in range(rng.randint(1, 3)):
        places = list(places_in(header))
        (tree, key), (other, other_key), change = rng.choice(places), rng.choice(places), rng.randrange(8)
        if change == 0:
            del tree[key]
        elif change == 1:
            tree[key] = opened(sealed([other[other_key]], b""))[0][0]
        elif change == 2:
            tree[key] = rng.choice([None, True, [], {}, [tree[key]] * 2, rng.choice(FLOATS)])
        elif change < 5:
            tree[key] = rng.choice(TEXTS if isinstance(tree[key], str) else INTEGERS)
        else:
            words = np.frombuffer(body, "<u4")
            at = rng.randrange(len(words))
            words[at] = (rng.choice(INTEGERS) + rng.choice([0, int(words[at])])) % 2**32
    return sealed(header, body)


def field_of(kind, rng):
    origin, parts = get_origin(kind), get_args(kind)
    if origin is tuple:
        return [field_of(part, rng) for part in (parts[:1] * rng.randrange(4) if parts[-1] is ... else parts)]
    if origin in (UnionType, Literal):
        return rng.choice(parts) if origin is Literal else field_of(rng.choice(parts), rng)
    texts = rng.choice([TEXTS, ["", "lower", "upper"]])
    choices = {int: INTEGERS[:5] * 4 + INTEGERS, bool: [False, True], float: FLOATS, str: texts, NoneType: [None]}
    return rng.choice(choices.get(kind, [None]))


@functools.cache
def uses():
    """For each primitive, the fields and the shapes of arguments that it has in the samples."""
    found = {}
    for graph in (loaded(data)._cache.recordings[0].routine.graph for data in FILES):
        for node in graph.kernels():
            primitive, shapes = graph.primitive(node), [graph.shape(arg) for arg in graph.args(node)]
            found.setdefault(primitive.name, []).append((to_json(primitive, lambda routine: 0), shapes))
    return found


def invented(rng):
    """One primitive, with any fields and any arguments that its shape rule accepts: random, or near a known use."""
    name, kind = rng.choice(PRIMITIVES)
    lengths = [rng.randrange(6), rng.choice([1, 2, 3, 9, 20]), 1]
    lengths += [lengths[0] + 1, 2 * lengths[1], lengths[1] + 1][: rng.randrange(4)]
    for _ in range(50):
        fields = {field: field_of(annotation, rng) for field, annotation in annotations(kind).items()}
        args = [tuple(rng.choices(lengths, k=rng.randrange(4))) for _ in range(rng.choice([1, 1, 2, 2, 3, 4]))]
        if name in uses() and rng.randrange(4):
            known, shapes = rng.choice(uses()[name])
            fields = {field: rng.choice([known[field]] * 3 + [other]) for field, other in fields.items()}
            changed = {length: rng.choice([length, *lengths]) for shape in shapes for length in shape}
            stack = args[0][: rng.randrange(3)]
            args = [stack * rng.randrange(2) + tuple(map(changed.get, shape)) for shape in shapes]
            args = [tuple(rng.choice([length] * 30 + lengths) for length in shape) for shape in args]
        with contextlib.suppress(ValueError, TypeError, IndexError):
            shapes = [*args, from_json(kind, fields).shape(*args)]
            break
    else:
        return forged(rng)
    count = len(args)
    nodes = np.array([(0, k, 0, 0, 0) for k in range(count)] + [(1, count, 0, count, 0)], "<u4,<u4,<u4,<u4,<i8")
    routine = {
        "operations": [{"kind": "input"}, {"kind": "primitive", "name": name, "fields": fields}],
        **{"shapes": shapes, "nodes": count + 1, "links": count, "careful": False},
        **{"inputs": list(range(count)), "outputs": [count], "effects": []},
    }
    recording = {
        "routine": 0,
        "result": {"shape": shapes[-1]},
        "signatures": [[repr(f"tuple of {count - 1}"), *args[1:]]],
    }
    header = {"x": {"shape": args[0]}, "variants": [recording], "routines": [routine], "sites": [["", "", 0, ""]]}
    return sealed(header, nodes.tobytes() + np.arange(count, dtype="<u4").tobytes())


def array_of(shape, rng):
    array = np.random.default_rng(rng.randrange(256)).uniform(-3, 3, shape)
    if rng.randrange(2):
        array[...] = np.round(array)
    for _ in range(rng.randrange(3) if array.size else 0):
        array.flat[rng.randrange(array.size)] = rng.choice(FLOATS)
    return array


def is_small(header):
    routines = header["routines"]
    sizes = [np.prod(np.maximum(shape, 1), dtype=float) for routine in routines for shape in routine["shapes"]]
    fields = [operation.get("fields", {}) for routine in routines for operation in routine["operations"]]
    return max(sizes + [abs(tree[key]) for tree, key in places_in(fields) if type(tree[key]) is int]) <= LARGEST_REPLAY


def replay(tape, rng):
    """The value is a result or a documented error. A derivative of nonsense may raise anything, but must return."""
    str(tape)
    cache = tape._cache
    flat, *parameters = [array_of(shape, rng) for shape in cache.recordings[0].routine.input_shapes]
    x = cache.structure.unflat(flat)
    with contextlib.suppress(ValueError, IndexError, ax.BranchError):
        tape(x, *parameters)
    with contextlib.suppress(Exception):
        tape.vjp(x, tape.jvp(x, x, *parameters), *parameters)


def fuzz_one(data):
    """Returns whether a tape was replayed."""
    rng = Choices().follow(data)
    content = rng.choice([damaged, forged, forged, forged, forged, invented, invented])(rng)
    try:
        tape = loaded(content)
    except ValueError:
        return False
    if small := is_small(opened(content)[0]):
        replay(tape, rng)
    return small


if __name__ == "__main__":
    atheris.Setup(sys.argv, lambda data: fuzz_one(data) and None)
    atheris.Fuzz()
