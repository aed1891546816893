"""Time and memory at ten times the samples, the channels and the window."""

import tracemalloc
from collections.abc import Iterator

import numpy as np

from benchmarks.plants import channel_of, healthy
from benchmarks.speed.engine import PLANT, monitored
from benchmarks.speed.timing import seconds_per_sample
from service.monitor import Monitor

SMALL = {"samples": 20_000, "channels": 1, "window": 24}
CASES = {"samples": SMALL, "channels": SMALL | {"samples": 500, "channels": 50}, "window": SMALL}


def cost(samples: int, channels: int, window: int) -> tuple[float, int]:
    """Seconds, and the bytes that the monitors hold afterwards."""
    others = {name: {} for name in ("health", "parity", "hagglund", "whiteness")}
    channel = channel_of(PLANT, detectors={"glr": {"window": window}, **others})
    y = healthy(PLANT, samples, np.random.default_rng(0))

    def run() -> list[Monitor]:
        return [monitored(channel, y) for _ in range(channels)]

    [seconds] = seconds_per_sample((run, 1), rounds=4)
    tracemalloc.start()
    monitors = run()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del monitors
    return seconds, held


def rows() -> Iterator[list[str]]:
    for name, small in CASES.items():
        large = small | {name: 10 * small[name]}
        (time, memory), (more_time, more_memory) = cost(**small), cost(**large)
        sizes = f"{small[name]:,} → {large[name]:,}"
        yield [name, sizes, f"{more_time / time:.1f}×", f"{more_memory / memory:.1f}×"]
