"""Moves the tail of the log into the channels' own keys, once that is worth a write a channel."""

import random
import secrets
from collections.abc import Iterator

from service.store.commit import Commit, hash_writes
from service.store.keys import Keys
from service.store.link import Link, Write, command
from service.store.rings import Rings
from service.store.row_log import ByChannel, Entry
from service.store.tails import TailMark

_ROWS_A_CHANNEL = 32
_MOST_ENTRIES = 500
"""A reader looks into each."""
_EARLIEST = 0.6
"""Of the limits. Chance decides, or all partitions would make their checkpoints at one moment."""


class Checkpoints:
    """Of one partition. Give it only commits that are sent, and drop it if one of them fails."""

    def __init__(self, keys: Keys, history_rows: int) -> None:
        self._keys = keys
        self._rings = Rings(keys, history_rows)
        self._writer = secrets.token_hex(4)
        self._begin(0)

    @property
    def mark(self) -> TailMark:
        return TailMark(self._checkpoint, self._writer, len(self.tail))

    async def load(self, link: Link, mark: TailMark) -> None:
        await self._rings.load(link)
        self._begin(mark.checkpoint)
        if mark.entries:
            reply = await link.run(command("XRANGE", self._keys.log, mark.checkpoint + 1, "+"))
            for entry in Entry.read(reply):
                self._add(entry, 0)

    def writes(self, commit: Commit, entry: Entry | None) -> Iterator[Write]:
        """Those that log the commit's entry, and make a checkpoint if one is due."""
        if entry and not commit.archive_only:
            self._add(entry, commit.draft.row_count)
        due = (
            self._rows > self._part * _ROWS_A_CHANNEL * len(self._channels)
            or self._bytes > self._part * commit.budget.tail_bytes
            or len(self.tail) > self._part * _MOST_ENTRIES
            or commit.archive_only
            or commit.has_deletion
        )
        if entry and (entry.for_archive or not due):
            yield b"XADD", self._keys.log, b"%d-0" % entry.stored, *entry.fields
        if due:
            yield from self._checkpoint_writes(commit)
            self._begin(commit.stored)
        yield from self._rings.shrink(commit.ring_bytes)

    def _begin(self, checkpoint: int) -> None:
        self._checkpoint = checkpoint
        self.tail: list[Entry] = []
        self._channels: set[str] = set()
        self._rows = self._bytes = 0
        self._part = random.uniform(_EARLIEST, 1)

    def _add(self, entry: Entry, rows: int) -> None:
        self.tail.append(entry)
        self._channels.update(entry.channels)
        self._rows += rows
        self._bytes += entry.size

    def _checkpoint_writes(self, commit: Commit) -> Iterator[Write]:
        keys, tail, gone = self._keys, ByChannel(self.tail), commit.deleted
        for channel in gone:
            self._rings.forget(channel)
        kept = (stretch for stretch in tail.stretches() if stretch.channel not in gone)
        yield from self._rings.extend(kept, commit.ring_bytes)
        yield from hash_writes(keys.latest, dict(tail.latest()))
        if spent := [entry.stored for entry in self.tail if not entry.for_archive]:
            yield b"XDEL", keys.log, *spent
        yield b"TRIMLOG", keys.log, commit.stored
