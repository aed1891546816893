"""Reading events. Each partition numbers its own without holes, so a loss always shows."""

import heapq
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from schemas.event import Event
from service.store.cursor import Cursor
from service.store.entries import position_of
from service.store.keys import keys_of
from service.store.link import Call, command
from service.store.store import Store

_SCAN = 500


class Stored(NamedTuple):
    at: float
    partition: int
    number: int
    channel: str
    type: str
    text: bytes

    def with_cursor(self, cursor: Cursor) -> bytes:
        return b'%b,"cursor":"%b"}' % (self.text[:-1], cursor.encode().encode())


class Selection(NamedTuple):
    """Which events a reader wants. An empty part selects all."""

    channels: frozenset[str] = frozenset()
    types: tuple[str, ...] = ()
    """Types, or their beginnings."""

    def admits(self, channel: str, event_type: str) -> bool:
        return (not self.channels or channel in self.channels) and (
            not self.types or event_type.startswith(self.types)
        )


class Page(NamedTuple):
    events: list[bytes]
    """As JSON, each with its cursor."""
    cursor: Cursor


class Feed:
    def __init__(self, store: Store) -> None:
        self._store = store

    def partitions(self, selection: Selection) -> list[int]:
        chosen = {self._store.partition(channel) for channel in selection.channels}
        return sorted(chosen or self._store.all_partitions())

    async def head(self, partitions: Sequence[int]) -> Cursor:
        """The place after the newest event."""
        await self._store.refresh()
        asked = [command("HGET", keys_of(p).progress, "events") for p in partitions]
        counts = [int(count or 0) for count in await self._store.link.run_all(asked)]
        return Cursor(self._store.epoch, dict(zip(partitions, counts, strict=True)))

    async def read(
        self, selection: Selection, after: Cursor | None, head: Cursor, limit: int
    ) -> Page:
        """Up to `limit` events between two places; none only when `head` has been reached.

        Without `after`, from the oldest kept. If events after it are no longer kept, the first
        event is a `feed.gap`.
        """
        known = after.seen if after and after.epoch == head.epoch else {}
        seen = {p: min(known.get(p, 0), newest) for p, newest in head.seen.items()}
        lost = after is not None and after.epoch != head.epoch
        lost |= any(known.get(p, 0) > newest for p, newest in head.seen.items())
        place, events = Cursor(head.epoch, seen), list[bytes]()
        size = _SCAN if any(selection) else min(limit, _SCAN)
        while len(events) < limit and (lost or seen != head.seen):
            batches = await self._next_batches(place, head, size)
            for p, batch in batches.items():
                before_first = batch[0].number - 1 if batch else head.seen[p]
                lost |= before_first > seen[p] and (after is not None or bool(events))
                seen[p] = before_first
            if lost:
                events.append(gap_event(selection, place))
                lost = False
            for event in heapq.merge(*batches.values()):
                if len(events) == limit:
                    break
                seen[event.partition] = event.number
                if selection.admits(event.channel, event.type):
                    events.append(event.with_cursor(place))
                if (
                    event is batches[event.partition][-1]
                    and event.number < head.seen[event.partition]
                ):
                    break  # this partition's next event may be older than the others' rest
        return Page(events, place)

    async def follow(self, partition: int, after: int, patience: float) -> list[Stored]:
        """The next events of a partition, or none if none has come within `patience` seconds."""
        key = keys_of(partition).events
        words = "XREAD", "COUNT", _SCAN, "BLOCK", round(patience * 1000), "STREAMS", key, after
        reply = await self._store.link.run(Call(key, words), block=patience)
        return _stored(partition, reply[0][1]) if reply else []

    async def _next_batches(
        self, place: Cursor, head: Cursor, size: int
    ) -> dict[int, list[Stored]]:
        behind = [p for p, newest in head.seen.items() if place.seen[p] < newest]
        replies = await self._store.link.run_all(
            [
                command("XRANGE", keys_of(p).events, place.seen[p] + 1, head.seen[p], "COUNT", size)
                for p in behind
            ]
        )
        return {p: _stored(p, reply) for p, reply in zip(behind, replies, strict=True)}


def gap_event(selection: Selection, place: Cursor) -> bytes:
    event = Event(
        type="feed.gap",
        channel=next(iter(selection.channels)) if len(selection.channels) == 1 else "",
        t=time.time(),
        message="events after this cursor are past retention or were lost; read the alarms anew",
        cursor=place.encode(),
    )
    return event.model_dump_json().encode()


def _stored(partition: int, entries: list[Any]) -> list[Stored]:
    return [
        Stored(float(at), partition, position_of(entry)[0], channel.decode(), kind.decode(), text)
        for entry, (_, at, _, channel, _, kind, _, text) in entries
    ]
