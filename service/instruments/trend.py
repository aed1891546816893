"""The present size of an error, and whether it is growing."""

from typing import NamedTuple

import numpy as np

from detectors.kernel import Array
from service.instruments.errors import Errors

RECENT_ROWS = 256
"""Over which the present error is averaged: the longest span for which a fit knows the noise."""
FEWEST_BLOCKS = 16
"""Of a drift. What is shorter may be an upset of the plant."""
MOST_ONSETS = 100
STEADY = 4.0
"""Standard errors of a slope, from its own scatter, that tell a drift from wandering."""


class Estimate(NamedTuple):
    error: float
    std: float
    rate: float = 0.0
    """Per second; 0 unless the error is steadily growing."""
    onset: float | None = None
    rivals: tuple[str, ...] = ()
    """Other sensors whose error it may as well be."""


def estimate(errors: Errors, usual: float, since: float | None = None) -> Estimate | None:
    """`usual` is the deviation of a healthy sensor's averaged error. With `since`, a fault is known
    to have begun then, with a jump or without."""
    kept = ~np.isnan(errors.error) & (errors.t >= (-np.inf if since is None else since))
    t, e, rows = (part[kept] for part in errors)
    if not len(t):
        return None
    recent = np.cumsum(rows[::-1])[::-1] - rows < RECENT_ROWS
    level = float(np.average(e[recent], weights=rows[recent]))
    usual *= float(np.sqrt(max(RECENT_ROWS / rows[recent].sum(), 1)))
    if len(t) < FEWEST_BLOCKS:
        return Estimate(level, usual)
    onset = _best_onset(t, e, rows) if since is None else since
    after = t >= onset
    rate, rate_std, last = _line(t[after] - t[-1], e[after], rows[after])
    growing = rate * last > 0 and abs(rate) > STEADY * rate_std
    std = float(np.hypot(usual, rate_std * (t[-1] - onset) / 2))
    if growing and abs(last - level) < 2 * std + abs(rate) * np.ptp(t[recent]):
        return Estimate(last, std, rate, onset)
    # The step to the present level that fits best.
    gain = np.cumsum((rows * level * (2 * e - level))[::-1])[::-1]
    return Estimate(level, usual, 0.0, float(t[gain.argmax()]))


def _best_onset(t: Array, e: Array, rows: Array) -> float:
    """Of the ramp from zero that fits best."""
    onsets = t[: len(t) - FEWEST_BLOCKS + 1 : len(t) // MOST_ONSETS + 1]
    ramps = np.maximum(t - onsets[:, None], 0)
    explained = (ramps @ (rows * e)) ** 2 / np.maximum(ramps**2 @ rows, 1e-300)
    return float(onsets[explained.argmax()])


def _line(t: Array, e: Array, rows: Array) -> tuple[float, float, float]:
    """The slope, its standard error with coloured noise, and the value at t = 0."""
    middle, mean = np.average(t, weights=rows), np.average(e, weights=rows)
    spread = max(float(rows @ (t - middle) ** 2), 1e-300)
    slope = float(rows @ ((t - middle) * e)) / spread
    left = np.sqrt(rows) * (e - mean - slope * (t - middle))
    memory = np.clip(left[1:] @ left[:-1] / max(float(left @ left), 1e-300), 0, 0.99)
    variance = left @ left / max(len(t) - 2, 1) * (1 + memory) / (1 - memory)
    return slope, float(np.sqrt(variance / spread)), float(mean - slope * middle)
