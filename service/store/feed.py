"""Reading events. Each partition numbers its own without holes, so a loss always shows."""

import heapq
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from schemas.event import Event
from service.store.cursor import STAMPS, Cursor, Mark
from service.store.entries import position_of
from service.store.keys import keys_of
from service.store.link import Call, command, urgent
from service.store.store import Store

_SCAN = 500


class Stored(NamedTuple):
    at: float
    partition: int
    mark: Mark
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
        asked = [command("HMGET", keys_of(p).progress, "events", "stamp") for p in partitions]
        marks = [
            Mark(int(n or 0), int(stamp or 0))
            for n, stamp in await self._confirmed(asked, partitions)
        ]
        return Cursor(self._store.epoch, dict(zip(partitions, marks, strict=True)))

    async def read(
        self, selection: Selection, after: Cursor | None, head: Cursor, limit: int
    ) -> Page:
        """Up to `limit` events between two places; none only when `head` has been reached.

        Without `after`, from the oldest kept. If events after it are no longer kept, or those
        before it were lost in a failover, the first event is a `feed.gap`.
        """
        place, lost = await self._find(after, head)
        seen, events = place.seen, list[bytes]()
        size = _SCAN if any(selection) else min(limit, _SCAN)
        while len(events) < limit and ((batches := await self._next(place, head, size)) or lost):
            for p, batch in batches.items():
                if not batch or batch[0].mark.number > seen[p].number + 1:
                    lost |= after is not None or bool(events)
                    seen[p] = Mark(batch[0].mark.number - 1) if batch else head.seen[p]
            if lost:
                events.append(gap_event(selection, place))
                lost = False
            for event in _oldest_first(batches, head):
                if len(events) == limit:
                    break
                seen[event.partition] = event.mark
                if selection.admits(event.channel, event.type):
                    events.append(event.with_cursor(place))
        return Page(events, place)

    async def follow(self, partition: int, after: int, patience: float) -> list[Stored]:
        """The next events of a partition, or none if none has come within `patience` seconds."""
        key, wait = keys_of(partition).events, ("BLOCK", round(patience * 1000))
        words = "XREAD", "COUNT", _SCAN, *wait, "STREAMS", key, f"{after}-{STAMPS}"
        (reply,) = await self._confirmed([Call(key, words)], [partition], patience)
        return _stored(partition, reply[0][1]) if reply else []

    async def _confirmed(
        self, calls: list[Call], partitions: Sequence[int], block: float = 0
    ) -> list[Any]:
        """Where replicas are waited for, nobody is shown an event that a failover could undo."""
        if not self._store.settings.wait_for_replicas:
            return await self._store.link.run_all(calls, block=block)
        # Replicas confirm a connection's writes, and with them all that came before.
        writes = [urgent("HINCRBY", keys_of(p).progress, "reads", 1) for p in partitions]
        replies = await self._store.link.run_all([*calls, *writes], durable=True, block=block)
        return replies[: len(calls)]

    async def _find(self, after: Cursor | None, head: Cursor) -> tuple[Cursor, bool]:
        """Where a reader is among the events as they are now, and whether it has been misled."""
        place = Cursor(head.epoch, dict.fromkeys(head.seen, Mark(0)))
        if after is None or after.epoch != head.epoch:
            return place, after is not None
        marks = {p: mark for p, mark in after.seen.items() if p in head.seen}
        doubtful = [p for p, mark in marks.items() if mark.stamp not in (0, head.seen[p].stamp)]
        found = await self._store.link.run_all(
            [
                command("XRANGE", keys_of(p).events, marks[p].number, marks[p].number)
                for p in doubtful
            ]
        )
        lost = False
        for p, entries in zip(doubtful, found, strict=True):
            for event in _stored(p, entries):
                lost, marks[p] = lost or event.mark != marks[p], event.mark
        for p, mark in marks.items():
            lost |= mark.number > head.seen[p].number
            place.seen[p] = mark if mark.number < head.seen[p].number else head.seen[p]
        return place, lost

    async def _next(self, place: Cursor, head: Cursor, size: int) -> dict[int, list[Stored]]:
        spans = {
            p: (place.seen[p].number + 1, newest.number)
            for p, newest in head.seen.items()
            if place.seen[p].number < newest.number
        }
        replies = await self._store.link.run_all(
            [
                command("XRANGE", keys_of(p).events, *span, "COUNT", size)
                for p, span in spans.items()
            ]
        )
        return {p: _stored(p, reply) for p, reply in zip(spans, replies, strict=True)}


def _oldest_first(batches: dict[int, list[Stored]], head: Cursor) -> Iterator[Stored]:
    for event in heapq.merge(*batches.values()):
        yield event
        p = event.partition
        if event is batches[p][-1] and event.mark.number < head.seen[p].number:
            return  # this partition's next event may be older than the others' rest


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
        Stored(
            float(at), partition, Mark(*position_of(entry)), channel.decode(), kind.decode(), text
        )
        for entry, (_, at, _, channel, _, kind, _, text) in entries
    ]
