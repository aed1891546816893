"""How a channel's state, history and snapshot are laid out in bytes."""

import hashlib
import struct
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from service.store.entries import Position

DIGEST = 8
"""Rows of the trace are led by this many bytes, which stand for the names of their columns."""

_LENGTH = struct.Struct("<I")


class Snapshot(NamedTuple):
    position: Position
    """The monitor has seen every entry up to and including this one."""
    last_arrival: float
    """When its latest sample arrived; zero if none has."""
    definition: str
    """A digest of the channel as it was last defined."""
    signals: list[str]
    """Those of that definition; a learned model may use fewer."""
    error: str | None
    """Why the channel was set aside."""
    revision: int
    """The number of that definition; zero in a store of format 1, which kept no revisions."""
    monitor: bytes

    def encode(self) -> bytes:
        return _joined(self[:-1], self.monitor)

    @classmethod
    def decode(cls, raw: bytes) -> "Snapshot":
        (position, last_arrival, definition, signals, error, *more), monitor = _parted(raw)
        revision = more[0] if more else 0
        return cls(tuple(position), last_arrival, definition, signals, error, revision, monitor)


def encode_state(summary: dict[str, Any], last_row: bytes) -> bytes:
    """`last_row` is the columns' digest, followed by the trace's latest row if there is one."""
    return _joined(summary, last_row)


def decode_state(raw: bytes, latest: bytes | None = None) -> tuple[dict[str, Any], bytes]:
    """`latest` is a newer count of processed rows in 8 bytes, and then a newer last row."""
    summary, last_row = _parted(raw)
    if not latest:
        return summary, last_row
    summary["processed"] = int.from_bytes(latest[:8], "little")
    return summary, latest[8:]


@lru_cache(maxsize=256)
def encode_columns(columns: tuple[str, ...]) -> tuple[bytes, bytes]:
    """The digest of these names, and the line that lists them."""
    line = orjson.dumps(columns)
    return hashlib.sha256(line).digest()[:DIGEST], line + b"\n"


def decode_columns(lines: bytes) -> dict[bytes, tuple[str, ...]]:
    layouts = [tuple(orjson.loads(line)) for line in lines.splitlines()]
    return {encode_columns(columns)[0]: columns for columns in layouts}


def _joined(header: object, payload: bytes) -> bytes:
    text = orjson.dumps(header, option=orjson.OPT_SERIALIZE_NUMPY)
    return _LENGTH.pack(len(text)) + text + payload


def _parted(raw: bytes) -> tuple[Any, bytes]:
    end = _LENGTH.size + int.from_bytes(raw[: _LENGTH.size], "little")
    return orjson.loads(raw[_LENGTH.size : end]), raw[end:]
