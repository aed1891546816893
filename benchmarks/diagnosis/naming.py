"""Faults on random stable plants with 3 states and 4 sensors, under default settings."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import dlsim

from benchmarks.plants import channel_of, healthy, print_table, stable_plant
from detectors.kernel import Array
from detectors.model import StateSpace
from schemas.channel import Channel
from service.monitor import Monitor

ONSET, REPAIR, ROWS = 300, 700, 1000
JUDGED = slice(ONSET + 100, REPAIR)
LEVEL, SWING = 30.0, 10.0
"""In σ: where the signal is, and its standard deviation, for the span errors."""


def _driven(
    plant: StateSpace, noise: Array, sensor: int, rng: np.random.Generator
) -> tuple[Channel, Array, Array]:
    """The plant with an input that steps every 20 samples, and swings the sensor about LEVEL."""
    B, u = rng.normal(size=(len(plant.A), 1)), rng.normal(size=(ROWS // 20, 1)).repeat(20, axis=0)
    response = dlsim((plant.A, B, plant.C, np.zeros((len(plant.C), 1)), 1), u)[1]
    scale = SWING / response[:, sensor].std()
    model = {name: getattr(plant, name).tolist() for name in "ACQR"}
    model |= {"B": (scale * B).tolist(), "y0": [LEVEL] * len(plant.C)}
    return channel_of(plant, model=model, inputs=["u1"]), LEVEL + scale * response + noise, u


def one_run(seed: int, kind: str, size: float) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    plant = stable_plant(rng, 3, 4)
    sensor, truth = int(rng.integers(4)), healthy(plant, ROWS, rng)
    channel, u = channel_of(plant), np.empty((ROWS, 0))
    if kind == "sensor_gain":
        channel, truth, u = _driven(plant, truth, sensor, rng)
    y = truth.copy()
    if kind == "sensor_gain":
        y[ONSET:REPAIR, sensor] *= size
    else:
        shape = np.arange(REPAIR - ONSET) if kind == "sensor_drift" else 1
        y[ONSET:REPAIR, sensor] += rng.choice([-1, 1]) * size * shape
    events, trace, columns = Monitor(channel).process(np.arange(float(ROWS)), np.hstack([y, u]))

    name = plant.outputs[sensor]
    jumps = [event.jump for event in events if event.jump and event.t < REPAIR]
    # A drift or a gain is told from a bias only as it goes on, so its last word counts.
    jump = jumps[0 if kind == "sensor_bias" else -1] if jumps else None
    error = trace[JUDGED, columns.index(f"value.{name}")] - truth[JUDGED, sensor]
    named = jump is not None and (jump.kind, jump.target) == (kind, name)
    timely = jump is not None and abs(jump.onset - ONSET) <= 3
    true_value = bool(np.abs(error).max() <= 0.5)
    alarm = trace[:, columns.index("alarm")]
    return {
        "named": named,
        "onset within 3": timely,
        "value within 0.5σ": true_value,
        "all three": named and timely and true_value,
        "one alarm": sum(event.type == "alarm.raised" for event in events) == 1,
        "cleared on repair": bool(alarm[REPAIR - 1] and not alarm[-1]),
    }


def report(runs: int) -> None:
    cases = [("sensor_bias", 5, "bias 5σ"), ("sensor_bias", 20, "bias 20σ")]
    cases += [("sensor_bias", 3, "bias 3σ"), ("sensor_drift", 0.1, "drift 0.1σ a sample")]
    cases += [
        ("sensor_gain", factor, f"gain × {factor:,}") for factor in (1.2, 0.5, 10, 1000, 0.001)
    ]

    def rows() -> Iterator[list[str]]:
        for kind, size, label in cases:
            results = [list(one_run(seed, kind, size).values()) for seed in range(runs)]
            yield [label, *(f"{share:.1%}" for share in np.mean(results, axis=0))]

    print_table(f"Naming, {runs} plants", ["Fault", *one_run(0, "sensor_bias", 5)], rows())
