"""Moves the older part of the log's tail into the channels' own keys.

That takes writes for each channel, so it waits until each has some rows. In a large plant the
tail stays as long as a channel's ring would be, and a channel that goes on sending needs no ring.
"""

import random
import secrets
from collections import defaultdict
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.archive.tables import Array
from service.store.commit import Commit, hash_writes
from service.store.keys import Keys
from service.store.link import Run, Write
from service.store.rings import Rings
from service.store.row_log import ITEM, UNCOUNTED, ByChannel, Entry, read_entries
from service.store.tails import TailMark

# A checkpoint is due when so much has been added since the last.
_ROWS_A_CHANNEL, _ENTRIES = 32, 500
_EARLIEST = 0.6
"""Of those limits. Chance decides, or all partitions would be due at one moment."""

# What may stay in the tail, all of which a reader has to fetch.
_MOST_ENTRIES_KEPT, _LONGEST_RING_KEPT, _MOST_ROWS_AN_ITEM = 1000, 128, 4
_RINGS_KEPT = 1.2
"""More than one, because channels do not send at the same instant."""


class _Logged(NamedTuple):
    """An entry without its rows, which are read back if they are needed."""

    stored: int
    size: int
    for_archive: bool
    owners: NDArray[np.int32]
    items: bytes


class Checkpoints:
    """Of one partition. Give it only commits that are sent, and drop it if one of them fails."""

    def __init__(self, run: Run, keys: Keys, history_rows: int) -> None:
        self._run = run
        self._keys = keys
        self._rings = Rings(keys, history_rows)
        self._writer = secrets.token_hex(4)
        self._checkpoint = 0
        self._tail: list[_Logged] = []
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        self._begin_counting()

    @property
    def mark(self) -> TailMark:
        return TailMark(self._checkpoint, self._writer, len(self._tail))

    async def load(self, mark: TailMark, stored: int) -> dict[str, bytes]:
        """Returns the tail's records for `decode_state`."""
        await self._rings.load(self._run)
        self._checkpoint = mark.checkpoint
        if not mark.entries:
            return {}
        entries = await read_entries(self._run, self._keys, mark.checkpoint + 1, stored)
        for entry in entries:
            self._add(entry)
        return dict(ByChannel(entries).latest())

    async def writes(self, commit: Commit, entry: Entry | None) -> list[Write]:
        """Those that log the commit's entry, and make a checkpoint if one is due."""
        if entry and not commit.archive_only:
            self._add(entry)
            self._rows += commit.draft.row_count
        writes: list[Write] = []
        if commit.archive_only or commit.has_deletion:
            writes = await self._move(len(self._tail), commit, entry)
        elif self._is_due(commit) and (older := self._entries_to_move(commit)):
            writes = await self._move(older, commit, entry)
        if entry and (entry.for_archive or self._tail):
            writes.insert(0, ("XADD", self._keys.log, f"{entry.stored}-0", *entry.fields))
        writes += self._rings.shrink(commit.ring_bytes)
        return writes

    def _add(self, entry: Entry) -> None:
        names = entry.channels
        owners = np.fromiter(map(self._numbers.__getitem__, names), np.int32, len(names))
        self._tail.append(_Logged(entry.stored, entry.size, entry.for_archive, owners, entry.items))
        self._bytes += entry.size
        self._entries += 1

    def _begin_counting(self) -> None:
        self._rows = self._bytes = self._entries = 0
        self._part = random.uniform(_EARLIEST, 1)

    def _is_due(self, commit: Commit) -> bool:
        return (
            self._rows > self._part * _ROWS_A_CHANNEL * len(self._numbers)
            or self._bytes > self._part * commit.budget.tail_bytes / 2
            or self._entries > self._part * _ENTRIES
        )

    def _entries_to_move(self, commit: Commit) -> int:
        """All, unless the newer ones can stand in for the rings, or soon will."""
        self._begin_counting()
        tail, share = self._tail, commit.ring_bytes
        owners, items = _joined(tail)
        filling = self._filling(items, share)
        rows, rings = int(items["rows"].sum()), filling.sum()
        if not 0 < rows <= min(_MOST_ROWS_AN_ITEM * len(items), _LONGEST_RING_KEPT * rings):
            return len(tail)
        spare = rings - _RINGS_KEPT * np.count_nonzero(np.bincount(owners))
        ends = np.cumsum([len(logged.owners) for logged in tail])
        older = int(np.searchsorted(np.r_[0, np.cumsum(filling)][ends], spare))
        size = sum(logged.size for logged in tail[older:])
        fits = len(tail) - older <= _MOST_ENTRIES_KEPT and size <= commit.budget.tail_bytes
        return older if fits else len(tail)

    def _filling(self, items: NDArray[np.void], share: int) -> Array:
        """The part of a ring that each item would fill."""
        widths = range(int(items["width"].max(initial=0)) + 1)
        lengths = np.array([self._rings.length(8 * width, share) for width in widths])
        filling: Array = items["rows"] / lengths[items["width"]]
        return filling

    async def _move(self, older: int, commit: Commit, newest: Entry | None) -> list[Write]:
        moved, self._tail = self._tail[:older], self._tail[older:]
        names = np.array(list(self._numbers), object)
        owners, items = _joined(self._tail)
        present = np.bincount(_joined(moved)[0], minlength=len(names)) > 0
        in_tail = np.bincount(owners, self._filling(items, commit.ring_bytes), len(names)) >= 1
        told = np.bincount(owners[items["processed"] != UNCOUNTED], minlength=len(names)) > 0
        writes = list(self._rings.drop([*names[present & in_tail], *commit.deleted]))
        to_ring = set(names[present & ~in_tail]) - commit.deleted
        to_latest = set(names[present & ~told])
        if to_ring or to_latest:
            rows = ByChannel(await self._read_back(moved, newest), to_ring | to_latest)
            stretches = (each for each in rows.stretches() if each.channel in to_ring)
            writes += self._rings.extend(stretches, commit.ring_bytes)
            latest = {channel: record for channel, record in rows.latest() if channel in to_latest}
            writes += hash_writes(self._keys.latest, latest)
        if spent := [logged.stored for logged in moved if not logged.for_archive]:
            writes.append(("XDEL", self._keys.log, *spent))
        self._checkpoint = moved[-1].stored if self._tail else commit.stored
        if not self._tail:
            self._numbers = defaultdict(count().__next__)
        self._begin_counting()
        return [*writes, ("TRIMLOG", self._keys.log, self._checkpoint)]

    async def _read_back(self, moved: list[_Logged], newest: Entry | None) -> list[Entry]:
        unsent = [newest] if newest and newest.stored == moved[-1].stored else []
        if not (sent := moved[: len(moved) - len(unsent)]):
            return unsent
        return await read_entries(self._run, self._keys, sent[0].stored, sent[-1].stored) + unsent


def _joined(entries: list[_Logged]) -> tuple[NDArray[np.int32], NDArray[np.void]]:
    owners = np.concatenate([np.empty(0, np.int32), *(logged.owners for logged in entries)])
    return owners, np.frombuffer(b"".join([logged.items for logged in entries]), ITEM)
