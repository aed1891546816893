"""Who works on which partition."""

import secrets
import time
from typing import NamedTuple

from service.store.keys import WORKERS, keys_of
from service.store.link import Call, Script, command
from service.store.store import Store

_ENLIST, _LEASE = Script("enlist"), Script("lease")


class Lease(NamedTuple):
    partition: int
    fence: str
    """Every commit must show this. Whoever takes the partition next replaces it."""


class Survey(NamedTuple):
    clock_offset: float
    """How far the store's clock, which dates the entries, is ahead of this machine's."""
    share: int
    """How many partitions this worker should have."""
    free: list[int]
    lost: list[Lease]


class Leases:
    def __init__(self, store: Store, worker: str) -> None:
        self._store = store
        self._worker = worker
        self._milliseconds = round(store.settings.lease * 1000)

    async def renew(self, held: list[Lease], *, inherit: bool = False) -> Survey | None:
        """Keep these leases and look at the others. None if the workers cannot be counted.

        With `inherit`, leases in this worker's name count as free: their holder has died.
        """
        fences = dict(held)
        leases = [Lease(p, fences.get(p, "")) for p in self._store.all_partitions()]
        calls = [self._call("keep", lease, self._milliseconds, inherit) for lease in leases]
        enlist = _ENLIST(WORKERS, self._worker, self._milliseconds)
        roll, *replies = await self._store.link.attempt([enlist, *calls])
        if isinstance(roll, Exception):
            return None
        workers = sorted(name.decode() for name in roll[1])
        each, extra = divmod(len(leases), len(workers))
        states = dict(zip(leases, replies, strict=True))
        return Survey(
            clock_offset=roll[0] / 1000 - time.time(),
            share=each + (workers.index(self._worker) < extra),
            free=[lease.partition for lease, state in states.items() if state == b"free"],
            lost=[lease for lease in held if states.get(lease, b"free") in (b"free", b"taken")],
        )

    async def take(self, partitions: list[int], *, inherit: bool = False) -> list[Lease]:
        leases = [Lease(partition, secrets.token_hex(8)) for partition in partitions]
        calls = [self._call("take", lease, self._milliseconds, inherit) for lease in leases]
        replies = await self._store.link.attempt(calls)
        return [lease for lease, state in zip(leases, replies, strict=True) if state == b"mine"]

    async def release(self, lease: Lease) -> None:
        await self._store.link.attempt([self._call("release", lease, 0, False)])

    async def resign(self) -> None:
        await self._store.link.attempt([command("ZREM", WORKERS, self._worker)])

    def _call(self, verb: str, lease: Lease, milliseconds: int, inherit: bool) -> Call:
        prefix = keys_of(lease.partition).prefix
        return _LEASE(prefix, verb, lease.fence, milliseconds, self._worker, int(inherit))
