"""Appending samples. Requests that wait at the same time share one round trip and one fsync."""

import asyncio
from collections import defaultdict
from typing import Any, NamedTuple

from service.store.keys import keys_of
from service.store.link import Argument, Call, Script, StoreUnavailable
from service.store.store import Store

REMEMBERED_SECONDS = 3600
"""For how long a partition recognises a repeated request, within its budget."""
ARCHIVE_FULL = "the archive cannot be written, and archive_buffer is used up"

_APPEND = Script("append")
_ANY_VERSION = b"*"


class StaleCatalog(Exception):
    """A channel has changed since the samples were checked. Nothing was appended."""


class BacklogFull(Exception):
    """The workers are too far behind. Nothing was appended."""


class Parcel(NamedTuple):
    """One request's samples for one partition."""

    partition: int
    version: bytes
    """Of the catalog against which they were checked."""
    fingerprint: bytes
    """Empty if a repetition cannot be recognised."""
    samples: int
    pack: bytes


class Intake:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: defaultdict[tuple[int, bytes], list[tuple[Parcel, asyncio.Future[bool]]]]
        self._waiting = defaultdict(list)
        self._sender: asyncio.Task[None] | None = None

    async def append(self, parcels: list[Parcel]) -> bool:
        """Store one request's samples. Returns False if all of them had been stored before."""
        if len(parcels) == 1:
            return await self._enqueue(parcels[0])
        # No script spans partitions, so all are asked before any is written to.
        asked = [self._call(parcel.partition, parcel.version, []) for parcel in parcels]
        for reply in await self._store.link.run_all(asked):
            if refusal := _refusal(reply):
                raise refusal
        written = [self._call(parcel.partition, _ANY_VERSION, [parcel]) for parcel in parcels]
        return any(new for (new,) in await self._store.link.run_all(written, durable=True))

    def _enqueue(self, parcel: Parcel) -> asyncio.Future[bool]:
        outcome: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiting[parcel.partition, parcel.version].append((parcel, outcome))
        if not self._sender or self._sender.done():
            self._sender = asyncio.create_task(self._send_waiting())
        return outcome

    async def _send_waiting(self) -> None:
        while self._waiting:
            groups, self._waiting = self._waiting, defaultdict(list)
            calls = [
                self._call(partition, version, [parcel for parcel, _ in group])
                for (partition, version), group in groups.items()
            ]
            replies = await self._store.link.attempt(calls, durable=True)
            for group, reply in zip(groups.values(), replies, strict=True):
                refusal = _refusal(reply)
                for index, (_, outcome) in enumerate(group):
                    if outcome.cancelled():
                        continue
                    if refusal:
                        outcome.set_exception(refusal)
                    else:
                        outcome.set_result(bool(reply[index]))

    def _call(self, partition: int, version: bytes, parcels: list[Parcel]) -> Call:
        limit = 0 if version is _ANY_VERSION else int(self._store.settings.max_backlog)
        budget = self._store.budget
        words: list[Argument] = [
            version,
            limit,
            REMEMBERED_SECONDS,
            budget.requests,
            budget.unarchived_bytes,
        ]
        for parcel in parcels:
            words += parcel.fingerprint, parcel.samples, parcel.pack
        return _APPEND(keys_of(partition).prefix, *words)


def _refusal(reply: Any) -> Exception | None:
    if isinstance(reply, Exception):
        return reply
    if reply == b"archive":
        return StoreUnavailable(ARCHIVE_FULL)
    if isinstance(reply, bytes):
        return StaleCatalog() if reply == b"stale" else BacklogFull()
    return None
