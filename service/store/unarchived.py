"""The entries of the log that have yet to go to the archive."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from service.archive.batches import Rows, rows_table
from service.archive.tables import Table, events_table
from service.store.keys import Keys
from service.store.link import Link, command
from service.store.row_log import ITEM, ByChannel, Entry

_ENTRIES_AT_FIRST, _ENTRIES_A_READ, _BYTES_A_READ = 4, 1000, 2**20
_DIGESTS_A_READ = 1000


class Batch(NamedTuple):
    entries: list[Entry]
    layouts: dict[bytes, str]
    """The names of the columns as JSON, by their digest."""

    def rows(self) -> list[Rows]:
        """Sorted by channel."""
        return [
            Rows(channel, self.layouts[digest], trace, stored)
            for channel, digest, trace, stored in ByChannel(self.entries).stretches()
        ]

    def events(self) -> Iterator[tuple[str, Table]]:
        events: defaultdict[str, list[tuple[int, int, bytes]]] = defaultdict(list)
        for entry in self.entries:
            for channel, number, text in entry.numbered_events():
                events[channel].append((entry.stored, number, text))
        for channel, own in events.items():
            yield channel, events_table(channel, own)

    def history(self) -> list[Table]:
        """Of a batch that was read for one channel."""
        return [rows_table(rows)] if (rows := self.rows()) else []


async def read_batch(
    link: Link, keys: Keys, *, most_bytes: float = np.inf, channel: str | None = None
) -> Batch:
    """The oldest entries, up to a size; or all rows that there are now of one channel."""
    archived, newest = await link.run(command("HMGET", keys.progress, "archived", "stored"))
    entries, size, start, count = list[Entry](), 0, int(archived or 0) + 1, _ENTRIES_AT_FIRST
    digests: set[bytes] = set()
    while newest and size < most_bytes:
        call = command("XRANGE", keys.log, start, newest, "COUNT", count)
        page = Entry.read(await link.run(call))
        earlier = len(entries)
        for entry in page if channel is None else (entry.only(channel) for entry in page):
            if size < most_bytes and (channel is None or entry.rows):
                entries.append(entry)
                size += entry.size
        items = np.frombuffer(b"".join([entry.items for entry in entries[earlier:]]), ITEM)
        digests.update(
            np.unique(items["digest"].view("<u8")[items["rows"] > 0]).view("V8").tolist()
        )
        if len(page) < count or page[-1].stored >= int(newest):
            break
        fitting = _BYTES_A_READ // max(entry.size for entry in page)
        start, count = page[-1].stored + 1, max(1, min(fitting, _ENTRIES_A_READ, 4 * count))
    return Batch(entries, await _layouts(link, keys, list(digests)))


async def _layouts(link: Link, keys: Keys, digests: list[bytes]) -> dict[bytes, str]:
    layouts: dict[bytes, str] = {}
    for start in range(0, len(digests), _DIGESTS_A_READ):
        some = digests[start : start + _DIGESTS_A_READ]
        lines = await link.run(command("HMGET", keys.layouts, *some))
        layouts |= {x: line.decode().strip() for x, line in zip(some, lines, strict=True) if line}
    return layouts
