"""Starting, and doing nothing."""

import asyncio
import statistics
import tempfile
import time

from benchmarks.service.rig import running
from tests.support.processes import FAULTWATCH, Process, environment, run


def _seconds_to_ready(**variables):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with Process(folder, [*FAULTWATCH, "serve"], environment(port=0) | variables) as process:
            process.wait_for("Ready")
            seconds = time.perf_counter() - started
            process.stop()
            return seconds


def _seconds_to_help():
    started = time.perf_counter()
    run("--help")
    return time.perf_counter() - started


async def start():
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (_seconds_to_ready(NUMBA_CACHE_DIR=cache) for _ in range(4))
    helping = statistics.median(_seconds_to_help() for _ in range(5))
    yield (
        "Start to ready",
        f"{statistics.median(later):.1f} s; the first time {first:.0f} s; --help {helping:.2f} s",
        "",
    )


async def idle(seconds=30):
    with running() as rig:
        await rig.create(100)
        await asyncio.sleep(2)
        cpu = rig.cpu_seconds()
        await asyncio.sleep(seconds)
        shares = 100 * (rig.cpu_seconds() - cpu) / seconds
        yield "Idle, 100 channels", f"{shares.sum():.1f} % of a core", rig.shares(shares, "%")
