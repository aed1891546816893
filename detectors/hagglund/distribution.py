"""The distribution of r(t) under no fault, and thresholds from it."""

import math
from functools import lru_cache

import numpy as np

from detectors.crossings import crossing_level
from detectors.hagglund.monitor import hold_for
from detectors.kernel import Array

_CELLS_PER_STEP = 16
_LOWEST_THRESHOLD = 0.01


class _Recursion:
    """Eq. 4.1 for the tail T(x) = P(r > x), which keeps its relative accuracy far out:

    T(x) = ½ T((x − 1 + γ) / γ) + ½ T((x + 1 − γ) / γ)
    """

    def __init__(self, gamma: float, cells_per_step: int) -> None:
        cells = math.ceil(2 * cells_per_step / (1 - gamma))
        self.grid = np.linspace(-1.0, 1.0, cells + 1)
        sources = (self.grid + np.array([[-1.0], [1.0]]) * (1 - gamma)) / max(gamma, 1e-9)
        position = np.clip((sources + 1) * cells / 2, 0, cells)
        self._left = np.minimum(position.astype(np.intp), cells - 1)
        self._weights = (1 - (position - self._left)) / 2, (position - self._left) / 2
        self.stationary = np.where(self.grid < 0, 1.0, 0.0)
        for _ in range(math.ceil(8 / (1 - gamma))):
            self.stationary = self.advance(self.stationary)

    def advance(self, tail: Array) -> Array:
        parts = tail[self._left] * self._weights[0] + tail[1:][self._left] * self._weights[1]
        return np.asarray(parts[0] + parts[1])

    def first_crossing(self, level: float, quiet: int) -> tuple[float, float]:
        """The chances that r is above the level after `quiet` samples below it, and of those."""
        tail, stayed, crossed = self.stationary, 1.0, 0.0
        for _ in range(quiet + 1):
            stayed = float(tail[0])
            crossed = float(np.interp(level, self.grid, tail))
            tail = self.advance(np.maximum(tail - crossed, 0.0))
        return crossed, stayed


_recursion = lru_cache(maxsize=16)(_Recursion)


def r_tail(level: float, gamma: float) -> float:
    """P(r > level) for a fair s(t), from eq. 4.1. The Gaussian of eq. 3.7 is too large far out.

    >>> round(r_tail(0.5, 0.95), 4)
    0.0006
    """
    recursion = _recursion(gamma, 8 * _CELLS_PER_STEP)
    return float(np.interp(level, recursion.grid, recursion.stationary))


@lru_cache(maxsize=1024)
def r_threshold(interval: float, gamma: float, outputs: int = 1, deadband: float = 0.2) -> float:
    """The level at which the largest of independent r(t) raises a condition once an `interval`.

    A crossing raises one only if the last has ended: if none came in the time that r takes to
    fall through the deadband and to stay there.
    """
    recursion = _recursion(gamma, _CELLS_PER_STEP)
    quiet = hold_for(gamma) + round(-math.log1p(-deadband) / (1 - gamma))
    # So rare a crossing is nearly always a new condition; many more would merge into one.
    wanted = 1 / max(interval, 4.0 * quiet)
    logarithms = -np.log(np.maximum(recursion.stationary, 1e-300))
    tail = level = wanted / outputs
    for _ in range(4):
        level = float(np.interp(-math.log(tail), logarithms, recursion.grid))
        crossed, stayed = recursion.first_crossing(level, quiet)
        rate = outputs * crossed * stayed ** (outputs - 1)
        tail = min(tail * wanted / max(rate, 1e-300), 0.5)
    level = float(np.interp(-math.log(tail), logarithms, recursion.grid))
    return max(level, _LOWEST_THRESHOLD)


def drift_threshold(interval: float, gamma1: float, parameters: int, outputs: int = 1) -> float:
    """The threshold for the robust vᵀv, whose v is nearly a Gaussian AR(1) process."""
    return crossing_level(1 / (interval * outputs), 1 - gamma1, parameters) ** 2
