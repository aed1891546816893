"""Simulated plants, and tables of results, for the benchmarks of the engine."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.signal import lfilter

from detectors.kernel import Array
from detectors.model import StateSpace
from schemas.channel import Channel

TRACKER = StateSpace.of(A=[[1, 30], [0, 1]], C=[[1, 0]], Q=[[0, 0], [0, 0.173**2]], R=[[600**2]])


def stable_plant(rng: np.random.Generator, states: int, sensors: int) -> StateSpace:
    """Slowest pole between 0.5 and 0.95, sensor noise 1, process noise between 0.1 and 1."""
    A = rng.normal(size=(states, states))
    A *= rng.uniform(0.5, 0.95) / np.abs(np.linalg.eigvals(A)).max()
    Q = rng.uniform(0.1, 1) ** 2 * np.eye(states)
    return StateSpace.of(A=A, C=rng.normal(size=(sensors, states)), Q=Q, R=np.eye(sensors))


def healthy(plant: StateSpace, rows: int, rng: np.random.Generator) -> Array:
    """Outputs of a stable plant, simulated mode by mode, which is quick for millions of rows."""
    poles, modes = np.linalg.eig(plant.A)
    noise = rng.multivariate_normal(np.zeros(len(poles)), plant.Q, rows) @ np.linalg.inv(modes).T
    z = [lfilter([0, 1], [1, -pole], noise[:, i]) for i, pole in enumerate(poles)]
    y = (np.transpose(z) @ (plant.C @ modes).T).real
    return np.asarray(y + rng.multivariate_normal(np.zeros(len(plant.C)), plant.R, rows))


def channel_of(plant: StateSpace, **fields: Any) -> Channel:
    model = {name: getattr(plant, name).tolist() for name in "ACQR"}
    basics = {"id": "plant", "period": 1, "outputs": list(plant.outputs), "model": model}
    return Channel.model_validate({**basics, **fields})


def print_table(title: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(head)} |\n|{'---|' * len(head)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
