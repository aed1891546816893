"""Detection delay against false-alarm interval, beside a CUSUM that knows the fault and River.

All see the innovations of the same filter. The peers' thresholds are set by simulation to the same
interval, and they are told which sensor to watch.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from river.drift import ADWIN, PageHinkley

from benchmarks.plants import healthy, print_table, stable_plant
from detectors.glr import GlrDesign, GlrDetector
from detectors.kalman import KalmanFilter, steady_state
from detectors.kernel import Array

PLANT = stable_plant(np.random.default_rng(0), 3, 4)
ONSET, PATIENCE, RUNS = 300, 400, 200
_, V, K = steady_state(PLANT)
WHITENER = np.linalg.inv(np.linalg.cholesky(V))
Delay = Callable[[Array], float]


def innovations(y: Array) -> Array:
    return KalmanFilter(PLANT, x0=np.zeros(3)).process(y).innovation


def signature(size: float) -> Array:
    """What the bias does to the whitened innovations, until that has settled."""
    error, rows = np.zeros(3), []
    for _ in range(60):
        rows.append(PLANT.C @ error + [size, 0, 0, 0])
        error = PLANT.A @ (error - K @ rows[-1])
    return np.asarray(np.array(rows) @ WHITENER.T)


@numba.njit
def cusum(whitened: Array, mean: Array) -> Array:
    """The log-likelihood ratio of the known fault, at its most likely onset."""
    by_lag, out = np.full(len(mean), -np.inf), np.empty(len(whitened))
    for k in range(len(whitened)):
        oldest = by_lag[-1]
        for lag in range(len(mean) - 1, -1, -1):
            total = by_lag[lag - 1] if lag else 0.0
            total = max(total, oldest) if lag == len(mean) - 1 else total
            for i in range(mean.shape[1]):
                total += mean[lag, i] * (whitened[k, i] - mean[lag, i] / 2)
            by_lag[lag] = total
        out[k] = by_lag.max()
    return out


def first(alarm: Array) -> float:
    """Faulty samples taken up to the first alarm, that one included."""
    return float(np.argmax(alarm[ONSET:]) + 1 if alarm[ONSET:].any() else PATIENCE)


def calibrated(count: Callable[[float], int], wanted: float, low: float, high: float) -> float:
    """The setting, between a lax one and a strict one, that gives `wanted` alarms."""
    for _ in range(9):
        middle = (low + high) / 2
        low, high = (middle, high) if count(middle) > wanted else (low, middle)
    return (low + high) / 2


def knowing_cusum(quiet: Array, interval: int, size: float) -> Delay:
    mean = signature(size)
    calm = cusum(quiet @ WHITENER.T, mean)

    def count(level: float) -> int:
        return int(np.sum(np.diff(np.flatnonzero(calm > level)) > 24))

    level = calibrated(count, len(quiet) / interval, 0, 20)
    return lambda y: first(cusum(innovations(y) @ WHITENER.T, mean) > level)


def river(make: Callable[[float], Any], quiet: Array, interval: int, strictest: float) -> Delay:
    def alarms(setting: float, rows: Array) -> Array:
        detector, flags = make(setting), []
        for value in (rows[:, 0] / np.sqrt(V[0, 0])).tolist():
            detector.update(value)
            flags.append(detector.drift_detected)
        return np.array(flags)

    calm = quiet[: 30 * interval]
    setting = calibrated(lambda s: int(alarms(s, calm).sum()), 30, 0, strictest)
    return lambda y: first(alarms(setting, innovations(y)))


def ours(interval: int) -> Delay:
    design = GlrDesign(PLANT, interval=interval)
    return lambda y: first(GlrDetector(design, spike=8).process(y).score > 1)


def rows(intervals: list[int]) -> Iterator[list[str]]:
    rng = np.random.default_rng(1)
    for interval in intervals:
        quiet = innovations(healthy(PLANT, 100 * interval, rng))
        glr = ours(interval)
        peers = [
            river(lambda s: PageHinkley(delta=0.5, threshold=s), quiet, interval, 30),
            river(lambda s: ADWIN(delta=10 ** (0.6 - s), clock=1), quiet, interval, 4),
        ]
        for size in (1.5, 2.0, 3.0, 5.0):
            runs = [healthy(PLANT, ONSET + PATIENCE, rng) for _ in range(RUNS)]
            for y in runs:
                y[ONSET:, 0] += size
            detectors = [glr, knowing_cusum(quiet, interval, size), *peers]
            delays = [np.mean([delay(y) for y in runs]) for delay in detectors]
            cells = [f"{delay:.1f}" for delay in delays]
            yield [f"{interval:,}", f"{size:g}σ", *cells, f"{delays[0] / delays[1]:.2f}"]


def report(intervals: list[int]) -> None:
    head = ["Interval", "Bias", "GLR", "CUSUM", "Page–Hinkley", "ADWIN", "GLR / CUSUM"]
    print_table("Mean delay in samples", head, rows(intervals))
