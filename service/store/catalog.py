"""Which channels there are. Every change also goes into the stream, in order with the samples."""

import asyncio
import hashlib
import secrets
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple, Self

import orjson

from schemas.channel import Channel
from schemas.command import Command
from schemas.event import Action
from schemas.source import Source
from service.store.entries import order_fields, position_of
from service.store.keys import keys_of
from service.store.link import Argument, Call, Script, command, urgent
from service.store.store import Store, pairs

_DEFINE, _DELETE, _OUTLINES = Script("define"), Script("delete"), Script("outlines")
_EDIT = Script("define", even_if_full=True)
_GENERATION_BYTES = 6
_PATIENCE_SECONDS = 2.0
_CHANNELS_A_CALL = 200  # the store does nothing else during a call
_CHANGES_KEPT = 100
_NO_VERSION = b"?"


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


class Definition(NamedTuple):
    """A channel as it is stored."""

    id: str
    text: bytes
    outline: bytes
    design: bytes
    """Equal for channels that get the same detectors."""

    @classmethod
    def of(cls, channel: Channel) -> Self:
        units = {name: signal.unit for name, signal in channel.signals.items() if signal.unit}
        source = [channel.source.model_dump(exclude_none=True)] if channel.source else []
        outline = [channel.columns, channel.period, channel.description, units, *source]
        design = channel.model_dump_json(exclude={"id", "description", "source"})
        return cls(
            channel.id,
            channel.model_dump_json(exclude_none=True).encode(),
            orjson.dumps(outline),
            hashlib.sha256(f"{design}{channel.held_outputs}".encode()).digest(),
        )


class Change(NamedTuple):
    definition: Definition
    edit: bool
    """A full store takes an edit, but no new channel."""
    force: bool = False
    """Otherwise an unchanged channel is left alone."""
    in_force: Channel | None = None

    def words(self) -> tuple[Argument, ...]:
        id, text, outline, _ = self.definition
        in_force = self.in_force.model_dump_json(exclude_none=True) if self.in_force else ""
        return id, text, outline, int(self.force), in_force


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
        self._raw: defaultdict[int, dict[str, bytes]] = defaultdict(dict)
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
        self, changes: Sequence[Change], action: Action
    ) -> dict[str, tuple[bool, Receipt]]:
        """Returns for each channel whether it is new, and where its change was put."""
        shares: defaultdict[tuple[int, bool], list[Change]] = defaultdict(list)
        for change in changes:
            shares[self._store.partition(change.definition.id), change.edit].append(change)
        parts = [
            (partition, share[start : start + _CHANNELS_A_CALL])
            for (partition, _), share in shares.items()
            for start in range(0, len(share), _CHANNELS_A_CALL)
        ]
        calls = [_defining(partition, part, action) for partition, part in parts]
        replies = await self._store.link.run_all(calls, durable=True)
        return {
            change.definition.id: (bool(created), Receipt(partition, entry))
            for (partition, part), reply in zip(parts, replies, strict=True)
            for change, (created, entry) in zip(part, reply, strict=True)
        }

    async def note_files(self, digests: Mapping[str, bytes]) -> None:
        """Remember which file each channel was last loaded from."""
        shares: defaultdict[str, list[tuple[Argument, ...]]] = defaultdict(list)
        for channel, digest in digests.items():
            shares[self._store.keys(channel).files].append((channel, digest))
        calls = [
            urgent("HSET", key, *chain.from_iterable(share[start : start + _CHANNELS_A_CALL]))
            for key, share in shares.items()
            for start in range(0, len(share), _CHANNELS_A_CALL)
        ]
        await self._store.link.run_all(calls)

    async def delete(self, channel: str, action: Action) -> Receipt | None:
        partition = self._store.partition(channel)
        version = secrets.token_hex(_GENERATION_BYTES)
        call = _DELETE(
            keys_of(partition).prefix, channel, version, action.model_dump_json(), _CHANGES_KEPT
        )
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

    async def all_settled(self, receipts: Iterable[Receipt]) -> bool:
        in_order = sorted(receipts, key=lambda receipt: position_of(receipt.entry))
        last = {receipt.partition: receipt for receipt in in_order}
        return all(await asyncio.gather(*map(self.settled, last.values())))

    async def _reload(self, partition: int) -> None:
        call = _OUTLINES(keys_of(partition).prefix, self.versions.get(partition, _NO_VERSION))
        version, whole, reply = await self._store.link.run(call)
        known, changed = self._raw[partition], pairs(reply)
        if whole:
            changed |= dict.fromkeys(known.keys() - changed.keys(), b"")
        for channel, raw in changed.items():
            if not raw:
                known.pop(channel, None)
                self.outlines.pop(channel, None)
            elif raw != known.get(channel):
                known[channel], self.outlines[channel] = raw, _outline(channel, partition, raw)
        self.versions[partition] = version


def _defining(partition: int, changes: list[Change], action: Action) -> Call:
    return (_EDIT if changes[0].edit else _DEFINE)(
        keys_of(partition).prefix,
        secrets.token_hex(_GENERATION_BYTES),
        action.model_dump_json(),
        _CHANGES_KEPT,
        *chain.from_iterable(change.words() for change in changes),
    )


@lru_cache(maxsize=4096)
def _shared(*signals: str) -> tuple[list[str], frozenset[str]]:
    """Like channels share these, which keeps them in the processor's cache during ingest."""
    return list(signals), frozenset(signals)


def _outline(channel: str, partition: int, raw: bytes) -> Outline:
    generation, rest = raw[: 2 * _GENERATION_BYTES], raw[2 * _GENERATION_BYTES :]
    signals, period, description, units, *more = orjson.loads(rest)
    source = Source(**more[0]) if more else None
    words = " ".join([channel, description or "", *signals]).casefold()
    signals, known = _shared(*signals)
    return Outline(partition, generation, signals, known, period, description, units, words, source)
