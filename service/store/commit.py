"""The writes that follow from a stretch of the stream, gathered to be made in one script."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, chain

import orjson

from schemas.alarm import Alarm
from schemas.api import Revision
from schemas.channel import Channel
from schemas.command import Command
from schemas.event import Event
from schemas.overview import Attention, JournalEntry
from service.settings import Settings
from service.store.cursor import Mark
from service.store.entries import Position, id_of, order_fields
from service.store.keys import Keys
from service.store.link import Argument
from service.store.records import Snapshot
from service.store.revisions import packed

JUMPS_KEPT = 200
REJECTED_KEPT = 100

_FIELDS_A_WRITE = 1000  # Lua can unpack only so many words
_EXCERPT = 500


class Commit:
    def __init__(self, keys: Keys, settings: Settings, last_event: Mark, channels: int) -> None:
        self.last_event, self._stamp = last_event
        self.has_events = False
        self.pack_bytes = 0
        self.counters: Counter[str] = Counter()
        self.history_rows = settings.history_rows
        self.history_bytes = settings.history_memory // max(1, channels)
        """What each channel may keep, if there are so many."""
        self._keys = keys
        self._settings = settings
        self._now = time.time()
        self._words: list[Argument] = []
        self._history: defaultdict[str, list[bytes]] = defaultdict(list)
        self._history_sizes: dict[str, int] = {}
        self._fields: defaultdict[str, dict[str, bytes | None]] = defaultdict(dict)

    @property
    def has_writes(self) -> bool:
        return bool(self._words or self._fields)

    def publish(self, event: Event) -> None:
        self.last_event, self.has_events = self.last_event + 1, True
        number = f"{self.last_event}-{self._stamp}"
        text = event.model_dump_json()
        self._write(
            *("XADD", self._keys.events, "MAXLEN", self._settings.events_kept, number),
            *("at", self._now, "channel", event.channel, "type", event.type, "event", text),
        )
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
        self._write("XADD", key, "MAXLEN", self._settings.journal_kept, "*", "entry", entry)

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

    def columns(self, channel: str, line: bytes) -> None:
        self._write("HPUSHLINE", self._keys.columns, channel, line)

    def history(self, channel: str, rows: bytes) -> None:
        self._history[channel].append(rows)

    def trim_history(self, channel: str, size: int) -> None:
        self._history_sizes[channel] = size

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
        self._history.pop(channel, None)
        self._fields.pop(keys.revisions(channel), None)
        self._write("DEL", keys.history(channel), keys.jumps(channel), keys.revisions(channel))
        self._write("HDEL", keys.columns, channel)
        for key in (keys.states, keys.alarms, keys.attention, keys.fitted, keys.snapshots):
            self._fields[key][channel] = None

    def advance(self, position: Position, needed_from: Position) -> None:
        """Entries before `needed_from` are in every snapshot that they concern."""
        newest = ("events", self.last_event, "stamp", self._stamp) if self.has_events else ()
        self._write("HSET", self._keys.progress, "position", id_of(position), *newest)
        self._write("XTRIM", self._keys.samples, "MINID", id_of(needed_from))

    def words(self) -> list[Argument]:
        """The writes, as commit.lua takes them."""
        words = self._words.copy()
        for write in chain(self._history_writes(), self._gathered_writes()):
            words += len(write), *write
        return words

    def _history_writes(self) -> Iterator[tuple[Argument, ...]]:
        for channel, chunks in self._history.items():
            key, size = self._keys.history(channel), self._history_sizes.get(channel)
            if size is not None:
                totals = accumulate(map(len, reversed(chunks)))
                if enough := next((n for n, total in enumerate(totals, 1) if total >= size), 0):
                    chunks, size = chunks[-enough:], None
                    yield "UNLINK", key
            for chunk in chunks:
                yield "RPUSH", key, chunk
            if size is not None:
                yield "KEEPBYTES", key, size

    def _gathered_writes(self) -> Iterator[tuple[Argument, ...]]:
        for name, count in self.counters.items():
            yield "HINCRBY", self._keys.counters, name, count
        for key, fields in self._fields.items():
            kept: list[Argument] = []
            for channel, value in fields.items():
                if value is None:
                    yield "HDEL", key, channel
                else:
                    kept += channel, value
            for start in range(0, len(kept), 2 * _FIELDS_A_WRITE):
                yield "HSET", key, *kept[start : start + 2 * _FIELDS_A_WRITE]

    def _write(self, *words: Argument) -> None:
        self._words += len(words), *words
