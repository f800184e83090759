"""Writes this version's saved samples, which every later version must open: python tests/support/write_samples.py

They are the checker's rows, and tapes of their derivatives, for the opcodes that no sample covers yet. It only adds:
no sample of any version is ever changed or removed.
"""

import os
from collections import namedtuple
from functools import partial
from itertools import count

import numpy as np
from rows import ROWS, derivatives_of
from saved import SAMPLES, bytes_of, opcodes_in, opened, results_of, savable_opcodes, sealed

import algopyx as ax
from algopyx._kernels.elementwise.functions import arity
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.recording import Recording
from algopyx._recordings.structure import Structure
from algopyx._tape.routine import Routine
from algopyx._tape.value import function

RELEASED = {"0.1.0"}
LARGEST_SAMPLE = 50_000  # bytes
Halves = namedtuple("Halves", ["first", "second"])


def tape_of(routine):
    result = Structure(children=tuple(map(Structure, routine.output_shapes)))
    recording = Recording(routine, result, [ax.trace(np.sum, 0.0)._cache.recordings[0].signatures[0]])
    return ax.Tape._of(RecordingCache(None, Structure(routine.input_shapes[0]), [recording]))


def function_alone(name, x):
    return [function(name, *[2.0, x][-arity(name) :])]


def branching(x):
    return Halves(x[:2], x[2:] ** 2) if x[0] > 0 else Halves(-x[:2], x[2:])


def candidates():
    """Names, tapes and points. Some opcodes only occur in derivatives, which nested derivatives put on tapes."""
    tape = ax.trace(branching, -np.ones(4))
    tape(np.ones(4))
    yield "branches", tape, [-1, 2, 3, 4]
    for name, case in ROWS.items():
        yield name, ax.trace(case.f, case.x), case.x
    for name, case in ROWS.items():
        for careful in (False, True):
            yield f"{name} {'careful ' * careful}derivatives", tape_of(derivatives_of(case, careful)), case.x
    for name in sorted(name for kind, name in savable_opcodes() if kind == "function" and arity(name) <= 2):
        yield name, tape_of(Routine.build([(2,)], partial(function_alone, name))), [0.3, 0.6]


def without_folders(data):
    header, body = opened(data)
    for site in header["sites"]:
        site[1] = os.path.basename(site[1])
    return sealed(header, body)


def uncovered(samples):
    return savable_opcodes().difference(*(opcodes_in(path.read_bytes()) for path in samples.glob("*/*.tape")))


def unused_path(folder, name):
    stem = "_".join("".join(letter if letter.isalnum() else " " for letter in name.lower()).split())
    paths = (folder / f"{stem}{f'_{k}' * (k > 1)}.tape" for k in count(1))
    return next(path for path in paths if not path.exists())


def add_sample(path, data, results):
    path.parent.mkdir(exist_ok=True)
    archive, expected = path.with_name("expected.npz"), {}
    if archive.exists():
        with np.load(archive) as earlier:
            expected = dict(earlier)
    np.savez_compressed(archive, **expected | {f"{path.stem}/{key}": array for key, array in results.items()})
    path.write_bytes(data)


def main(samples=SAMPLES):
    folder, missing = samples / ax.__version__, uncovered(samples)
    if not missing:
        print("every opcode has a sample")
        return
    if ax.__version__ in RELEASED:
        raise SystemExit(f"{ax.__version__} is released, so its samples stay as they are: raise the version first")
    for name, tape, x in candidates():
        try:
            data = without_folders(bytes_of(tape))
            if not missing & opcodes_in(data) or len(data) > LARGEST_SAMPLE:
                continue
            results = results_of(tape, np.array(x, float))
        except TypeError:  # a callback
            continue
        path = unused_path(folder, name)
        add_sample(path, data, results)
        print("wrote", path)
        missing -= opcodes_in(data)
        if not missing:
            return
    raise SystemExit(f"no row of tests/support/cases uses {sorted(missing)}")


if __name__ == "__main__":
    main()
