"""The envelope of a file: its signature, version, lengths and checksum, and how it reaches the disk."""

import hashlib
import os
import shutil
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

MAGIC = b"\x89ALGOPYX"
VERSION = 1
PREAMBLE = struct.Struct("<8sIIQ")  # the magic, the version, and the lengths of the header and of the body
CHECKSUM_SIZE = 32
LONGEST_HEADER = 8 << 20
_BLOCK = 16 << 20

Location = str | bytes | os.PathLike[str] | BinaryIO


def sealed(header: bytes, body: Sequence[bytes]) -> bytes:
    if len(header) > LONGEST_HEADER:
        raise ValueError(f"this tape cannot be saved: its description takes over {LONGEST_HEADER >> 20} MiB")
    parts = [PREAMBLE.pack(MAGIC, VERSION, len(header), sum(map(len, body))), header, *body]
    checksum = hashlib.sha256()
    for part in parts:
        checksum.update(part)
    return b"".join([*parts, checksum.digest()])


def unsealed(file: BinaryIO) -> tuple[bytes, memoryview]:
    """The header and the body. Memory follows the bytes that arrive, not the lengths that the file claims."""
    data = bytearray()
    _fill(data, file, PREAMBLE.size)
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise ValueError("this is not a tape saved by algopyx" + ("" if data else ": it is empty"))
    if len(data) < PREAMBLE.size:
        raise ValueError(f"the saved tape is truncated: it has only {len(data)} bytes")
    _, version, header_size, body_size = PREAMBLE.unpack(data)
    if version > VERSION:
        raise ValueError(
            f"the saved tape has format version {version}, newer than the {VERSION} that this algopyx reads; "
            "upgrade algopyx"
        )
    if version < 1 or header_size > LONGEST_HEADER:
        raise ValueError("the saved tape is corrupted: its version or the length of its header is impossible")
    body_start = PREAMBLE.size + header_size
    size = body_start + body_size + CHECKSUM_SIZE
    _fill(data, file, size + 1)
    if len(data) < size:
        raise ValueError(f"the saved tape is truncated or corrupted: it has {len(data)} of {size} bytes")
    if len(data) > size:
        raise ValueError("the saved tape is corrupted: more data follows its end")
    content = memoryview(data)[:-CHECKSUM_SIZE]
    if hashlib.sha256(content).digest() != data[-CHECKSUM_SIZE:]:
        raise ValueError("the saved tape is corrupted: its checksum does not match")
    return bytes(content[PREAMBLE.size : body_start]), content[body_start:]


def _fill(data: bytearray, file: BinaryIO, size: int) -> None:
    while len(data) < size and (block := file.read(min(size - len(data), _BLOCK))):
        data += block


def write(destination: Location, data: bytes) -> None:
    """A path keeps its old content until all of the new one is on the disk."""
    if hasattr(destination, "write"):
        destination.write(data)
        return
    path = Path(os.fsdecode(destination))
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        path.write_bytes(data)
        return
    path = path.resolve()
    draft = path.with_name(f".algopyx-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        if error.filename is not None:
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
