"""What one channel costs to create, save, restore and keep, with a shared model or its own."""

import gc
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.plants import channel_of, healthy, stable_plant
from benchmarks.speed.engine import PLANT, monitored
from benchmarks.speed.timing import require, seconds_per_sample
from detectors.kernel import Array
from schemas.channel import Channel
from schemas.fit import FitOptions
from service.fitting import fit_channel
from service.monitor import Monitor

COLUMNS = ["Model", "Create", "Save", "Restore", "In a worker", "Snapshot"]
CHANNELS = 100
"""More than any cache keeps of models that are out of use, so each restore meets a new one."""
ROWS, FITTED_ROWS = 20_000, 3000


def costs(channels: list[Channel], y: Array) -> list[str]:
    monitored(channels[-1], y[:100], batch=1)  # loads the kernels
    started = time.process_time()
    for channel in channels:
        Monitor(channel)
    creating = (time.process_time() - started) / CHANNELS
    monitors = [monitored(channel, y[:-1]) for channel in channels]
    snapshots = [monitor.snapshot() for monitor in monitors]
    [saving] = seconds_per_sample((lambda: [one.snapshot() for one in monitors], CHANNELS))
    monitors.clear()

    def restored() -> list[Monitor]:
        return [Monitor.restore(snapshot) for snapshot in snapshots]

    restoring = []
    for _ in range(5):
        gc.collect()
        restoring += seconds_per_sample((restored, CHANNELS), rounds=1)
    require([monitor.snapshot() for monitor in restored()] == snapshots, "a restore loses nothing")
    gc.collect()
    tracemalloc.start()
    monitors = restored()
    for monitor in monitors:
        monitor.process(np.array([monitor.channel.period * (len(y) - 1)]), y[-1:])
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    times = (f"{1000 * seconds:.2f} ms" for seconds in (creating, saving, min(restoring)))
    sizes = (f"{size / CHANNELS / 1000:.0f} kB" for size in (held, sum(map(len, snapshots))))
    return [*times, *sizes]


def named(channels: list[Channel]) -> list[Channel]:
    """Each read from its own text, as a worker gets them."""
    return [
        Channel.model_validate(channel.model_dump() | {"id": f"plant-{number}"})
        for number, channel in enumerate(channels)
    ]


def learned(y: Array) -> list[Channel]:
    """One fit, with other noise in each copy's model."""
    names = [f"y{j}" for j in range(y.shape[1])]
    fitted = fit_channel(None, y, names, FitOptions(id="learned")).channel.model_dump()
    noises = np.multiply.outer(np.linspace(1.01, 1.1, CHANNELS), fitted["model"]["R"]).tolist()
    return [Channel.model_validate(fitted | {"model": fitted["model"] | {"R": R}}) for R in noises]


def rows() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    y = healthy(PLANT, ROWS, rng)
    yield ["shared", *costs(named([channel_of(PLANT)] * CHANNELS), y)]
    own = [replace(PLANT, R=PLANT.R * noise) for noise in np.linspace(1.01, 1.1, CHANNELS)]
    yield ["its own", *costs(named([*map(channel_of, own)]), y)]
    y = healthy(stable_plant(rng, 4, 8), FITTED_ROWS + ROWS, rng)
    yield ["learned, 8 signals", *costs(named(learned(y[:FITTED_ROWS])), y[FITTED_ROWS:])]
