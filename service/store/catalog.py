"""Which channels there are. Every change also goes into the stream, in order with the samples."""

import asyncio
import secrets
import time
from collections.abc import Iterable
from typing import NamedTuple

import orjson

from schemas.channel import Channel
from schemas.command import Command
from schemas.event import Action
from schemas.source import Source
from service.store.entries import order_fields, position_of
from service.store.keys import keys_of
from service.store.link import Script, command, urgent
from service.store.store import Store, pairs

_DEFINE, _DELETE = Script("define"), Script("delete")
_EDIT = Script("define", even_if_full=True)
_GENERATION_BYTES = 6
_PATIENCE_SECONDS = 2.0


class Outline(NamedTuple):
    """What ingest and lists need to know of a channel."""

    partition: int
    generation: bytes
    """Differs between a deleted channel and a new one of the same id."""
    signals: list[str]
    known: frozenset[str]
    period: float
    description: str | None
    units: dict[str, str]
    words: str
    """What a search looks through."""
    source: Source | None = None


class Receipt(NamedTuple):
    """Where in the streams a change was put."""

    partition: int
    entry: bytes


class Catalog:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.outlines: dict[str, Outline] = {}
        """A cache. Ingest passes `versions` to the store, which says when it is stale."""
        self.versions: dict[int, bytes] = {}
        self._raw: dict[int, dict[str, bytes]] = {}
        self._refreshing = asyncio.Lock()

    async def refresh(self, partitions: Iterable[int] | None = None) -> None:
        chosen = list(self._store.all_partitions() if partitions is None else partitions)
        link = self._store.link
        asked = [command("HGET", keys_of(p).progress, "catalog") for p in chosen]
        for p, version in zip(chosen, await link.run_all(asked), strict=True):
            if self.versions.get(p) != (version or b""):
                async with self._refreshing:
                    if self.versions.get(p) != (version or b""):
                        await self._reload(p)

    async def find(self, channel: str) -> Outline | None:
        """One channel's outline as it is stored now."""
        raw = await self._store.link.run(
            command("HGET", self._store.keys(channel).outlines, channel)
        )
        return _outline(channel, self._store.partition(channel), raw) if raw else None

    async def count(self) -> int:
        asked = [command("HLEN", keys_of(p).channels) for p in self._store.all_partitions()]
        return sum(await self._store.link.run_all(asked))

    async def definitions(self, channels: list[str], *, fitted: bool = True) -> dict[str, bytes]:
        """As JSON. A channel that has learned a model is given with it, if `fitted`."""
        declared = await self._store.fields("channels", channels)
        return declared | await self._store.fields("fitted", declared) if fitted else declared

    async def define(
        self,
        channel: Channel,
        action: Action,
        *,
        force: bool = False,
        in_force: Channel | None = None,
        edit: bool = False,
    ) -> tuple[bool, Receipt]:
        """Returns whether the channel is new. An unchanged one is left alone unless `force`.

        A full store takes an `edit`, but no new channel.
        """
        units = {name: signal.unit for name, signal in channel.signals.items() if signal.unit}
        source = [channel.source.model_dump(exclude_none=True)] if channel.source else []
        partition = self._store.partition(channel.id)
        call = (_EDIT if edit else _DEFINE)(
            keys_of(partition).prefix,
            channel.id,
            channel.model_dump_json(exclude_none=True),
            orjson.dumps([channel.columns, channel.period, channel.description, units, *source]),
            secrets.token_hex(_GENERATION_BYTES),
            action.model_dump_json(),
            int(force),
            in_force.model_dump_json(exclude_none=True) if in_force else "",
        )
        created, entry = await self._store.link.run(call, durable=True)
        return bool(created), Receipt(partition, entry)

    async def note_file(self, channel: str, digest: bytes) -> None:
        """Remember which file the channel was last loaded from."""
        await self._store.link.run(urgent("HSET", self._store.keys(channel).files, channel, digest))

    async def delete(self, channel: str, action: Action) -> Receipt | None:
        partition = self._store.partition(channel)
        version = secrets.token_hex(_GENERATION_BYTES)
        call = _DELETE(keys_of(partition).prefix, channel, version, action.model_dump_json())
        entry = await self._store.link.run(call, durable=True)
        return Receipt(partition, entry) if entry else None

    async def order(self, channel: str, order: Command) -> Receipt:
        call = urgent("XADD", self._store.keys(channel).samples, "*", *order_fields(channel, order))
        return Receipt(
            self._store.partition(channel), await self._store.link.run(call, durable=True)
        )

    async def settled(self, receipt: Receipt, patience: float = _PATIENCE_SECONDS) -> bool:
        """Wait briefly until a worker has committed the change; False if it is still queued."""
        if not receipt.entry:
            return True
        call = command("HMGET", keys_of(receipt.partition).progress, "position", "expires")
        deadline, pause = time.monotonic() + patience, 0.001
        while time.monotonic() < deadline:
            await asyncio.sleep(pause)
            (reply,) = await self._store.link.attempt([call])
            if isinstance(reply, Exception) or not reply[1]:
                return False
            if reply[0] and position_of(reply[0]) >= position_of(receipt.entry):
                return True
            if int(reply[1]) / 1000 < time.time() - _PATIENCE_SECONDS:
                return False  # no worker to wait for
            pause = min(1.5 * pause, 0.05)
        return False

    async def _reload(self, partition: int) -> None:
        keys = keys_of(partition)
        # The version is read first, so a change in between makes the cache stale, never wrong.
        version, reply = await self._store.link.run_all(
            [command("HGET", keys.progress, "catalog"), command("HGETALL", keys.outlines)]
        )
        before, now = self._raw.get(partition, {}), pairs(reply)
        for channel in before.keys() - now.keys():
            self.outlines.pop(channel, None)
        for channel, raw in now.items() - before.items():
            self.outlines[channel] = _outline(channel, partition, raw)
        self._raw[partition], self.versions[partition] = now, version or b""


def _outline(channel: str, partition: int, raw: bytes) -> Outline:
    generation, rest = raw[: 2 * _GENERATION_BYTES], raw[2 * _GENERATION_BYTES :]
    signals, period, description, units, *more = orjson.loads(rest)
    source = Source(**more[0]) if more else None
    words = " ".join([channel, description or "", *signals]).casefold()
    known = frozenset(signals)
    return Outline(partition, generation, signals, known, period, description, units, words, source)
