"""Sharing one event loop among partitions that all have work."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

_SECONDS_A_SLICE = 0.01
_RESTORING_AT_ONCE = 2


class TimeSlices:
    """One partition computes at a time, briefly, so that answers from the store are still read.

    Were each to compute in every round of the loop, an overloaded worker would time out on its
    own reads and never catch up.
    """

    def __init__(self) -> None:
        self._restoring = asyncio.Semaphore(_RESTORING_AT_ONCE)
        self._queue = asyncio.Lock()
        self._ends = 0.0

    @property
    def over(self) -> bool:
        return time.monotonic() > self._ends

    @contextlib.asynccontextmanager
    async def restoring(self) -> AsyncIterator[None]:
        """Ends when all in line have had their turn to begin: its samples would slow them down."""
        async with self._restoring:
            yield
        async with self._restoring:
            pass

    async def wait(self) -> None:
        async with self._queue:
            await asyncio.sleep(0)
        self._ends = time.monotonic() + _SECONDS_A_SLICE
