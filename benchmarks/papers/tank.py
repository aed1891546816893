"""Hägglund 1982, chapter 6: a tank under minimum-variance control springs a small leak."""

from typing import NamedTuple

import numpy as np

from detectors.hagglund import Arx, Hagglund, Tuning
from detectors.kernel import Array

SET_POINT = 10.0
SAMPLES, LEAK_AT = 1000, 500
THRESHOLD = 0.5
_OUTLET_BEFORE, _OUTLET_AFTER = 0.01, 0.011
_GRAVITY = 9.81


class Run(NamedTuple):
    level: Array
    estimate: Array
    r: Array

    @property
    def delay(self) -> int | None:
        """Samples from the leak until r(t) passes the threshold."""
        above = np.flatnonzero(self.r[LEAK_AT:] > THRESHOLD)
        return int(above[0]) if above.size else None

    @property
    def loss(self) -> Array:
        return np.cumsum((self.level - SET_POINT) ** 2)


def true_parameter(t: int) -> float:
    """a(t) of eq. 6.2 at the set point."""
    return 1 - _outflow(SET_POINT, t) / 10 / SET_POINT


def run(seed: int, gain_increase: bool) -> Run:
    tuning = Tuning(threshold=THRESHOLD, increase_above=THRESHOLD if gain_increase else 1.0)
    monitor = Hagglund(["h - u"], ["h"], Arx.plain(), tuning)
    h = SET_POINT
    monitor.process(np.array([[true_parameter(0) * h]]), np.array([[h]]))  # a first estimate
    rows = []
    for t, noises in enumerate(np.random.default_rng(seed).normal(size=(SAMPLES, 10)).tolist()):
        before = h
        u = SET_POINT - float(monitor.parameters[0, 0]) * h  # (6.3)
        for e in noises:
            h += 0.1 * (u - _outflow(h, t) / 10 + 0.005 * e)  # (6.1a), with q_in = 10 u
        report = monitor.process(np.array([[h - u]]), np.array([[before]]))  # (6.2)
        rows.append((h, monitor.parameters[0, 0], report.statistic[0]))
    return Run(*np.array(rows).T)


def _outflow(h: float, t: int) -> float:
    area = _OUTLET_BEFORE if t < LEAK_AT else _OUTLET_AFTER
    return float(area * (2 * _GRAVITY * h) ** 0.5)  # (6.1b)
