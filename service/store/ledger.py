"""A partition as its worker sees it: what was saved, what has arrived, and fenced commits."""

import asyncio
import contextlib
import secrets
import time
from itertools import chain
from typing import Any, NamedTuple

from service.store.checkpoints import Checkpoints
from service.store.commit import Commit
from service.store.cursor import STAMPS, Mark
from service.store.entries import START, Position, id_of, position_of
from service.store.keys import keys_of
from service.store.leases import Lease
from service.store.link import Argument, Call, Script, StoreUnavailable, command, urgent
from service.store.records import decode_state, encode_state
from service.store.store import Store, pairs
from service.store.tails import TailMark
from service.store.unarchived import Batch

_COMMIT, _ARCHIVED = Script("commit"), Script("archived")
_ENTRIES_AT_FIRST, _ENTRIES_A_READ, _BYTES_A_READ = 8, 2000, 2**20
_WORDS_GROUPED, _BYTES_GROUPED = 1000, 2**17
"""A smaller commit waits for those of other partitions, unless it has events."""


class Fenced(Exception):
    """Another worker has the partition, or the store has gone back in time."""


class Entry(NamedTuple):
    position: Position
    fields: list[bytes]


class Ledger:
    def __init__(self, store: Store, lease: Lease) -> None:
        self.keys = keys_of(lease.partition)
        self.partition = lease.partition
        self.position = START
        """Of the last entry whose effects are committed."""
        self.stored = 0
        """The millisecond of the last commit."""
        self.unarchived = 0
        """Bytes that wait for the archive."""
        self.archive_error = ""
        self.was_archiving = False
        """Whether the last owner had an archive."""
        self._store = store
        self._lease = lease
        self._checkpoints = Checkpoints(self._insist, self.keys, store.settings.history_rows)
        self._latest: dict[str, bytes] = {}
        self._trimmed_to = START
        self._commits = 0
        self._count = _ENTRIES_AT_FIRST
        self._last_event = 0
        self._stamp = 1 + secrets.randbelow(STAMPS - 1)
        self._published = asyncio.Event()

    async def open(self) -> None:
        progress, newest = await self._store.link.run_all(
            [
                command("HGETALL", self.keys.progress),
                command("XREVRANGE", self.keys.events, "+", "-", "COUNT", 1),
            ]
        )
        marks = pairs(progress)
        position, commits, events = map(marks.get, ("position", "commit", "events"))
        self.stored, self.unarchived = (int(marks.get(x, 0)) for x in ("stored", "unarchived"))
        self.archive_error = marks.get("archive_error", b"").decode()
        self.was_archiving = marks.get("archiving") == b"1"
        self.position = position_of(position) if position else START
        self._commits = int(commits or 0)
        self._last_event = max(int(events or 0), position_of(newest[0][0])[0] if newest else 0)
        self._latest = await self._checkpoints.load(TailMark.decode(marks.get("tail")), self.stored)

    @property
    def last_event(self) -> int:
        return self._last_event

    def stream_of(self, channel: str) -> str:
        return self._store.keys(channel).samples

    async def table(self, key: str) -> dict[str, bytes]:
        """A hash of the partition, in pieces that do not hold up the server."""
        found: dict[str, bytes] = {}
        cursor = None
        while cursor != b"0":
            scan = command("HSCAN", key, cursor or 0, "COUNT", 32)
            cursor, reply = await self._store.link.run(scan)
            found |= pairs(reply)
        return found

    async def states(self) -> dict[str, bytes]:
        """Each channel's state as the last owner left it, for `decode_state`. Ask once."""
        states, latest = await self.table(self.keys.states), await self.table(self.keys.latest)
        latest, self._latest = latest | self._latest, {}
        for channel, record in latest.items():
            if channel in states:
                with contextlib.suppress(ValueError):  # a garbled one fails only its own channel
                    states[channel] = encode_state(*decode_state(states[channel], record))
        return states

    async def latest_revision(self, channel: str) -> int:
        call = command("HGET", self.keys.revisions(channel), "latest")
        return int(await self._store.link.run(call) or 0)

    async def committed(self, after: Position) -> list[Entry]:
        """The next of those entries that are kept although their effects are committed."""
        span = "(" + id_of(after), id_of(self.position), "COUNT", self._count
        return self._entries(
            await self._store.link.run(command("XRANGE", self.keys.samples, *span))
        )

    async def unread(self, patience: float) -> list[Entry]:
        """The next entries, or none if none has come within `patience` seconds."""
        wait = "COUNT", self._count, "BLOCK", max(1, round(patience * 1000))
        words = "XREAD", *wait, "STREAMS", self.keys.samples, id_of(self.position)
        reply = await self._insist(Call(self.keys.samples, words), block=patience)
        return self._entries(reply[0][1]) if reply else []

    def begin(self, channels: int) -> Commit:
        """`channels` is the partition's number, among which its share of history is divided."""
        stored = max(self.stored + 1, int(time.time() * 1000))
        return Commit(self._store, self.keys, Mark(self._last_event, self._stamp), stored, channels)

    async def commit(self, commit: Commit, position: Position, needed_from: Position) -> None:
        """Entries before `needed_from` are in every snapshot that they concern."""
        entry = commit.entry()
        words: list[Argument] = []
        for write in chain(commit.writes(), await self._checkpoints.writes(commit, entry)):
            words += len(write), *write
        if needed_from != self._trimmed_to:
            words += 4, "XTRIM", self.keys.samples, "MINID", id_of(needed_from)
        unarchived = entry.unarchived_bytes if entry else 0
        head = self._lease.fence, self._commits + 1, commit.pack_bytes, unarchived
        marks = id_of(position), commit.stored, self._checkpoints.mark.encode()
        call = _COMMIT(self.keys.prefix, *head, *marks, *words)
        read = position if position > self.position else None
        quiet = not commit.has_events
        small = len(words) < _WORDS_GROUPED and (not entry or entry.size < _BYTES_GROUPED)
        if not await self._insist(call, read=read, grouped=quiet and small):
            raise Fenced
        if commit.last_event > self._last_event:
            self._published.set()
        self.position, self._last_event = position, commit.last_event
        self.stored, self.unarchived = commit.stored, self.unarchived + unarchived
        self._trimmed_to = needed_from
        self._commits += 1

    async def note_archived(self, error: str, batch: Batch | None = None) -> None:
        """Say what is amiss with the archive, and let go of a batch that it has now."""
        entries = batch.entries if batch else []
        done = (
            entries[-1].stored if entries else 0,
            sum(entry.unarchived_bytes for entry in entries),
        )
        call = _ARCHIVED(self.keys.prefix, self._lease.fence, error, *done)
        if (left := await self._store.link.run(call, durable=True)) < 0:
            raise Fenced
        self.unarchived, self.archive_error = left, error

    async def event_after(self, number: int) -> int:
        """Waits for an event newer than this one, and returns the number of the newest."""
        while self._last_event <= number:
            self._published.clear()
            await self._published.wait()
        return self._last_event

    async def delivered(self, webhook: str) -> int:
        """The last event that a webhook has had. A new one starts from now."""
        field = f"webhook:{webhook}"
        mark = await self._store.link.run(command("HGET", self.keys.progress, field))
        if mark is None:
            await self.mark_delivered(webhook, mark := self._last_event)
        return min(int(mark), self._last_event)

    async def mark_delivered(self, webhook: str, number: int) -> None:
        await self._store.link.run(urgent("HSET", self.keys.progress, f"webhook:{webhook}", number))

    def _entries(self, reply: list[Any]) -> list[Entry]:
        """Reads are counted in entries, so the next is sized by these."""
        if reply:
            size = sum(len(fields[-1]) for _, fields in reply) // len(reply) + 1
            self._count = max(1, min(_BYTES_A_READ // size, _ENTRIES_A_READ, 4 * self._count))
        return [Entry(position_of(entry), fields) for entry, fields in reply]

    async def _insist(
        self, call: Call, *, block: float = 0, read: Position | None = None, grouped: bool = False
    ) -> Any:
        """Outlast a broken connection. A commit that is sent twice counts once."""
        link, deadline = self._store.link, None
        while True:
            try:
                # A replica that has taken over meanwhile may lack the entries that were `read`.
                if (
                    deadline
                    and read
                    and not await link.run(
                        command("XRANGE", self.keys.samples, id_of(read), id_of(read))
                    )
                ):
                    raise Fenced
                if grouped:
                    return await self._store.grouping.run(call)
                return await link.run(call, block=block)
            except StoreUnavailable:
                self._count = _ENTRIES_AT_FIRST
                deadline = deadline or time.monotonic() + self._store.settings.lease
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.1)
