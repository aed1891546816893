"""Running coroutines side by side."""

import asyncio
from collections.abc import Coroutine
from typing import Any


async def together(*coroutines: Coroutine[Any, Any, Any]) -> None:
    """Until one of them ends. Unlike a TaskGroup, this raises that one's error as it is."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        # Libraries sometimes swallow a cancellation that meets one of their own time-outs.
        while waiting := [task for task in tasks if task.cancel()]:
            await asyncio.wait(waiting, timeout=5)
        await asyncio.gather(*tasks, return_exceptions=True)
    done.pop().result()
