"""Child processes that are started again when they die, and that never outlive their parent."""

import asyncio
import contextlib
import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any

from service.settings import SetupError

log = logging.getLogger(__name__)

Process = subprocess.Popen[bytes]

_PR_SET_PDEATHSIG = 1
_POLL_SECONDS = 0.2
_STOP_SECONDS = 20
_LONGEST_PAUSE = 5.0
_SETTLED_SECONDS = 10


def spawn(command: Sequence[str], **options: Any) -> Process:
    """In a session of its own, so that Ctrl-C reaches only the parent, which stops it in order."""
    if sys.platform == "linux":
        prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

        def die_with_parent() -> None:
            prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
            if os.getppid() != parent:
                os._exit(1)

        options["preexec_fn"] = die_with_parent
    return subprocess.Popen(command, start_new_session=True, **options)


@contextlib.asynccontextmanager
async def supervised(name: str, start: Callable[[], Awaitable[Process]]) -> AsyncIterator[None]:
    process = await start()

    async def keep_alive() -> None:
        nonlocal process
        pause = 0.0
        while True:
            started = time.monotonic()
            while process.poll() is None:
                await asyncio.sleep(_POLL_SECONDS)
            log.error(f"the {name} died; starting it again", extra={"status": process.returncode})
            await stop(process)
            pause = 0.0 if time.monotonic() - started > _SETTLED_SECONDS else pause
            await asyncio.sleep(pause)
            pause = min(pause + 0.25, _LONGEST_PAUSE)
            try:
                process = await start()
            except (SetupError, OSError) as error:
                log.error(f"the {name} does not start", extra={"reason": str(error)})

    keeper = asyncio.create_task(keep_alive())
    try:
        yield
    finally:
        keeper.cancel()
        await asyncio.wait([keeper])
        await stop(process)


async def stop(process: Process) -> None:
    process.terminate()
    deadline = time.monotonic() + _STOP_SECONDS
    try:
        while process.poll() is None and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
    finally:
        process.kill()
        process.wait()
        if process.stdin:
            with contextlib.suppress(OSError):
                process.stdin.close()
