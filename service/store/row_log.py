"""A partition's log: one stream entry a commit, with the rows and events of all its channels.

It feeds the archive. Its tail, which is what came after the last checkpoint, is also the newest
part of each channel's history and state.
"""

import struct
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from service.archive.tables import Array
from service.store.entries import position_of
from service.store.keys import Keys
from service.store.link import Run, command

ITEM = np.dtype([("digest", "V8"), ("width", "<u4"), ("rows", "<u4"), ("processed", "<i8")])
"""Rows of one channel. An item without rows says that the channel's state was written."""
_ITEM = struct.Struct("<8sIIq")
UNCOUNTED = -1
"""As `processed`, of rows that leave the state as it is."""
_ENTRIES_A_READ = 100


class Stretch(NamedTuple):
    """Rows that follow one another in a channel and have one layout."""

    channel: str
    digest: bytes
    trace: Array
    stored: NDArray[np.int64]


class Entry:
    def __init__(
        self, stored: int, names: bytes, items: bytes, rows: bytes, events: bytes, archive: bytes
    ) -> None:
        self.stored = stored
        """The commit's millisecond; no two commits of a partition have the same."""
        self.names, self.items, self.rows, self.events = names, items, rows, events
        self.for_archive = archive == b"1"
        self.size = len(names) + len(items) + len(rows) + len(events)

    @classmethod
    def read(cls, reply: list[Any]) -> list["Entry"]:
        return [cls(position_of(id_)[0], *fields[1::2]) for id_, fields in reply]

    @property
    def fields(self) -> tuple[str | bytes | int, ...]:
        texts = "names", self.names, "items", self.items, "rows", self.rows, "events", self.events
        return *texts, "archive", int(self.for_archive)

    @property
    def unarchived_bytes(self) -> int:
        return self.size if self.for_archive and (self.rows or self.events) else 0

    @cached_property
    def channels(self) -> list[str]:
        """Of each item."""
        channels: list[str] = orjson.loads(self.names)
        return channels

    def numbered_events(self) -> Iterator[tuple[str, int, bytes]]:
        lines = self.events.splitlines()
        for label, text in zip(lines[::2], lines[1::2], strict=True):
            channel, number = orjson.loads(label)
            yield channel, number, text

    def rows_of(self, channel: str) -> Iterator[tuple[bytes, bytes]]:
        """The digest and the rows of each of its items."""
        for place in self._places_of(channel):
            digest, _, _, rows = self._item(place)
            if rows:
                yield digest, rows

    def only(self, channel: str) -> "Entry":
        """With nothing but that channel's rows."""
        draft = Draft()
        if orjson.dumps(channel) in self.names:
            for place in self._places_of(channel):
                digest, width, _, rows = self._item(place)
                if rows:
                    draft.add_block(channel, digest, np.frombuffer(rows).reshape(-1, width))
        return draft.entry(self.stored, for_archive=self.for_archive)

    def latest_of(self, channel: str) -> bytes | None:
        """A record for `decode_state`; empty if the state is newer, or else None."""
        for place in reversed(self._places_of(channel)):
            digest, _, processed, rows = self._item(place)
            if not rows:
                return b""
            if processed != UNCOUNTED:
                return processed.to_bytes(8, "little") + digest + rows
        return None

    @cached_property
    def last_places(self) -> dict[str, int]:
        """Each channel's last item."""
        return dict(zip(self.channels, range(len(self.channels)), strict=True))

    def _places_of(self, channel: str) -> list[int]:
        if (last := self.last_places.get(channel)) is None:
            return []
        return [last] if len(self.last_places) == len(self.channels) else self._places[channel]

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, channel in enumerate(self.channels):
            places.setdefault(channel, []).append(place)
        return places

    @cached_property
    def _starts(self) -> NDArray[np.int64]:
        return 8 * _starts(np.frombuffer(self.items, ITEM))

    def _item(self, place: int) -> tuple[bytes, int, int, bytes]:
        digest, width, rows, processed = _ITEM.unpack_from(self.items, place * _ITEM.size)
        start = self._starts.item(place)
        return digest, width, processed, self.rows[start : start + 8 * width * rows]


async def read_entries(run: Run, keys: Keys, first: int, last: int) -> list[Entry]:
    """Those stored between two milliseconds, in pieces that do not hold up the server."""
    entries: list[Entry] = []
    while True:
        reply = await run(command("XRANGE", keys.log, first, last, "COUNT", _ENTRIES_A_READ))
        entries += Entry.read(reply)
        if len(reply) < _ENTRIES_A_READ:
            return entries
        first = entries[-1].stored + 1


class Draft:
    """An entry in the making."""

    def __init__(self) -> None:
        self.channels: list[str] = []
        self.row_count = 0
        self._items: list[bytes] = []
        self._rows: list[bytes] = []
        self._events: list[bytes] = []

    def __bool__(self) -> bool:
        return bool(self.channels or self._events)

    def add_rows(
        self, digest: bytes, channels: Sequence[str], trace: Array, processed: NDArray[np.int64]
    ) -> None:
        if not len(channels) == len(trace) == len(processed):
            raise ValueError(f"expected {len(trace)} channels and counts, one for each row")
        items = np.frombuffer(
            bytearray(_ITEM.pack(digest, trace.shape[1], 1, 0)) * len(trace), ITEM
        )
        items["processed"] = processed
        self._items.append(items.tobytes())
        self._rows.append(trace.tobytes())
        self.channels += channels
        self.row_count += len(trace)

    def add_block(self, channel: str, digest: bytes, trace: Array) -> None:
        if len(trace):
            self._items.append(_ITEM.pack(digest, trace.shape[1], len(trace), UNCOUNTED))
            self._rows.append(trace.tobytes())
            self.channels.append(channel)
            self.row_count += len(trace)

    def note_state(self, channel: str) -> None:
        self._items.append(bytes(_ITEM.size))
        self.channels.append(channel)

    def add_event(self, channel: str, number: int, text: str) -> None:
        self._events += orjson.dumps([channel, number]), text.encode()

    def entry(self, stored: int, *, for_archive: bool) -> Entry:
        parts = b"".join(self._items), b"".join(self._rows), b"\n".join(self._events)
        entry = Entry(stored, orjson.dumps(self.channels), *parts, b"%d" % for_archive)
        entry.channels = self.channels
        return entry


class ByChannel:
    """The items of many entries, sorted by channel and otherwise in their order."""

    def __init__(self, entries: Sequence[Entry], among: set[str] | None = None) -> None:
        channels = list(chain.from_iterable(entry.channels for entry in entries))
        self.channels = sorted(set(channels))
        numbers = {channel: number for number, channel in enumerate(self.channels)}
        owners = np.fromiter(map(numbers.__getitem__, channels), np.int32, len(channels))
        order = np.argsort(owners.astype(np.min_scalar_type(len(numbers))), kind="stable")
        if among is not None:
            wanted = np.array([channel in among for channel in self.channels], np.bool_)
            order = order[wanted[owners[order]]]
        items = np.frombuffer(b"".join([entry.items for entry in entries]), ITEM)
        counts = [len(entry.channels) for entry in entries]
        stored = np.repeat(np.array([entry.stored for entry in entries], np.int64), counts)
        self._owners, self._items, self._stored = owners[order], items.take(order), stored[order]
        self._starts = _starts(items)[order]
        self._numbers = np.frombuffer(b"".join([entry.rows for entry in entries]))

    def stretches(self) -> Iterator[Stretch]:
        places = np.flatnonzero(self._items["rows"])
        if not len(places):
            return
        items, owners = self._items.take(places), self._owners[places]
        starts, stored = self._starts[places], np.repeat(self._stored[places], items["rows"])
        digests = items["digest"].view("<u8")
        changes = (owners[1:] != owners[:-1]) | (digests[1:] != digests[:-1])
        bounds = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(places)]])
        rows_before = np.concatenate([[0], np.cumsum(items["rows"], dtype=np.int64)])[bounds]
        windows: dict[int, Array] = {}
        for owner, (digest, width, *_), (first, end), (top, bottom) in zip(
            owners[bounds[:-1]].tolist(),
            items.take(bounds[:-1]).tolist(),
            pairwise(bounds.tolist()),
            pairwise(rows_before.tolist()),
            strict=True,
        ):
            if bottom - top == end - first:  # a row an item
                if width not in windows:
                    windows[width] = sliding_window_view(self._numbers, width)
                trace = windows[width][starts[first:end]]
            else:
                spans = zip(
                    starts[first:end].tolist(), items["rows"][first:end].tolist(), strict=True
                )
                blocks = [self._numbers[start : start + width * rows] for start, rows in spans]
                trace = (np.concatenate(blocks) if blocks[1:] else blocks[0]).reshape(-1, width)
            yield Stretch(self.channels[owner], digest, trace, stored[top:bottom])

    def latest(self) -> Iterator[tuple[str, bytes]]:
        """What `Entry.latest_of` says, for each channel whose last row is newer than its state."""
        telling = np.flatnonzero(self._items["processed"] != UNCOUNTED)
        last = telling[np.diff(self._owners[telling], append=-1) != 0]
        items, raw = self._items.take(last).tolist(), self._numbers.data
        for owner, start, (digest, width, rows, processed) in zip(
            self._owners[last].tolist(), self._starts[last].tolist(), items, strict=True
        ):
            if rows:
                record = processed.to_bytes(8, "little") + digest + raw[start : start + width]
                yield self.channels[owner], record


def _starts(items: NDArray[np.void]) -> NDArray[np.int64]:
    """Where each item's rows begin, counted in numbers."""
    sizes = items["width"].astype(np.int64) * items["rows"]
    starts: NDArray[np.int64] = np.cumsum(sizes) - sizes
    return starts
