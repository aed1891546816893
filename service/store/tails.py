"""Reads the keys of channels together with the tail of the log, as they were at one instant."""

import asyncio
from typing import Any, NamedTuple

from service.store.keys import Keys
from service.store.link import Argument, Link, Script
from service.store.row_log import Entry, read_entries

_RECENT = Script("recent")
_SECONDS_CACHED = 15.0


class TailMark(NamedTuple):
    checkpoint: int = 0
    """The tail is what was stored after this millisecond."""
    writer: str = ""
    """Differs from one owner of the partition to the next."""
    entries: int = 0

    def encode(self) -> str:
        return f"{self.checkpoint} {self.writer} {self.entries}"

    @classmethod
    def decode(cls, raw: bytes | None) -> "TailMark":
        if not raw:
            return cls()
        checkpoint, writer, entries = raw.decode().split()
        return cls(int(checkpoint), writer, int(entries))


class _Cached(NamedTuple):
    mark: TailMark
    entries: list[Entry]
    expiry: asyncio.TimerHandle


class Tails:
    """Keeps each tail for a while, so that a reader who comes again fetches only what is new."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._cached: dict[Keys, _Cached] = {}

    async def read(self, keys: Keys, *question: Argument) -> tuple[list[Any], list[Entry]]:
        """The answer of recent.lua, and the entries that are newer than it."""
        overtaken = None
        while True:
            raw, stored, *answer = await self._link.run(_RECENT(keys.prefix, *question))
            mark = TailMark.decode(raw)
            entries = self._known(keys, mark)
            if len(entries) < mark.entries:
                start = (entries[-1].stored if entries else mark.checkpoint) + 1
                entries += await read_entries(self._link.run, keys, start, int(stored))
                if len(entries) == mark.entries:
                    self._keep(keys, mark, entries)
                elif overtaken != mark.checkpoint:  # a newer checkpoint has trimmed the log
                    overtaken = mark.checkpoint
                    continue
            return answer, entries

    def _known(self, keys: Keys, mark: TailMark) -> list[Entry]:
        cached = self._cached.get(keys)
        if (
            not cached
            or cached.mark.writer != mark.writer
            or cached.mark.checkpoint > mark.checkpoint
        ):
            return []
        return [entry for entry in cached.entries if entry.stored > mark.checkpoint][: mark.entries]

    def _keep(self, keys: Keys, mark: TailMark, entries: list[Entry]) -> None:
        if cached := self._cached.get(keys):
            cached.expiry.cancel()
        expiry = asyncio.get_running_loop().call_later(_SECONDS_CACHED, self._cached.pop, keys)
        self._cached[keys] = _Cached(mark, entries, expiry)


def latest_in(tail: list[Entry], channels: list[str]) -> dict[str, bytes]:
    """What the newest entry that tells of a channel says; see `Entry.latest_of`."""
    found, missing = {}, set(channels)
    for entry in reversed(tail):
        for channel in entry.last_places.keys() & missing:
            if (record := entry.latest_of(channel)) is not None:
                found[channel] = record
                missing.remove(channel)
        if not missing:
            break
    return found
