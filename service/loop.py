"""The event loop of a long-running command."""

import asyncio
import contextlib
import gc
import signal
import sys
from collections.abc import Callable, Coroutine
from typing import Any


def run_until_signalled(main: Coroutine[Any, Any, None]) -> None:
    """SIGINT and SIGTERM cancel the coroutine, which can then stop in order."""

    async def run() -> None:
        task, loop = asyncio.create_task(main), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(
                number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(task.cancel)
            )
        with contextlib.suppress(asyncio.CancelledError):
            await task

    _tune_process()
    with asyncio.Runner(loop_factory=_loop_factory()) as runner:
        runner.run(run())


def _tune_process() -> None:
    # Thousands of channels are millions of lasting objects; a full collection would be a stall.
    gc.freeze()
    gc.set_threshold(20_000, 20, 100)
    sys.setswitchinterval(0.0005)  # or a busy thread holds up the loop for 5 ms at each system call
    if sys.platform != "win32":
        import resource

        # Each sensor and listener is an open file, and the usual soft limit is 1,024.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))


def _loop_factory() -> Callable[[], asyncio.AbstractEventLoop] | None:
    if sys.platform == "win32":
        return None
    import uvloop

    return uvloop.new_event_loop
