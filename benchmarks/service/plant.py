"""Many channels at 1 Hz, in real time: what a sample costs, and how that grows."""

import asyncio
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.service.load import Gateway, Plant
from benchmarks.service.rig import Connection, filterpy_step, running
from detectors.diagnosis.tuning import DELAY_BLOCKS, LEARNING_BLOCK
from service.archive.batches import BATCHES
from service.archive.dealing import BYTES_A_CHANNEL
from tests.support.cluster import Cluster

_SECONDS_BETWEEN_STEPS = 5


async def stated(channels=3000, seconds=180):
    async for row in _cost(Plant.stated(channels), "channels of 30 models", seconds, 300):
        yield row


async def learned(channels=1000, seconds=120):
    """Their past is so long that they go on learning, and not all in the same second."""
    past = (DELAY_BLOCKS + 1) * LEARNING_BLOCK, LEARNING_BLOCK
    name = "learned channels of 8 signals, each with its own model"
    # The first channels fall silent while the others' past is sent.
    async for row in _cost(Plant.learned(channels), name, seconds, *past, fell_silent=True):
        yield row


async def _cost(plant, name, seconds, *past, fell_silent=False):
    """The first minute is left out: snapshots begin after it, and then take a minute a round."""
    settling, channels = min(60, seconds // 2), len(plant.ids)
    with running() as rig:
        await rig.put(plant.channels)
        await plant.send_past(rig, *past)
        async with Gateway(rig, plant) as gateway:
            await gateway.until(settling - 0.01)
            while rig.archived_bytes(BATCHES) > channels * BYTES_A_CHANNEL / 2:
                settling, seconds = settling + 5, seconds + 5  # the past is still being dealt out
                await gateway.until(settling - 0.01)
            cpu, archived, steps = rig.cpu_seconds(), rig.archived_bytes(), []
            for second in range(settling, seconds, _SECONDS_BETWEEN_STEPS):
                await gateway.until(second + 0.9)
                steps.append(min(filterpy_step(500) for _ in range(4)))
            await gateway.until(seconds - 0.01)
            costs = (rig.cpu_seconds() - cpu) / (seconds - settling) / channels
            archived = rig.archived_bytes() - archived
            lag = rig.api.read("/v1/status")["lag"] + gateway.delay
        plant.check(rig, fell_silent)
        step = statistics.median(steps)
        yield (
            f"{channels:,} {name}, at 1 Hz",
            f"{costs.sum() / step:.2f} filterpy steps of {1e6 * step:.1f} µs a sample; "
            f"{lag:.2f} s behind at the end; the archive grew by {archived / 1e6:.0f} MB",
            rig.shares(1e6 * costs, "µs a sample"),
        )


async def many(channels=50_000, seconds=150, workers=1):
    plant = Plant.stated(channels)
    with running(workers=workers) as rig:
        await _shared_evenly(rig, workers)
        empty, started = rig.memory(), time.perf_counter()
        stored = await rig.put(plant.channels)
        yield (
            f"Creating {channels:,} channels of 30 models",
            f"stored in {stored:.1f} s, all set up in {time.perf_counter() - started:.1f} s",
            "",
        )
        lags, costs, memory = await _keep_up(rig, plant, seconds)
        memory = (memory - empty) / channels / 1000
        yield (
            f"{channels:,} channels at 1 Hz for {seconds} s",
            f"{lags}; {memory.sum():.0f} kB a channel "
            f"(worker {memory[0]:.0f}, store {memory[1]:.0f})",
            rig.shares(1e6 * costs, "µs a sample"),
        )
        async with Connection(rig.api.url) as connection:
            times = []
            for path in ("/v1/overview", "/v1/overview?search=plant-99", "/v1/values"):
                asked = time.perf_counter()
                await connection.send("GET", path)
                times.append(1000 * (time.perf_counter() - asked))
        yield (
            f"Lists of {channels:,} channels",
            "overview {:.0f} ms, search {:.0f} ms, values {:.0f} ms".format(*times),
            "",
        )


async def cluster(channels=5000, seconds=120):
    plant = Plant.stated(channels)
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(Path(folder), replicas=False) as redis,
    ):
        for node in redis.nodes:
            node.client.config_set("appendfsync", "always")
        with running(redis.nodes, workers=2) as rig:
            await rig.put(plant.channels)
            await _shared_evenly(rig, 2)
            lags, costs, _ = await _keep_up(rig, plant, seconds)
            shares = Counter()
            for partition in rig.api.read("/v1/status")["partitions"]:
                shares[partition["worker"]] += partition["channels"]
            yield (
                f"{channels:,} channels at 1 Hz, two workers on a cluster of three masters",
                "the workers have {:,} and {:,} channels; {}".format(*shares.values(), lags),
                rig.shares(1e6 * costs, "µs a sample"),
            )


async def _shared_evenly(rig, workers):
    while True:
        partitions = rig.api.read("/v1/status")["partitions"]
        held = Counter(partition["worker"] for partition in partitions)
        if None not in held and set(held.values()) == {len(partitions) // workers}:
            return
        await asyncio.sleep(0.1)


async def _keep_up(rig, plant, seconds):
    """Returns the lags in words, the CPU a sample in the second half, and the memory."""
    settling, lags = seconds // 2, []
    async with Gateway(rig, plant) as gateway, Connection(rig.api.url) as connection:
        for second in range(1, seconds + 1):
            await gateway.until(second - 0.01)
            lags.append((await connection.status())["lag"] + gateway.delay)
            if second == settling:
                cpu = rig.cpu_seconds()
        costs = (rig.cpu_seconds() - cpu) / (seconds - settling) / len(plant.ids)
        memory = rig.memory()
    plant.check(rig)
    worst = ", ".join(f"{max(lags[start : start + 30]):.1f}" for start in range(0, seconds, 30))
    return f"largest lag in each half minute {worst} s", costs, memory


async def memory(channels=1000, seconds=100):
    """The growth from a fifth of the channels to all, so that what is spent once drops out."""
    first, sizes = channels // 5, []
    with running(snapshot_interval=2, archive_interval=1) as rig:
        for name, count in ("pilot", first), ("plant", channels - first):
            plant = Plant.stated(count, models=count, name=name)
            await rig.put(plant.channels)
            await plant.send_past(rig, seconds)
            await asyncio.sleep(5)  # for the snapshots
            waiting = await rig.archived()
            sizes.append(rig.memory())
        plant.check(rig, fell_silent=True)
        worker, store = (sizes[1] - sizes[0]) / (channels - first) / 1000
        yield (
            f"Memory of a channel with its own model, after {seconds} samples",
            f"{worker + store:.0f} kB (worker {worker:.0f}, store {store:.0f}), with its history "
            f"and {waiting / channels / 1000:.0f} kB on the way to the archive",
            "",
        )
