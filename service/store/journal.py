"""Reading the journal, newest first."""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson

from service.store.entries import position_of
from service.store.keys import keys_of
from service.store.link import command
from service.store.store import Store

_LAST = 2**63
_SCAN = 500

Row = dict[str, Any]
"""A schemas.overview.JournalEntry."""


class Place(NamedTuple):
    """Orders the entries of all streams: by time of writing, then by stream."""

    millisecond: int
    stream: int
    sequence: int


NEWEST = Place(_LAST, 0, 0)


async def read_journal(
    store: Store,
    *,
    partitions: list[int],
    actions_only: bool,
    admits: Callable[[Row], bool],
    since: float,
    before: Place,
    limit: int,
) -> list[tuple[Place, Row]]:
    async def scan(stream: int, key: str) -> list[tuple[Place, Row]]:
        found: list[tuple[Place, Row]] = []
        end, size = f"{before.millisecond}", min(limit + 1, _SCAN)
        while len(found) < limit:
            span = end, max(0, int(since * 1000)), "COUNT", size
            entries = await store.link.run(command("XREVRANGE", key, *span))
            for entry, (_, text) in entries:
                millisecond, sequence = position_of(entry)
                place = Place(millisecond, stream, sequence)
                if place < before and admits(row := orjson.loads(text)):
                    found.append((place, row))
            if len(entries) < size:
                break
            end, size = "(" + entries[-1][0].decode(), _SCAN
        return found

    streams = {2 * p + 1: keys_of(p).actions for p in partitions}
    if not actions_only:
        streams |= {2 * p: keys_of(p).journal for p in partitions}
    scans = await asyncio.gather(*(scan(*stream) for stream in streams.items()))
    rows = (row for found in scans for row in found)
    return sorted(rows, key=lambda row: row[0], reverse=True)[:limit]
