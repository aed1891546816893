"""The vector φ(t): which past values an output is regressed on, and how they are kept."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from detectors.kernel import Array, Record, record, step

LEVEL = -1
"""In place of a lag: the signal's recent average."""
LEVEL_MEMORY = 0.85
WARM_UP = 16
_ABSURD = 1e100


class Term(NamedTuple):
    signal: int
    """Outputs first, then inputs, then a signal that is always 1."""
    lag: int


@dataclass(frozen=True)
class Arx:
    """y(t) = c + a₁ y(t−1) + … + b₁ u(t−delay) + … + e(t), for each output by itself."""

    na: int = 2
    nb: int = 2
    delay: int = 1
    constant: bool = True
    levels: bool = False
    """Add each signal's recent average, which stands in for all older lags."""
    normalised: bool = True
    """Centre and scale each signal by its first samples."""

    @classmethod
    def plain(cls) -> Self:
        """The inputs are φ(t) as it stands."""
        return cls(na=0, nb=1, delay=0, constant=False, normalised=False)

    def terms(self, output: int, outputs: int, inputs: int) -> list[Term]:
        level = [LEVEL] if self.levels else []
        own = [*range(1, self.na + 1), *level] if self.na else []
        driving = [*range(self.delay, self.delay + self.nb), *level] if self.nb else []
        return [
            *([Term(outputs + inputs, 0)] if self.constant else []),
            *(Term(output, lag) for lag in own),
            *(Term(outputs + i, lag) for i in range(inputs) for lag in driving),
        ]

    @property
    def depth(self) -> int:
        """Columns of the history: lags from 0 on, then the recent average."""
        return max(self.na + 1, self.delay + self.nb) + 1


def new_signals(count: int, normalised: bool) -> Record:
    """What is known of each signal. A `gain` of 0 means that it has not moved yet."""
    first = record(
        seen=0 if normalised else WARM_UP,
        centre=0.0,
        gain=0.0 if normalised else 1.0,
        last=math.nan,
        resolution=math.inf,
        repeats=0.5,
        gap=0,
        usual_gap=1,
        steady=0,
    )
    return np.repeat(first, count)


@step
def present(value: float) -> bool:
    return abs(value) < _ABSURD


@step
def normalise(signals: Record, i: int, value: float) -> float:
    """The value about the signal's first, in units of its widest swing during the warm-up."""
    signal = signals[i]
    if signal["seen"] < WARM_UP or signal["gain"] == 0.0:
        if signal["seen"] == 0:
            signal["centre"] = value
        signal["seen"] += 1
        swing = abs(value - signal["centre"])
        if swing * _ABSURD > 1.0 and (signal["gain"] == 0.0 or swing * signal["gain"] > 1.0):
            signal["gain"] = 1.0 / swing
    scaled: float = (value - signal["centre"]) * signal["gain"]
    return scaled


@step
def push(past: Array, i: int, value: float) -> None:
    """Make `value` lag 0 of signal i."""
    level = past.shape[1] - 1
    if not math.isnan(past[i, 0]):
        past[i, level] += (1.0 - LEVEL_MEMORY) * (past[i, 0] - past[i, level])
    for lag in range(level):
        past[i, lag], value = value, past[i, lag]


@step
def is_held(signals: Record, i: int, value: float) -> bool:
    """Whether the value only repeats that of a signal that is measured less often than sent."""
    signal = signals[i]
    repeats: bool = value == signal["last"]
    signal["repeats"] += (repeats - signal["repeats"]) / 64
    return repeats and signal["repeats"] > 0.45


@step
def count_gap(signals: Record, i: int) -> None:
    """Keep `steady`, the number of evenly spaced steps that end with the value just come."""
    signal = signals[i]
    signal["steady"] = signal["steady"] + 1 if signal["gap"] == signal["usual_gap"] else 1
    signal["usual_gap"] = signal["gap"]
    signal["gap"] = 0
