"""Fitting learning channels, away from the samples."""

import asyncio
import logging

from schemas.command import ApplyFit
from service.child_process import ChildProcess
from service.monitor.learning import FitRequest
from service.store import Store, StoreUnavailable
from service.store.catalog import Catalog
from service.worker.runner import Runner

log = logging.getLogger(__name__)


class Fits:
    def __init__(self, store: Store, child: ChildProcess) -> None:
        self._catalog = Catalog(store)
        self._child = child
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def review(self, runner: Runner) -> None:
        if (
            runner.id not in self._tasks
            and runner.monitor
            and (request := runner.monitor.fit_request)
        ):
            self._tasks[runner.id] = asyncio.create_task(self._solve(runner.id, request))

    def drop(self, channel: str) -> None:
        if task := self._tasks.pop(channel, None):
            task.cancel()

    def drop_all(self) -> None:
        for channel in list(self._tasks):
            self.drop(channel)

    async def _solve(self, channel: str, request: FitRequest) -> None:
        try:
            outcome = await self._child.run(request.solve)
        except (ValueError, ChildProcessError) as error:
            log.error("a fit failed", extra={"channel": channel, "reason": str(error)})
            outcome = ApplyFit(lesson=request.number, error=str(error))
        while True:
            try:
                await self._catalog.order(channel, outcome)
            except StoreUnavailable:
                await asyncio.sleep(1)
            else:
                return
