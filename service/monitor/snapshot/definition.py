"""A channel's definition as snapshots hold it: deflated JSON, without the id."""

import zlib
from functools import lru_cache
from typing import Self

from schemas.channel import Channel

_RECENT = 64
"""Definitions that are remembered, for the channels that differ from them only by their id."""
_ANY_ID = b'{"id":"-",'


class Definition:
    __slots__ = ("_deflated", "channel")

    def __init__(self, channel: Channel, deflated: bytes | None = None) -> None:
        self.channel, self._deflated = channel, deflated

    @property
    def deflated(self) -> bytes:
        if self._deflated is None:
            text = self.channel.model_dump_json(exclude={"id"}, exclude_none=True)
            self._deflated = _deflate(text.encode())
        return self._deflated

    @classmethod
    def restored(cls, id: str, deflated: bytes) -> Self:
        alike = _inflate(deflated)
        return cls(alike.channel.model_copy(update={"id": id}), alike.deflated)


_deflate = lru_cache(maxsize=_RECENT)(zlib.compress)


@lru_cache(maxsize=_RECENT)
def _inflate(deflated: bytes) -> Definition:
    text = _ANY_ID + zlib.decompress(deflated).removeprefix(b"{")
    return Definition(Channel.model_validate_json(text), deflated)
