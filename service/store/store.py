"""An open store: its connection, format and partitions."""

import asyncio
import logging
import re
import secrets
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Self

from service.archive import Location, open_location
from service.settings import Settings, SetupError
from service.store.budget import Budget
from service.store.grouping import Grouping
from service.store.keys import META, Keys, keys_of, partition_of
from service.store.link import Call, Link, Script, StoreUnavailable, command

FORMAT = 2
"""The version of everything that is stored."""
READABLE = (b"1", b"2")
"""Format 1 becomes 2 when it is opened; workers then bring up each partition as they take it."""
RESTORING = b"restoring"
"""Stands in place of the version while a backup is being restored."""
NO_ARCHIVE = "off"

log = logging.getLogger(__name__)
_OPEN = Script("open")


class Store:
    def __init__(self, settings: Settings) -> None:
        if not settings.redis:
            raise SetupError("expected --redis URL or FAULTWATCH_REDIS")
        self.settings = settings
        self.link = Link(settings.redis, settings.wait_for_replicas)
        self.grouping = Grouping(self.link)
        self.partitions = 0
        """Zero until the store has been reached."""
        self.epoch = b""
        """Changes when the store is emptied."""
        self.archive = archive_at(settings.archive)
        """That of the settings, or else the one that the store names."""
        self.names_archive = False
        self.memory_used = self.memory_limit = 0
        """As last measured; a limit of zero is none."""
        self._announced = b""
        self._budget = (1, 0), Budget.of(settings, 1, 0)

    @property
    def budget(self) -> Budget:
        basis = self.partitions or 1, self.memory_limit
        if basis != self._budget[0]:
            self._budget = basis, Budget.of(self.settings, *basis)
        return self._budget[1]

    async def __aenter__(self) -> Self:
        try:
            await self.refresh()
        except BaseException:
            await self.link.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.link.close()

    async def refresh(self) -> None:
        """Read what the store says of itself, and set it up if it is empty."""
        wanted = self.partitions or self.settings.partitions
        own = self.settings.archive and (self.archive.address if self.archive else NO_ARCHIVE)
        # Said once for each epoch, or every request for events would be a write.
        news = own if own and (not self.epoch or self._announced != self.epoch) else ""
        found, partitions, epoch, archive = await self.link.run(
            _OPEN(META, FORMAT, wanted, secrets.token_hex(3), news)
        )
        if found not in READABLE:
            self.partitions = 0
        check_format(found)
        if self.epoch and epoch != self.epoch:
            log.warning("the store was emptied or replaced; going on with what it holds now")
        self.partitions, self.epoch = int(partitions), epoch
        self.names_archive = bool(archive)
        if news:
            self._announced = epoch
        if not own and archive and archive.decode() != (self.archive and self.archive.address):
            self.archive = archive_at(archive.decode())

    async def measure_memory(self) -> None:
        (info,) = await self.link.attempt([Call(META, ("INFO", "memory"))])
        if isinstance(info, bytes):  # a hosted Redis may not tell
            found = dict(re.findall(rb"^(used_memory|maxmemory):(\d+)", info, re.MULTILINE))
            self.memory_used = int(found.get(b"used_memory", 0)) * self.link.masters
            self.memory_limit = int(found.get(b"maxmemory", 0)) * self.link.masters

    async def wait_until_reached(self) -> None:
        complaint = ""
        while True:
            try:
                return await self.refresh()
            except StoreUnavailable as error:
                if complaint != str(error):
                    log.warning("waiting for the store", extra={"reason": str(error)})
                complaint = str(error)
            await asyncio.sleep(0.25)

    async def warn_of_risks(self) -> None:
        """Say so if the server is set up in a way that can lose accepted samples."""
        (info,) = await self.link.attempt([Call(META, ("INFO",))])
        if isinstance(info, bytes) and b"aof_enabled:0" in info:
            log.warning("Redis runs without appendonly: its restart loses accepted samples")
        if isinstance(info, bytes) and b"maxmemory_policy:allkeys" in info:
            log.warning("Redis may evict any key: set maxmemory-policy to noeviction")

    def partition(self, channel: str) -> int:
        return partition_of(channel, len(self.all_partitions()))

    def keys(self, channel: str) -> Keys:
        return keys_of(self.partition(channel))

    def all_partitions(self) -> range:
        if not self.partitions:
            raise StoreUnavailable("the store has not been reached yet")
        return range(self.partitions)

    async def fields(self, table: str, channels: Iterable[str]) -> dict[str, Any]:
        """What each of these channels has in one of the partitions' hashes, if anything."""
        shares: defaultdict[int, list[str]] = defaultdict(list)
        for channel in channels:
            shares[self.partition(channel)].append(channel)
        replies = await self.link.run_all(
            [command("HMGET", getattr(keys_of(p), table), *share) for p, share in shares.items()]
        )
        return {
            channel: value
            for share, values in zip(shares.values(), replies, strict=True)
            for channel, value in zip(share, values, strict=True)
            if value is not None
        }

    async def whole(self, table: str) -> dict[str, bytes]:
        """One of the partitions' hashes, for all channels."""
        replies = await self.link.run_all(
            [command("HGETALL", getattr(keys_of(p), table)) for p in self.all_partitions()]
        )
        return {name: value for reply in replies for name, value in pairs(reply).items()}


def archive_at(address: str | None) -> Location | None:
    return open_location(address) if address and address != NO_ARCHIVE else None


def check_format(found: bytes) -> None:
    if found == RESTORING:
        raise SetupError(
            "a restore of the store has not finished; wait for it, "
            "or run `faultwatch restore --force` again"
        )
    if found not in READABLE:
        raise SetupError(
            f"the store has format {found.decode(errors='replace')}, and this version of "
            f"Faultwatch reads format {FORMAT}; upgrade Faultwatch"
        )


def pairs(reply: list[bytes]) -> dict[str, bytes]:
    """A hash or a stream entry, from the flat list in which Redis sends it."""
    names = (name.decode(errors="replace") for name in reply[::2])
    return dict(zip(names, reply[1::2], strict=True))
