"""What one channel costs to create, to restore and to keep, with a shared model or its own."""

import gc
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.plants import channel_of, healthy
from benchmarks.speed.engine import PLANT, monitored
from benchmarks.speed.timing import require, seconds_per_sample
from service.monitor import Monitor, plan

CHANNELS, ROWS = 50, 20_000


def costs(noises: np.ndarray) -> list[str]:
    channels = [channel_of(replace(PLANT, R=PLANT.R * noise)) for noise in noises]
    y = healthy(PLANT, ROWS, np.random.default_rng(0))
    started = time.process_time()
    for channel in channels:
        Monitor(channel)
    creating = time.process_time() - started
    snapshots = [monitored(channel, y).snapshot() for channel in channels]

    def restored() -> list[Monitor]:
        plan._state_space.cache_clear()  # as in a worker that has never seen these models
        return [Monitor.restore(snapshot) for snapshot in snapshots]

    [restoring] = seconds_per_sample((restored, 1), rounds=3)
    tracemalloc.start()
    monitors = restored()
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    require([monitor.snapshot() for monitor in monitors] == snapshots, "a restore loses nothing")
    milliseconds = (f"{1000 * seconds / CHANNELS:.1f} ms" for seconds in (creating, restoring))
    sizes = (f"{size / CHANNELS / 1000:.0f} kB" for size in (held, sum(map(len, snapshots))))
    return [*milliseconds, *sizes]


def rows() -> Iterator[list[str]]:
    monitored(channel_of(PLANT), healthy(PLANT, 100, np.random.default_rng(0)))
    yield ["shared", *costs(np.ones(CHANNELS))]
    yield ["its own", *costs(np.linspace(1.01, 1.1, CHANNELS))]
