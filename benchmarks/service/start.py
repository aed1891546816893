"""Starting, and doing nothing."""

import asyncio
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.service.load import Plant
from benchmarks.service.rig import Connection, Rig, running
from schemas.channel import Channel
from service.files.folders import write_channels
from tests.support.processes import FAULTWATCH, Process, environment, run
from tests.support.service import serving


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


async def files(channels=5000):
    plant, times = Plant.stated(channels), []
    with tempfile.TemporaryDirectory() as folder:
        write_channels([*map(Channel.model_validate, plant.channels)], Path(folder, "plant"))
        for _ in range(2):
            started = time.perf_counter()
            with serving(folder, "--channels", "plant") as (process, api):
                times.append(time.perf_counter() - started)
                async with Connection(api.url) as connection:
                    await connection.send("POST", "/v1/samples", next(plant.requests(channels))[2])
                rig = Rig(process, api)
                await rig.judged(plant.t * channels)
                times.append(time.perf_counter() - started)
                assert api.read("/v1/status")["channels"] == channels
                assert api.read(f"/v1/channels/{plant.ids[-1]}/revisions")["total"] == 1
                process.stop()
    yield (
        f"Start with {channels:,} channel files",
        "ready in {:.1f} s, a sample of each judged in {:.1f} s; "
        "a restart, {:.1f} and {:.1f} s".format(*times),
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
