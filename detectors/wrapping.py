"""Makes angles and counters into signals that a linear model can judge."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from detectors.contract import Snapshot
from detectors.kernel import Array, Record, floats, kernel, record, step
from detectors.stored import Fields, load_fields, save_fields

_FURTHEST_TURN = 0.75
"""Of a turn from its centre, a bounded direction is taken a turn back. More than a half, so that
a direction that hovers opposite its centre is not taken back and forth."""


class Directions(NamedTuple):
    """Columns that point the same way, and so must pass the end of their range together."""

    columns: Sequence[int]
    period: float
    centre: float


class Unwrapper:
    """Angles become continuous, and so do counters.

    With `bounded`, for a learned model, nothing may grow without end: a counter gives its
    increments, and a direction that has gone round is taken a turn back.

    >>> wind = Unwrapper(1, [Directions([0], 360, 0)], [], bounded=False)
    >>> wind.process(np.array([[350.0], [359], [4]]))[0].ravel().tolist()
    [-10.0, -1.0, 4.0]
    """

    def __init__(
        self, width: int, angles: Sequence[Directions], counters: Sequence[int], *, bounded: bool
    ) -> None:
        new = record(group=-1, counter=False, last=math.nan, unwrapped=math.nan, rate=0.0, rows=0.0)
        self._signals = np.repeat(new, width)
        self._groups = np.repeat(record(period=0.0, centre=0.0, direction=0.0), len(angles))
        for index, (columns, period, centre) in enumerate(angles):
            self._signals["group"][list(columns)] = index
            self._groups[index] = period, centre, centre
        self._signals["counter"][list(counters)] = True
        self._bounded = bounded

    def process(self, values: Array) -> tuple[Array, list[int]]:
        """The values, and the rows at which a direction has been taken a turn back."""
        unwrapped, turned = floats(values).copy(), np.zeros(len(values))
        _unwrap(self._signals, self._groups, self._bounded, unwrapped, turned)
        return unwrapped, np.flatnonzero(turned).tolist()

    def skip(self, slots: int) -> None:
        self._signals["rows"] += math.inf if self._bounded else slots

    def snapshot(self) -> Snapshot:
        return save_fields(self, _STORED)

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self, _STORED, snapshot)


_STORED: Fields = {
    "last_reading": "_signals.last",
    "last_unwrapped": "_signals.unwrapped",
    "last_rate": "_signals.rate",
    "rows_since_reading": "_signals.rows",
    "direction": "_groups.direction",
}


@kernel
def _unwrap(signals: Record, groups: Record, bounded: bool, values: Array, turned: Array) -> None:
    for row in range(len(values)):
        for index in range(len(groups)):
            turned[row] += _follow_direction(signals, groups[index], index, bounded, values[row])
        for j in range(len(signals)):
            signal, reading = signals[j], values[row, j]
            signal["rows"] += 1.0
            if not math.isfinite(reading):
                continue
            if signal["counter"]:
                values[row, j] = _count(signal, reading, bounded)
            elif signal["group"] >= 0:
                group = groups[signal["group"]]
                if reading != signal["last"]:  # a frozen vane must stay frozen
                    signal["unwrapped"] = _nearest(reading, group["direction"], group["period"])
                values[row, j] = signal["unwrapped"]
            signal["last"], signal["rows"] = reading, 0.0


@step
def _nearest(angle: float, to: float, period: float) -> float:
    nearest: float = angle + period * np.rint((to - angle) / period)
    return nearest


@step
def _follow_direction(signals: Record, group: Any, index: int, bounded: bool, row: Array) -> bool:
    """The circular mean of the members that have moved. True if it is taken a turn back."""
    period, sine, cosine = group["period"], 0.0, 0.0
    for j in range(len(signals)):
        if signals[j]["group"] == index and math.isfinite(row[j]) and row[j] != signals[j]["last"]:
            sine += math.sin(2 * math.pi * row[j] / period)
            cosine += math.cos(2 * math.pi * row[j] / period)
    if sine != 0 or cosine != 0:
        mean = math.atan2(sine, cosine) * period / (2 * math.pi)
        group["direction"] = _nearest(mean, group["direction"], period)
    away = group["direction"] - group["centre"]
    if not bounded or abs(away) <= _FURTHEST_TURN * period:
        return False
    group["direction"] -= math.copysign(period, away)
    return True


@step
def _count(signal: Any, reading: float, bounded: bool) -> float:
    """What a rollover or a reset has hidden is unknown. A total goes on at its last rate."""
    rate: float = (reading - signal["last"]) / signal["rows"]
    known = rate >= 0 and signal["rows"] < math.inf
    if bounded:
        return rate if known else math.nan
    signal["rate"] = rate if known else signal["rate"]
    total: float = signal["unwrapped"] + signal["rate"] * signal["rows"]
    signal["unwrapped"] = reading if math.isnan(total) else total
    return reading if math.isnan(total) else total
