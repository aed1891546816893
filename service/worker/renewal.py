"""Keeps a worker's leases from a thread of its own, so that slow work does not cost them."""

import asyncio
import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable

from service.settings import Settings, SetupError
from service.store import Store, StoreUnavailable
from service.store.leases import Lease, Leases, Survey

log = logging.getLogger(__name__)

_RENEWALS_A_LEASE = 4


class LeaseRenewal(threading.Thread):
    """A worker that stops taking its reports is hung: then this thread ends the process."""

    def __init__(
        self, settings: Settings, name: str, report: Callable[[Survey | SetupError], object]
    ) -> None:
        super().__init__(name="lease renewal", daemon=True)
        self.held: list[Lease] = []
        self.inherit = True
        self.pulse = time.monotonic()
        self._settings = settings
        self._worker = name
        self._report = report
        self._finished = threading.Event()

    def run(self) -> None:
        with asyncio.Runner() as runner:
            store = Store(self._settings)
            pause = self._settings.lease / _RENEWALS_A_LEASE
            unanswered = 0.0
            while True:
                pulse = self.pulse
                reported = runner.run(self._renew(store))
                if self._finished.wait(pause):
                    break
                # Counted in pauses, so that a process that was frozen whole is not taken for hung.
                unanswered = unanswered + pause if reported and self.pulse == pulse else 0.0
                if unanswered > self._settings.hang_timeout:
                    log.critical("the worker is hung; ending it so that another takes over")
                    os._exit(1)
            runner.run(store.link.close())

    def finish(self) -> None:
        self._finished.set()
        self.join()

    async def _renew(self, store: Store) -> bool:
        try:
            with contextlib.suppress(StoreUnavailable):
                await store.refresh()
            survey = await Leases(store, self._worker).renew(self.held, inherit=self.inherit)
        except StoreUnavailable:
            return False
        except SetupError as error:
            self._report(error)
            return True
        if survey:
            self._report(survey)
        return bool(survey)
