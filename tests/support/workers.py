"""A worker in the test's own process, which starts at once and can be made to fail."""

import asyncio
import contextlib

from service.store import Store
from service.worker.worker import Worker


@contextlib.asynccontextmanager
async def working(settings):
    task = asyncio.create_task(Worker(Store(settings)).run())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
