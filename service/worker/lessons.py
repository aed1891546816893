"""Fitting learning channels, away from the samples."""

import asyncio
import logging

from schemas.command import Arm
from service.apart import Apart
from service.monitor.learning import Lesson
from service.store import Store, StoreUnavailable
from service.store.catalog import Catalog
from service.worker.runner import Runner

log = logging.getLogger(__name__)


class Lessons:
    def __init__(self, store: Store, apart: Apart) -> None:
        self._catalog = Catalog(store)
        self._apart = apart
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def review(self, runner: Runner) -> None:
        if runner.id not in self._tasks and runner.monitor and (lesson := runner.monitor.lesson):
            self._tasks[runner.id] = asyncio.create_task(self._solve(runner.id, lesson))

    def drop(self, channel: str) -> None:
        if task := self._tasks.pop(channel, None):
            task.cancel()

    def drop_all(self) -> None:
        for channel in list(self._tasks):
            self.drop(channel)

    async def _solve(self, channel: str, lesson: Lesson) -> None:
        try:
            arm = await self._apart.run(lesson.solve)
        except (ValueError, ChildProcessError) as error:
            log.error("a fit failed", extra={"channel": channel, "reason": str(error)})
            arm = Arm(lesson=lesson.number, error=str(error))
        while True:
            try:
                await self._catalog.order(channel, arm)
            except StoreUnavailable:
                await asyncio.sleep(1)
            else:
                return
