"""Reading what the workers have committed."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from schemas.overview import ArchiveStatus, PartitionStatus, RejectedEntry, WebhookStatus
from service.store.entries import position_of
from service.store.intake import ARCHIVE_FULL
from service.store.keys import Keys, keys_of
from service.store.link import Script, StoreFull, command
from service.store.records import DIGEST, decode_columns, decode_state
from service.store.store import Store, pairs
from service.store.tails import Tails, latest_in

_STATUS, _ROOM = Script("status"), Script("room")
_LAYOUTS_CACHED = 50_000
_BARE_COLUMNS = ("t", "alarm", "score")


class Latest(NamedTuple):
    """The arguments of service.monitor.state_from."""

    columns: tuple[str, ...]
    row: NDArray[np.float64] | None
    summary: dict[str, Any]


class Health(NamedTuple):
    status: PartitionStatus
    counters: dict[str, int]
    undelivered: dict[str, int]
    """Events that each webhook has yet to be offered."""
    refused: dict[str, int]
    unarchived: int
    archive_error: str


class Views:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._tails = Tails(store.link)
        self._layouts: dict[bytes, tuple[str, ...]] = {}

    async def latest(self, channels: Iterable[str]) -> dict[str, Latest]:
        """Leaves out channels that no worker has taken up yet."""
        shares: defaultdict[Keys, list[str]] = defaultdict(list)
        for channel in channels:
            shares[self._store.keys(channel)].append(channel)
        states: dict[str, tuple[dict[str, Any], bytes]] = {}
        for found in await asyncio.gather(*starmap(self._states, shares.items())):
            states |= found
        if len(self._layouts) > _LAYOUTS_CACHED:
            self._layouts.clear()
        unknown = {row[:DIGEST]: channel for channel, (_, row) in states.items()}
        missing = [channel for digest, channel in unknown.items() if digest not in self._layouts]
        for lines in (await self._store.fields("columns", missing)).values():
            self._layouts |= decode_columns(lines)
        latest = {}
        for channel, (summary, row) in states.items():
            columns = self._layouts.get(row[:DIGEST])
            numbers = np.frombuffer(row[DIGEST:]) if columns and row[DIGEST:] else None
            latest[channel] = Latest(columns or _BARE_COLUMNS, numbers, summary)
        return latest

    async def _states(
        self, keys: Keys, channels: list[str]
    ) -> dict[str, tuple[dict[str, Any], bytes]]:
        (states, latest), tail = await self._tails.read(keys, "states", *channels)
        newer = latest_in(tail, channels)
        return {
            channel: decode_state(state, newer.get(channel, record))
            for channel, state, record in zip(channels, states, latest, strict=True)
            if state is not None
        }

    async def history(
        self, channel: str, limit: int
    ) -> tuple[tuple[str, ...], NDArray[np.float64]]:
        """The latest rows of the trace, oldest first, under the columns that it has now."""
        keys = self._store.keys(channel)
        (chunks, lines), tail = await self._tails.read(keys, "history", channel, limit)
        chunks += [digest + rows for entry in tail for digest, rows in entry.rows_of(channel)]
        layouts = decode_columns(lines or b"")
        columns = next(iter(layouts.values()), _BARE_COLUMNS)
        runs: list[tuple[tuple[str, ...], list[bytes]]] = [(columns, [])]
        for chunk in chunks:
            if layout := layouts.get(chunk[:DIGEST]):
                if layout is not runs[-1][0]:
                    runs.append((layout, []))
                runs[-1][1].append(chunk[DIGEST:])
        tables = [_under(columns, layout, b"".join(parts)) for layout, parts in runs]
        return columns, np.concatenate(tables)[-limit:]

    async def jumps(self, channel: str, limit: int) -> list[dict[str, Any]]:
        """The latest `jump` events, oldest first."""
        call = command("LRANGE", self._store.keys(channel).jumps(channel), -limit, -1)
        return [orjson.loads(text) for text in await self._store.link.run(call)]

    async def alarms(
        self, channels: Iterable[str] | None = None
    ) -> dict[str, list[dict[str, Any]]]:
        store = self._store
        stored = await (
            store.whole("alarms") if channels is None else store.fields("alarms", channels)
        )
        return {channel: orjson.loads(text) for channel, text in stored.items()}

    async def attention(self) -> dict[str, dict[str, Any]]:
        """A schemas.overview.Attention for each channel that is not monitoring quietly."""
        stored = await self._store.whole("attention")
        return {channel: orjson.loads(text) for channel, text in stored.items()}

    async def health(self) -> list[Health]:
        partitions = self._store.all_partitions()
        replies = await self._store.link.run_all([_STATUS(keys_of(p).prefix) for p in partitions])
        return [_health(p, *reply) for p, reply in enumerate(replies)]

    async def refusal(self, health: list[Health]) -> str | None:
        """Why samples would be refused for want of room, if they would."""
        store = self._store
        failure = next(filter(None, (partition.archive_error for partition in health)), None)
        probes = [_ROOM(keys_of(p).prefix) for p in store.all_partitions()]
        if any(isinstance(reply, StoreFull) for reply in await store.link.attempt(probes)):
            return f"{StoreFull()}" + (
                f"; the archive cannot be written: {failure}" if failure else ""
            )
        if any(p.archive_error and p.unarchived >= store.budget.unarchived_bytes for p in health):
            return f"{ARCHIVE_FULL}: {failure}"
        return None

    async def rejected(self, limit: int) -> list[RejectedEntry]:
        """Newest first."""
        partitions = [keys_of(p) for p in self._store.all_partitions()]
        replies = await self._store.link.run_all(
            [command("XREVRANGE", keys.rejected, "+", "-", "COUNT", limit) for keys in partitions]
        )
        found = [
            RejectedEntry(
                at=position_of(entry)[0] / 1000,
                stream=keys.samples,
                **{name: value.decode(errors="replace") for name, value in pairs(fields).items()},
            )
            for keys, entries in zip(partitions, replies, strict=True)
            for entry, fields in entries
        ]
        return sorted(found, key=lambda entry: entry.at, reverse=True)[:limit]


def webhook_statuses(store: Store, health: list[Health]) -> list[WebhookStatus]:
    """Those of this process's settings, and any other for which events are set aside."""
    names = [hook.name for hook in store.settings.webhooks]
    names += [name for partition in health for name, count in partition.refused.items() if count]
    return [
        WebhookStatus(
            name=name,
            backlog=sum(partition.undelivered.get(name, 0) for partition in health),
            refused=sum(partition.refused.get(name, 0) for partition in health),
        )
        for name in dict.fromkeys(names)
    ]


def archive_status(store: Store, health: list[Health]) -> ArchiveStatus | None:
    if not store.archive:
        return None
    return ArchiveStatus(
        location=store.archive.address,
        waiting=sum(partition.unarchived for partition in health),
        error=next(filter(None, (partition.archive_error for partition in health)), None),
    )


def _under(columns: tuple[str, ...], layout: tuple[str, ...], raw: bytes) -> NDArray[np.float64]:
    rows = np.frombuffer(raw).reshape(-1, len(layout))
    if layout == columns:
        return rows
    table = np.full((len(rows), len(columns)), np.nan)
    for index, name in enumerate(columns):
        if name in layout:
            table[:, index] = rows[:, layout.index(name)]
    return table


def _health(
    partition: int,
    worker: bytes,
    lag: int,
    backlog: int,
    channels: int,
    progress: list[bytes],
    counters: list[bytes],
) -> Health:
    marks = pairs(progress)
    status = PartitionStatus(
        partition=partition,
        worker=worker.decode() or None,
        lag=lag / 1000,
        backlog=backlog,
        channels=channels,
    )
    undelivered = {
        name.removeprefix("webhook:"): max(0, int(marks.get("events", 0)) - int(mark))
        for name, mark in marks.items()
        if name.startswith("webhook:")
    }
    refused = {
        name.removeprefix("refused:"): int(count)
        for name, count in marks.items()
        if name.startswith("refused:")
    }
    totals = {name: int(n) for name, n in pairs(counters).items()}
    archive = int(marks.get("unarchived", 0)), marks.get("archive_error", b"").decode()
    return Health(status, totals, undelivered, refused, *archive)
