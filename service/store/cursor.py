"""A place in the feed: the last event of each partition that lies behind it."""

import base64
import binascii
from collections.abc import Iterable, Iterator
from typing import NamedTuple

STAMPS = 2**14

_VERSION = 1
_EPOCH_BYTES = 3


class Mark(NamedTuple):
    """An event of a partition."""

    number: int
    stamp: int = 0
    """Drawn anew by each owner of the partition; 0 if not known. After a failover that loses
    events their numbers are used again, but with another stamp."""


class Cursor(NamedTuple):
    epoch: bytes
    """Of the store that counted the events."""
    seen: dict[int, Mark]
    """By partition; one that is left out has none."""

    def encode(self) -> str:
        numbers = (n for p, mark in sorted(self.seen.items()) if mark.number for n in (p, *mark))
        raw = bytes([_VERSION, *bytes.fromhex(self.epoch.decode()), *_to_varints(numbers)])
        return base64.urlsafe_b64encode(raw).decode().rstrip("=")

    @classmethod
    def decode(cls, text: str) -> "Cursor":
        try:
            raw = base64.urlsafe_b64decode(text + "==")
            numbers = list(_from_varints(raw[1 + _EPOCH_BYTES :]))
            triples = zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True)
            seen = {p: Mark(number, stamp) for p, number, stamp in triples}
            cursor = cls(raw[1 : 1 + _EPOCH_BYTES].hex().encode(), seen)
            sound = len(raw) > _EPOCH_BYTES and max(numbers, default=0) < 2**53
            if sound and cursor.encode() == text:
                return cursor
        except (binascii.Error, ValueError):
            pass
        raise ValueError("after: expected `now` or the cursor of an event")


def _to_varints(numbers: Iterable[int]) -> Iterator[int]:
    for number in numbers:
        while number > 0x7F:
            yield number & 0x7F | 0x80
            number >>= 7
        yield number


def _from_varints(raw: bytes) -> Iterator[int]:
    number = shift = 0
    for byte in raw:
        number |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            yield number
            number = shift = 0
