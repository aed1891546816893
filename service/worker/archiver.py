"""Moves a partition's rows and events from Redis to the archive, beside the work on samples."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from service.archive import Location
from service.archive.writing import expire
from service.store import Store, StoreUnavailable
from service.store.ledger import Fenced, Ledger
from service.store.unarchived import read_batch
from service.worker.archive_writer import ArchiveWriter

log = logging.getLogger(__name__)

_CHANNELS_A_SECOND = 20
"""Many channels are archived less often than `archive_interval`, in fewer and larger files."""
_LONGEST_DEALING_PAUSE = 600.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 5.0
_STALLED_SECONDS = 30.0
_SECONDS_TO_FINISH = 8.0
_LONGEST_BETWEEN_EXPIRIES = 3600.0
_BATCHES_AHEAD = 2
_BYTES_A_BATCH = 16 * 2**20
_WRITERS = ThreadPoolExecutor(2, "archive")
_DEALERS = ThreadPoolExecutor(2, "dealing")


class Archiver:
    """Nothing leaves Redis before it is in a file, and writing a batch twice does no harm."""

    def __init__(
        self, store: Store, ledger: Ledger, location: Location, channels: Callable[[], int]
    ) -> None:
        self._store = store
        self._ledger = ledger
        self._location = location
        self._writer = ArchiveWriter(location, ledger.partition, store.partitions, channels)
        self._error = ""
        self._stirred = asyncio.Event()
        self._progressed = asyncio.Event()
        self._next_expiry = 0.0
        self._finishing = False
        self._written = asyncio.Event()
        self._dealing_error = ""

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """At an orderly end, what is waiting is archived if that is quick."""
        task, dealing = asyncio.create_task(self._run()), asyncio.create_task(self._keep_dealing())
        try:
            yield
            self._finishing = True
            self._stirred.set()
            await asyncio.wait([task], timeout=_SECONDS_TO_FINISH)
        finally:
            self._writer.stopped.set()
            task.cancel()
            dealing.cancel()

    async def keep_up(self) -> None:
        """Call after a commit. Holds the samples back for a slow archive, not for a failing one."""
        batch = self._store.budget.batch_bytes
        if self._ledger.unarchived >= batch:
            self._stirred.set()
        if self._ledger.unarchived > _BATCHES_AHEAD * batch and not self._error:
            self._progressed.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._progressed.wait(), 1)

    async def _run(self) -> None:
        pause = _FIRST_PAUSE
        while True:
            self._stirred.clear()
            finishing = self._finishing
            try:
                await self._archive_waiting()
            except Fenced:
                return
            except StoreUnavailable:
                await asyncio.sleep(_FIRST_PAUSE)
                continue
            except Exception as error:
                await self._complain(_reason(error), error)
                if finishing:
                    return
                await self._rest(pause, deaf=True)
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            if finishing:
                return
            pause, interval = _FIRST_PAUSE, self._store.settings.archive_interval
            await self._rest(max(interval, self._writer.all_channels / _CHANNELS_A_SECOND))

    async def _rest(self, seconds: float, *, deaf: bool = False) -> None:
        """A `deaf` rest is not cut short by a full batch."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while await self._stirred.wait() and deaf and not self._finishing:
                    self._stirred.clear()

    async def _archive_waiting(self) -> None:
        ledger, newest = self._ledger, self._ledger.stored
        await self._in_thread(self._location.prepare)
        while (
            batch := await read_batch(self._store.link, ledger.keys, most_bytes=_BYTES_A_BATCH)
        ).entries:
            # Where replicas are waited for, nothing is archived that a failover could undo.
            await ledger.note_archived(self._error or self._dealing_error)
            await self._in_thread(partial(self._writer.write, batch))
            await ledger.note_archived(self._dealing_error, batch)
            self._progressed.set()
            self._written.set()
            if batch.entries[-1].stored >= newest:
                break
        self._written.set()
        if self._error or ledger.archive_error != self._dealing_error:
            await ledger.note_archived(self._dealing_error)
            if not self._dealing_error:
                log.info("the archive works again", extra={"partition": ledger.partition})
        self._error = ""
        if time.monotonic() > self._next_expiry and not self._finishing:
            await self._in_thread(self._expire, patient=True)

    async def _keep_dealing(self) -> None:
        """Dealing out takes minutes, so it goes on beside the writing of new batches."""
        pause, loop = _LONGEST_PAUSE, asyncio.get_running_loop()
        while await self._written.wait():
            self._written.clear()
            try:
                await loop.run_in_executor(_DEALERS, self._writer.deal_if_due)
            except Exception as error:
                self._dealing_error = _reason(error)
                log.error(
                    "cannot deal out the archive's batches; their rows stay there",
                    extra={"partition": self._ledger.partition, "reason": self._dealing_error},
                    exc_info=None if isinstance(error, OSError) else error,
                )
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_DEALING_PAUSE)
            else:
                pause, self._dealing_error = _LONGEST_PAUSE, ""

    def _expire(self) -> None:
        retention = self._store.settings.archive_retention
        self._location.clean()
        if retention:
            share = self._ledger.partition, self._store.partitions
            expire(self._location, int((time.time() - retention) * 1000), *share)
        between = min(retention or _LONGEST_BETWEEN_EXPIRIES, _LONGEST_BETWEEN_EXPIRIES)
        self._next_expiry = time.monotonic() + between

    async def _in_thread(self, work: Callable[[], None], *, patient: bool = False) -> None:
        """A shared folder that hangs raises nothing, so silence is shown too."""
        done = asyncio.get_running_loop().run_in_executor(_WRITERS, work)
        self._writer.pulse = time.monotonic()
        try:
            while not (await asyncio.wait([done], timeout=_STALLED_SECONDS / 4))[0]:
                if not patient and time.monotonic() - self._writer.pulse > _STALLED_SECONDS:
                    await self._complain(f"no answer for {_STALLED_SECONDS:.0f} s")
        finally:
            done.cancel()
        done.result()

    async def _complain(self, reason: str, error: Exception | None = None) -> None:
        if not self._error:
            log.error(
                "cannot write to the archive; its rows wait in the store",
                extra={"partition": self._ledger.partition, "reason": reason},
                exc_info=None if isinstance(error, OSError) else error,
            )
        self._error = reason
        self._progressed.set()
        with contextlib.suppress(StoreUnavailable, Fenced):
            await self._ledger.note_archived(reason)


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__)[:300]
