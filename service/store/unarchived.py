"""Rows and events on their way to the archive: one stream a partition, one entry a commit."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import orjson

from service.archive.parts import Kind
from service.archive.tables import Table, events_table, history_table, joined
from service.store.entries import position_of
from service.store.keys import Keys
from service.store.link import Link, command
from service.store.records import DIGEST

_ENTRIES_AT_FIRST, _ENTRIES_A_READ, _BYTES_A_READ = 4, 1000, 2**21


class Entry(NamedTuple):
    stored: int
    """The commit's millisecond; no two commits of a partition have the same."""
    contents: bytes
    rows: bytes
    events: bytes

    @property
    def size(self) -> int:
        return len(self.contents) + len(self.rows) + len(self.events)


class Batch(NamedTuple):
    entries: list[Entry]
    layouts: dict[bytes, list[str]]
    """The names of the columns, by their digest."""

    def tables(self, only: str | None = None) -> Iterator[tuple[Kind, str, Table]]:
        """The rows and the events of each channel; or only the rows, of one."""
        chunks: defaultdict[str, list[tuple[int, memoryview]]] = defaultdict(list)
        events: defaultdict[str, list[tuple[int, int, bytes]]] = defaultdict(list)
        for entry in self.entries:
            row_index, event_index = orjson.loads(entry.contents)
            rows, start = memoryview(entry.rows), 0
            for channel, size in row_index:
                if only in (None, channel):
                    chunks[channel].append((entry.stored, rows[start : start + size]))
                start += size
            for (channel, number), text in zip(event_index, entry.events.splitlines(), strict=True):
                events[channel].append((entry.stored, number, text))
        for channel, own in chunks.items():
            yield "history", channel, joined([*self._history(channel, own)])
        for channel, texts in events.items() if only is None else ():
            yield "events", channel, events_table(channel, texts)

    def _history(self, channel: str, chunks: list[tuple[int, memoryview]]) -> Iterator[Table]:
        for digest, alike in groupby(chunks, key=lambda chunk: bytes(chunk[1][:DIGEST])):
            columns, run = self.layouts[digest], list(alike)
            trace = np.frombuffer(b"".join(rows[DIGEST:] for _, rows in run))
            counts = [(len(rows) - DIGEST) // (8 * len(columns)) for _, rows in run]
            stored = np.repeat([stored for stored, _ in run], counts)
            yield history_table(channel, columns, trace.reshape(-1, len(columns)), stored)


def encode(
    stored: int, chunks: Iterable[tuple[str, bytes]], events: list[tuple[str, int, str]]
) -> Entry:
    """Each chunk is the digest of its columns and then rows; each event has its number."""
    listed = list(chunks)
    sizes = [(channel, len(chunk)) for channel, chunk in listed]
    contents = orjson.dumps([sizes, [event[:2] for event in events]])
    rows = b"".join([chunk for _, chunk in listed])
    return Entry(stored, contents, rows, "\n".join([text for *_, text in events]).encode())


async def read_batch(
    link: Link, keys: Keys, *, most_bytes: float = np.inf, channel: str | None = None
) -> Batch:
    """The oldest entries, up to a size; or all that there are now of one channel."""
    newest = await link.run(command("HGET", keys.progress, "stored"))
    entries, size, start, count = list[Entry](), 0, "-", _ENTRIES_AT_FIRST
    name = b"" if channel is None else orjson.dumps(channel)
    while newest and size < most_bytes:
        reply = await link.run(command("XRANGE", keys.unarchived, start, newest, "COUNT", count))
        page = [Entry(position_of(id)[0], *fields[1::2]) for id, fields in reply]
        for entry in page:
            if name in entry.contents and size < most_bytes:
                entries.append(entry)
                size += entry.size
        if len(page) < count or page[-1].stored >= int(newest):
            break
        fitting = _BYTES_A_READ // max(entry.size for entry in page)
        start, count = f"{page[-1].stored + 1}", max(1, min(fitting, _ENTRIES_A_READ, 4 * count))
    digests = list({digest for entry in entries for digest in _digests(entry, channel)})
    lines = await link.run_all([command("HGET", keys.layouts, digest) for digest in digests])
    return Batch(entries, dict(zip(digests, map(orjson.loads, lines), strict=True)))


def _digests(entry: Entry, only: str | None) -> Iterator[bytes]:
    start = 0
    for channel, size in orjson.loads(entry.contents)[0]:
        if only in (None, channel):
            yield entry.rows[start : start + DIGEST]
        start += size
