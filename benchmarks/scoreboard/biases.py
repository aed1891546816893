"""Fit on the first half of a real record, then add a bias to one sensor in the second."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.scoreboard.product import Faultwatch
from benchmarks.scoreboard.records import Method, Record, Training

PLANTS = {
    "plants/damadics-valve.csv": (),
    "plants/winding.csv": ("S1", "S2", "S3", "I1_sp", "I3_sp"),
    "plants/hairdryer.csv": ("heater_voltage",),
    "skab/anomaly-free.csv": (),
}
"""Each with its inputs."""
TRIALS = ((0.1, 2), (0.3, -2), (0.5, 2), (0.7, -2))
"""Where in the second half the bias begins, and its size in the first half's deviations."""


def _halves(data: Path) -> Iterator[tuple[str, Training, Record]]:
    for name, inputs in PLANTS.items():
        record = Record.read(data / name)
        half = len(record.values) // 2
        yield Path(name).stem, Training(record.rows(0, half), inputs=inputs), record.rows(half)


def untouched(data: Path, method: Method) -> str:
    shares = [f"{name} {method(first)(second).mean():.2%}" for name, first, second in _halves(data)]
    return f"in alarm: {', '.join(shares)}"


def naming(data: Path) -> str:
    """A trial counts if the first jump from the onset on is a bias of that sensor."""
    errors, lasting, counts, trials = [], [], [], 0
    for name, first, second in _halves(data):
        channel, before = Faultwatch(first), len(errors)
        sensors = [sensor for sensor in second.names if sensor not in first.inputs]
        for sensor, (place, deviations) in [(s, trial) for s in sensors for trial in TRIALS]:
            onset = int(place * len(second.values))
            size, values = deviations * first.record.column(sensor).std(), second.values.copy()
            values[onset:, second.names.index(sensor)] += size
            alarm, events = channel.replay(replace(second, values=values))
            since = onset if second.t is None else second.t[onset]
            jump = next((e["jump"] for e in events if e["type"] == "jump" and e["t"] >= since), {})
            if (jump.get("kind"), jump.get("target")) == ("sensor_bias", sensor):
                errors.append(abs(jump["size"][sensor] / size - 1))
            lasting.append(alarm[onset:].mean())
        trials += len(sensors) * len(TRIALS)
        counts.append(f"{name} {len(errors) - before}/{len(sensors) * len(TRIALS)}")
    return (
        f"named rightly {len(errors) / trials:.1%} ({', '.join(counts)}), median size error "
        f"{np.median(errors):.1%}, in alarm for {np.mean(lasting):.1%} of the time with the bias"
    )
