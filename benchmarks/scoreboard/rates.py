"""Whether a stated false-alarm rate holds on fresh data from the same plant."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.scoreboard.product import Faultwatch
from benchmarks.scoreboard.records import Record, Training

PLANTS, SENSORS, FRESH_ROWS = 10, 6, 20_000


def _plant(seed: int, rows: int, freedom: float) -> Record:
    """Two slow states, and coloured sensor noise from Student's t."""
    rng = np.random.default_rng(seed)
    states = lfilter([1], [1, -0.9], rng.standard_t(freedom, (rows, 2)), axis=0)
    noise = lfilter([0.5], [1, -0.3], rng.standard_t(freedom, (rows, SENSORS)), axis=0)
    values = states @ rng.normal(size=(2, SENSORS)) + noise
    return Record([f"sensor_{j}" for j in range(SENSORS)], None, values)


def measured(_: Path) -> str:
    results = []
    for rows, freedom, noise in (500, 1e6, "Gaussian"), (5000, 1e6, "Gaussian"), (5000, 4, "heavy"):
        plants = (_plant(seed, rows + FRESH_ROWS, freedom) for seed in range(PLANTS))
        shares = [
            Faultwatch(Training(p.rows(0, rows), rate=0.01))(p.rows(rows)).mean() for p in plants
        ]
        results.append(
            f"{rows} rows, {noise}: median {np.median(shares):.1%} "
            f"({min(shares):.1%} to {max(shares):.1%})"
        )
    return "; ".join(results)
