"""What it takes to build a detector from a channel."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from detectors.contract import Detector
from detectors.kernel import Array
from detectors.model import StateSpace
from schemas.channel import Channel


@dataclass(frozen=True, slots=True)
class Context:
    channel: Channel
    model: StateSpace | None
    """In discrete time and about the operating point, as are the signals that detectors get."""
    interval: float
    """Mean number of samples between false alarms that this detector is allowed."""
    derived: dict[str, Any] = field(default_factory=dict)
    """What the detectors took long to derive: numbers and arrays. Snapshots keep it."""


@dataclass(frozen=True, slots=True)
class Watcher:
    """A detector, and what it is fed as outputs."""

    detector: Detector
    reads: Literal["values", "innovations", "values and innovations"] = "values"
    """Values are compensated. Innovations are each divided by their predicted deviation."""
    statistic: str = "statistic"
    """The name of its column in the trace, after the detector's own."""

    def fed(self, values: Array, innovations: Array) -> Array:
        if self.reads == "values and innovations":
            return np.concatenate((values, innovations), axis=1)
        return values if self.reads == "values" else innovations

    def part_of(self, both: Array) -> Array:
        """The same from the values and the innovations side by side."""
        if self.reads == "values and innovations":
            return both
        m = both.shape[1] // 2
        return both[:, :m] if self.reads == "values" else both[:, m:]


@dataclass(frozen=True)
class Builder:
    build: Callable[[Any, Context], Watcher]
    """Takes the detector's settings. A ValueError names the setting that cannot be met."""
    default: Callable[[Channel, StateSpace | None], Any]
    """The settings for a channel that lists no detectors, or None if it cannot support this."""
