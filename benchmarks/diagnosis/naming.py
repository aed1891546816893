"""Faults on random stable plants with 3 states and 4 sensors, under default settings."""

from collections.abc import Iterator

import numpy as np

from benchmarks.plants import channel_of, healthy, print_table, stable_plant
from service.monitor import Monitor

ONSET, REPAIR, ROWS = 300, 700, 1000
JUDGED = slice(ONSET + 100, REPAIR)


def one_run(seed: int, kind: str, size: float) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    plant = stable_plant(rng, 3, 4)
    sensor, truth = int(rng.integers(4)), healthy(plant, ROWS, rng)
    shape = np.arange(REPAIR - ONSET) if kind == "sensor_drift" else 1
    y = truth.copy()
    y[ONSET:REPAIR, sensor] += rng.choice([-1, 1]) * size * shape
    events, trace, columns = Monitor(channel_of(plant)).process(np.arange(float(ROWS)), y)

    name = plant.outputs[sensor]
    jumps = [event.jump for event in events if event.jump and event.t < REPAIR]
    # A drift is told from a bias only as it goes on, so its last word counts.
    jump = jumps[-1 if kind == "sensor_drift" else 0] if jumps else None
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

    def rows() -> Iterator[list[str]]:
        for kind, size, label in cases:
            results = [list(one_run(seed, kind, size).values()) for seed in range(runs)]
            yield [label, *(f"{share:.1%}" for share in np.mean(results, axis=0))]

    print_table(f"Naming, {runs} plants", ["Fault", *one_run(0, "sensor_bias", 5)], rows())
