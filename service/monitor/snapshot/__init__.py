"""The stored form of a monitor.

After the header come five parts: the channel's id, its declared and its learned definition, and
the layout and contents of its state. Only the contents change from one snapshot to the next, so
the others are not written or read anew each time.
"""

import struct
import zlib
from itertools import accumulate, pairwise

from detectors.contract import Snapshot
from service.monitor.snapshot import format_1, tree
from service.monitor.snapshot.definition import Definition

VERSION = 2
_MAGIC = b"FWSN"
_HEADER = struct.Struct("<4sI")
_LENGTHS = struct.Struct("<5I")


def encode(declared: Definition, learned: Definition | None, state: Snapshot) -> bytes:
    layout, contents = tree.encode(state)
    parts = declared.channel.id.encode(), declared.deflated, learned.deflated if learned else b""
    lengths = _LENGTHS.pack(*map(len, parts), len(layout), sum(map(len, contents)))
    return b"".join([_HEADER.pack(_MAGIC, VERSION), lengths, *parts, layout, *contents])


def decode(data: bytes) -> tuple[Definition, Definition | None, Snapshot]:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise ValueError("expected a Faultwatch snapshot")
    _, version = _HEADER.unpack_from(data)
    if version > VERSION:
        raise ValueError(
            f"the snapshot has format {version}; this Faultwatch reads up to {VERSION}: upgrade it"
        )
    try:
        return (format_1.decode if version == 1 else _decode)(data[_HEADER.size :])
    except (TypeError, ValueError, struct.error, zlib.error) as error:
        raise ValueError(f"the snapshot is damaged: {error}") from None


def _decode(body: bytes) -> tuple[Definition, Definition | None, Snapshot]:
    ends = list(accumulate(_LENGTHS.unpack_from(body), initial=_LENGTHS.size))
    if ends[-1] != len(body):
        raise ValueError(f"expected {ends[-1]} bytes after its header, got {len(body)}")
    id, declared, learned, layout, contents = (body[start:end] for start, end in pairwise(ends))
    return (
        Definition.restored(id.decode(), declared),
        Definition.restored(id.decode(), learned) if learned else None,
        tree.decode(layout, contents),
    )
