"""A worker takes its share of the partitions and tends each in a task."""

import asyncio
import contextlib
import logging
import secrets
import socket
import time

from service.child_process import ChildProcess
from service.compiling import warmed_up
from service.loop import run_until_signalled
from service.settings import Settings, SetupError
from service.store import Store, StoreUnavailable
from service.store.carrying import carry_into_archive
from service.store.leases import Lease, Leases, Survey
from service.store.ledger import Fenced, Ledger
from service.worker.archiver import Archiver
from service.worker.fits import Fits
from service.worker.partition import Partition
from service.worker.renewal import LeaseRenewal
from service.worker.saving import Saving
from service.worker.time_slices import TimeSlices
from service.worker.webhooks import Webhooks

log = logging.getLogger(__name__)

_SECONDS_TO_HAND_OVER = 15


def run_worker(settings: Settings) -> None:
    """Work until SIGINT or SIGTERM, then hand the partitions over."""
    store = Store(settings)

    async def main() -> None:
        await Worker(store).run()

    with warmed_up(log.info):
        run_until_signalled(main())


class _Tenure:
    """A task that can be asked to stop between two commits."""

    def __init__(self) -> None:
        self.task: asyncio.Task[None]
        self.leaving = False
        self.idle = False

    def leave(self) -> None:
        self.leaving = True
        if self.idle:
            self.idle = False
            self.task.cancel()


class Worker:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._name = store.settings.worker_name or f"{socket.gethostname()}-{secrets.token_hex(3)}"
        self._leases = Leases(store, self._name)
        self._reports: asyncio.Queue[Survey | SetupError] = asyncio.Queue()
        loop = asyncio.get_running_loop()
        self._renewal = LeaseRenewal(
            store.settings,
            self._name,
            lambda report: loop.call_soon_threadsafe(self._reports.put_nowait, report),
        )
        self._child = ChildProcess()
        self._slices = TimeSlices()
        self._webhooks = Webhooks(store)
        self._tenures: dict[Lease, _Tenure] = {}
        self._clock_offset = 0.0
        self._complaint = ""

    async def run(self) -> None:
        await self._store.wait_until_reached()
        self._renewal.start()
        if not self._store.names_archive:
            log.warning("there is no archive, so only recent history is kept: set `archive`")
        log.info("worker started", extra={"worker": self._name})
        try:
            while True:
                report = await self._reports.get()
                self._renewal.pulse = time.monotonic()
                if isinstance(report, SetupError):
                    raise report
                if self._reports.empty():
                    await self._balance(report)
        finally:
            await self._hand_over()

    async def _balance(self, survey: Survey) -> None:
        self._clock_offset = survey.clock_offset
        await self._store.measure_memory()
        for lease in survey.lost:
            if tenure := self._tenures.pop(lease, None):
                log.warning("lost a partition", extra={"partition": lease.partition})
                tenure.task.cancel()
        kept = [tenure for tenure in self._tenures.values() if not tenure.leaving]
        for tenure in kept[survey.share :]:
            tenure.leave()
        mine = {lease.partition for lease in self._tenures}
        wanted = [p for p in survey.free if p not in mine][: max(0, survey.share - len(kept))]
        if wanted:
            with contextlib.suppress(StoreUnavailable):
                await self._store.refresh()
            for lease in await self._leases.take(wanted, inherit=self._renewal.inherit):
                self._tenures[lease] = tenure = _Tenure()
                tenure.task = asyncio.create_task(self._hold(lease, tenure))
        self._renewal.held, self._renewal.inherit = list(self._tenures), False

    async def _hold(self, lease: Lease, tenure: _Tenure) -> None:
        try:
            await self._tend(lease, tenure)
        except Fenced:
            log.warning("lost a partition", extra={"partition": lease.partition})
        except StoreUnavailable as error:
            if self._complaint != str(error):
                log.warning("cannot work for now", extra={"reason": str(error)})
            self._complaint = str(error)
        except Exception:
            log.exception("a partition failed", extra={"partition": lease.partition})
            await asyncio.sleep(self._store.settings.lease)
        self._tenures.pop(lease, None)
        self._renewal.held = list(self._tenures)
        await self._leases.release(lease)

    async def _tend(self, lease: Lease, tenure: _Tenure) -> None:
        ledger, fits = Ledger(self._store, lease), Fits(self._store, self._child)
        saving = Saving(self._store.settings.snapshot_interval)
        location = self._store.archive
        await ledger.open()
        partition = Partition(
            ledger, fits, saving, self._slices, lambda: time.time() + self._clock_offset
        )
        try:
            async with contextlib.AsyncExitStack() as stack:
                await stack.enter_async_context(self._webhooks.delivering(ledger))
                async with self._slices.restoring():
                    if location and not ledger.was_archiving:
                        await carry_into_archive(self._store, ledger)
                    await partition.restore()
                self._complaint = ""
                archiver = None
                if location:
                    archiver = Archiver(self._store, ledger, location, lambda: partition.channels)
                    await stack.enter_async_context(archiver.running())
                while not tenure.leaving and self._store.archive is location:
                    tenure.idle = True
                    try:
                        entries = await partition.next_entries()
                    except asyncio.CancelledError:
                        if tenure.idle:
                            raise
                        tenure.task.uncancel()
                        break
                    tenure.idle = False
                    await partition.work(entries)
                    if archiver:
                        await archiver.keep_up()
                await partition.save_all()
        finally:
            fits.drop_all()

    async def _hand_over(self) -> None:
        tasks = [tenure.task for tenure in self._tenures.values()]
        for tenure in self._tenures.values():
            tenure.leave()
        if tasks:
            await asyncio.wait(tasks, timeout=_SECONDS_TO_HAND_OVER)
        self._renewal.finish()
        self._child.close()
        await self._leases.resign()
        await self._webhooks.close()
        await self._store.link.close()
        log.info("worker stopped", extra={"worker": self._name})
