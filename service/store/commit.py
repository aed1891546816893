"""The writes that follow from a stretch of the stream, gathered to be made in one script."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import orjson
from numpy.typing import NDArray

from schemas.alarm import Alarm
from schemas.api import Revision
from schemas.channel import Channel
from schemas.command import Command
from schemas.event import Event
from schemas.overview import Attention, JournalEntry
from service.store.cursor import Mark
from service.store.entries import Position, id_of, order_fields
from service.store.keys import Keys
from service.store.link import Argument, Write
from service.store.records import Snapshot
from service.store.revisions import packed
from service.store.row_log import Draft, Entry
from service.store.store import Store

JUMPS_KEPT = 200
REJECTED_KEPT = 100

_WORDS_A_WRITE = 2000  # Lua can unpack only so many
_EXCERPT = 500


class Commit:
    def __init__(
        self, store: Store, keys: Keys, last_event: Mark, stored: int, channels: int
    ) -> None:
        self.last_event, self._stamp = last_event
        self.stored = stored
        """The commit's millisecond, by which the archive orders its rows."""
        self.has_events = False
        self.deleted: set[str] = set()
        self.archive_only = False
        """Its rows are in the channels' histories already."""
        self.draft = Draft()
        self.pack_bytes = 0
        self.counters: Counter[str] = Counter()
        self.budget = store.budget
        self.ring_bytes = self.budget.history_bytes // max(1, channels)
        """What each channel may keep in its ring, if there are so many."""
        self._keys = keys
        self._settings = store.settings
        self._archiving = store.archive is not None
        self._now = time.time()
        self._writes: list[Write] = []
        self._fields: defaultdict[str, dict[str, bytes | None]] = defaultdict(dict)

    @property
    def has_writes(self) -> bool:
        return bool(self._writes or self._fields or self.draft)

    @property
    def has_deletion(self) -> bool:
        """Then it takes no more entries: a new channel of that id must be stored later."""
        return bool(self.deleted)

    def publish(self, event: Event) -> None:
        self.last_event, self.has_events = self.last_event + 1, True
        number = f"{self.last_event}-{self._stamp}"
        text = event.model_dump_json()
        self._write(
            *("XADD", self._keys.events, "MAXLEN", self.budget.events, number),
            *("at", self._now, "channel", event.channel, "type", event.type, "event", text),
        )
        self.archive_event(event.channel, self.last_event, text)
        self.counters[f"events:{event.type}"] += 1
        if event.jump:
            self._write("RPUSH", self._keys.jumps(event.channel), text)
            self._write("LTRIM", self._keys.jumps(event.channel), -JUMPS_KEPT, -1)
        elif event.type != "alarm.updated":
            self.record(event)

    def record(self, event: Event) -> None:
        """Actions have a stream of their own, so that no flood of alarms pushes them out."""
        key = self._keys.actions if event.action else self._keys.journal
        entry = JournalEntry.of(event, self._now).model_dump_json()
        kept = self._settings.journal_kept if event.action else self.budget.journal
        self._write("XADD", key, "MAXLEN", kept, "*", "entry", entry)

    def reject(self, position: Position, reason: str, content: bytes = b"") -> None:
        self.counters["rejected"] += 1
        if self.counters["rejected"] > REJECTED_KEPT:
            return
        self._write(
            *("XADD", self._keys.rejected, "MAXLEN", REJECTED_KEPT, "*", "entry", id_of(position)),
            *("reason", reason[:_EXCERPT].encode(errors="replace"), "content", content[:_EXCERPT]),
        )

    def order(self, channel: str, command: Command, quiet_since: float | None = None) -> None:
        self._write("XADD", self._keys.samples, "*", *order_fields(channel, command, quiet_since))

    def state(self, channel: str, record: bytes) -> None:
        self._fields[self._keys.states][channel] = record
        self._fields[self._keys.latest][channel] = None
        self.draft.note_state(channel)

    def columns(self, channel: str, line: bytes) -> None:
        self._write("HPUSHLINE", self._keys.columns, channel, line)

    def layout(self, digest: bytes, line: bytes) -> None:
        """The columns of rows that are to be archived."""
        if self._archiving:
            self._write("HSET", self._keys.layouts, digest, line)

    def created(self, channel: str) -> None:
        self._fields[self._keys.created][channel] = b"%d" % self.stored

    def archive_event(self, channel: str, number: int, text: str) -> None:
        if self._archiving:
            self.draft.add_event(channel, number, text)

    def note_archiving(self) -> None:
        """That the archive has, or is about to get, all rows and events that the store has."""
        self._write("HSET", self._keys.progress, "archiving", int(self._archiving))
        if not self._archiving:
            self._write("HDEL", self._keys.progress, "archive_error")

    def rows(
        self,
        digest: bytes,
        channels: Sequence[str],
        trace: NDArray[np.float64],
        processed: NDArray[np.int64],
    ) -> None:
        """Judged rows of many channels with one layout: row i is of `channels[i]`.

        It becomes that channel's last row, and `processed[i]` its count; the rest of its state
        stays. A channel may repeat, in order.
        """
        self.draft.add_rows(digest, channels, trace, processed)

    def block(self, channel: str, digest: bytes, trace: NDArray[np.float64]) -> None:
        """Rows of one channel, judged or late. Its state stays as it is."""
        self.draft.add_block(channel, digest, trace)

    def alarms(self, channel: str, alarms: list[Alarm], attention: Attention | None) -> None:
        listed = [alarm.model_dump(mode="json") for alarm in alarms]
        self._fields[self._keys.alarms][channel] = orjson.dumps(listed) if alarms else None
        brief = attention.model_dump_json().encode() if attention else None
        self._fields[self._keys.attention][channel] = brief

    def revision(self, revision: Revision, declared: Channel) -> None:
        self._fields[self._keys.revisions(declared.id)] |= {
            "latest": b"%d" % revision.number,
            f"{revision.number}": revision.model_dump_json(exclude={"time", "learned"}).encode(),
            f"{revision.number}:declared": packed(declared),
        }

    def fitted(self, channel: str, revision: int, fitted: Channel | None) -> None:
        learned = packed(fitted) if fitted else None
        self._fields[self._keys.revisions(channel)][f"{revision}:learned"] = learned
        text = fitted.model_dump_json(exclude_none=True).encode() if fitted else None
        self._fields[self._keys.fitted][channel] = text

    def snapshot(self, channel: str, snapshot: Snapshot) -> None:
        self._fields[self._keys.snapshots][channel] = snapshot.encode()

    def forget(self, channel: str) -> None:
        keys = self._keys
        self.deleted.add(channel)
        self.draft.note_state(channel)
        self._fields.pop(keys.revisions(channel), None)
        self._write("DEL", keys.history(channel), keys.jumps(channel), keys.revisions(channel))
        self._write("HDEL", keys.columns, channel)
        for key in (
            keys.states,
            keys.latest,
            keys.alarms,
            keys.attention,
            keys.fitted,
            keys.snapshots,
            keys.created,
        ):
            self._fields[key][channel] = None

    def entry(self) -> Entry | None:
        """What it adds to the log."""
        return self.draft.entry(self.stored, for_archive=self._archiving) if self.draft else None

    def writes(self) -> Iterator[Write]:
        """All but those of the log and the rings."""
        yield from self._writes
        if self.has_events:
            yield "HSET", self._keys.progress, "events", self.last_event, "stamp", self._stamp
        for name, count in self.counters.items():
            yield "HINCRBY", self._keys.counters, name, count
        for key, fields in self._fields.items():
            yield from hash_writes(key, fields)

    def _write(self, *words: Argument) -> None:
        self._writes.append(words)


def hash_writes(key: str, fields: Mapping[str, bytes | None]) -> Iterator[Write]:
    """None deletes a field."""
    kept: list[Argument] = []
    gone: list[Argument] = []
    for field, value in fields.items():
        if value is None:
            gone.append(field)
        else:
            kept += field, value
    for verb, words in (("HDEL", gone), ("HSET", kept)):
        for start in range(0, len(words), _WORDS_A_WRITE):
            yield verb, key, *words[start : start + _WORDS_A_WRITE]
