"""A worker that is killed; a backup and its restoring."""

import asyncio
import resource
import tempfile
import time
from pathlib import Path

from benchmarks.service.load import Gateway, Plant
from benchmarks.service.rig import Connection, Rig, running
from tests.support.processes import run
from tests.support.service import serving

_CAUGHT_UP_SECONDS = 2


async def takeover(channels=10_000, seconds=110):
    """The samples keep coming. `serve` starts the new worker, and its start counts too."""
    plant = Plant.stated(channels)
    with running() as rig:
        await rig.put(plant.channels)
        async with Gateway(rig, plant) as gateway, Connection(rig.api.url) as connection:
            await gateway.until(seconds)
            rig.parts["worker"].kill()
            killed, judged = time.monotonic(), None
            await asyncio.sleep(1)
            while True:
                elapsed = time.monotonic() - killed
                lag = (await connection.status())["lag"] + gateway.delay
                # Each channel has sent a sample in the first second after the kill.
                if not judged and lag < elapsed - 1:
                    judged = time.monotonic() - killed
                if judged and lag < _CAUGHT_UP_SECONDS:
                    break
                await asyncio.sleep(0.1)
            caught_up = time.monotonic() - killed
        plant.check(rig)
        yield (
            f"Takeover of {channels:,} channels at 1 Hz, killed after {seconds} s",
            f"all are judged again after {judged:.1f} s, "
            f"and under {_CAUGHT_UP_SECONDS} s behind after {caught_up:.1f} s",
            "",
        )


async def backup(channels=10_000, rows=100):
    """Of a running service, by the command; the restored one is then started and checked."""
    plant = Plant.stated(channels)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "backup")
        with running(archive_interval=1) as rig:
            await rig.put(plant.channels)
            await plant.send_past(rig, rows)
            await rig.archived()
            files = sum(1 for _ in (rig.data / "archive").rglob("*.parquet"))
            making = _timed("backup", file, "--data-dir", rig.data)
        restoring = _timed("restore", file, "--data-dir", Path(folder, rig.data.name))
        with serving(folder) as (process, api):
            restored = Rig(process, api)
            restored.sent = rig.sent
            plant.check(restored, fell_silent=True)
            assert len(api.history(plant.ids[-1])["t"]) == rows
            process.stop()
        size = f"{file.stat().st_size / 1e6:.0f} MB with {files:,} files of the archive"
    yield f"Backup of {channels:,} channels after {rows} samples", f"{making[0]}, {size}", making[1]
    yield "Restoring it", *restoring


def _timed(*command):
    started, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    result = run(*command)
    assert result.returncode == 0, result.stderr
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu
    return f"{time.perf_counter() - started:.1f} s", f"the command {cpu:.1f} s"
