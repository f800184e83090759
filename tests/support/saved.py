"""Takes saved tapes apart and seals them again, following docs/format.md and sharing no code with the library."""

import hashlib
import io
import json
import struct
from pathlib import Path

import numpy as np
from checker import leaves

import algopyx as ax
from algopyx._tape.nodes import ELEMENTWISE
from algopyx._tape.value import PRIMITIVES

SAMPLES = Path(__file__).parents[1] / "samples"


def bytes_of(tape):
    file = io.BytesIO()
    tape.save(file)
    return file.getvalue()


def loaded(data):
    return ax.load(io.BytesIO(data))


def opened(data):
    """The header and the body."""
    (header_size,) = struct.unpack_from("<I", data, 12)
    return json.loads(data[24 : 24 + header_size]), bytearray(data[24 + header_size : -32])


def sealed(header, body, version=1):
    text = header if isinstance(header, bytes) else json.dumps(header, separators=(",", ":")).encode()
    content = b"\x89ALGOPYX" + struct.pack("<IIQ", version, len(text), len(body)) + text + body
    return content + hashlib.sha256(content).digest()


def opcodes_in(data):
    routines = opened(data)[0]["routines"]
    return {(op["kind"], op["name"]) for routine in routines for op in routine["operations"] if op["name"]}


def results_of(tape, x):
    values = leaves(tape(x))
    try:
        slopes = leaves(tape.jvp(x, np.cos(np.arange(x.size)).reshape(x.shape)))
    except ax.DerivativeError:
        slopes = values
    return {"x": x} | {f"{k}": np.stack(pair) for k, pair in enumerate(zip(values, slopes))}


def savable_primitives():
    return {
        name: kind
        for name, kind in sorted(PRIMITIVES.items())
        if kind.__module__.startswith("algopyx") and not getattr(kind, "holds_callback", False)
    }


def savable_opcodes():
    functions = {("function", row.function) for row in ELEMENTWISE.values()}
    return functions | {("primitive", name) for name in savable_primitives()}
