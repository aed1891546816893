"""The faults that are looked for, and how each enters the plant."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from detectors.kernel import Array
from detectors.model import StateSpace

Kind = Literal["state_jump", "sensor_bias", "sensor_drift", "sensor_gain", "actuator_bias"]


class Entry(NamedTuple):
    """How a fault of unit size acts, with one column for each size that is estimated."""

    jump: Array
    """On the state, once, at the onset."""
    push: Array
    """On the state, at every step after the onset."""
    offset: Array
    """On the outputs, from the onset."""
    ramp: Array
    """On the outputs, for each sample since the onset."""


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """A state jump (free, or along `direction`), or a lasting fault of the signal `target`."""

    kind: Kind
    target: str | None = None
    direction: tuple[float, ...] | None = None
    prior_std: float | tuple[float, ...] | None = None
    """Prior deviation of the size, per sample for a drift; None for no bound."""

    def entry(self, model: StateSpace) -> Entry:
        m, n = model.C.shape
        if self.kind == "state_jump":
            jump = np.eye(n) if self.direction is None else np.array([self.direction], float).T
            return Entry(jump, np.zeros_like(jump), *np.zeros((2, m, jump.shape[1])))
        entry = Entry(np.zeros((n, 1)), np.zeros((n, 1)), np.zeros((m, 1)), np.zeros((m, 1)))
        signals = model.inputs if self.kind == "actuator_bias" else model.outputs
        if self.target not in signals:
            raise ValueError(f"{self.kind}: expected a target among {signals}, got {self.target!r}")
        index = signals.index(self.target)
        if self.kind == "actuator_bias":
            return entry._replace(push=model.B[:, [index]], offset=model.D[:, [index]])
        (entry.ramp if self.kind == "sensor_drift" else entry.offset)[index] = 1.0
        return entry

    @property
    def sensor(self) -> str | None:
        """The target, if this is a fault of a sensor."""
        return self.target if self.kind.startswith("sensor_") else None

    @property
    def matched(self) -> "Hypothesis":
        """What the matched filters look for. Until the truth moves, a span error is a bias."""
        return Hypothesis("sensor_bias", self.target) if self.kind == "sensor_gain" else self


def every_hypothesis(model: StateSpace) -> list[Hypothesis]:
    """A free state jump, a bias of each sensor and actuator, and a drift of each sensor.

    These have matched filters. A design that is given no hypotheses adds each sensor's gain.
    """
    acting = np.count_nonzero(np.vstack([model.B, model.D]), axis=0) if model.inputs else ()
    actuators = tuple(name for name, acts in zip(model.inputs, acting, strict=True) if acts)
    return list(_every_hypothesis(tuple(model.outputs), actuators))


@lru_cache(maxsize=64)
def _every_hypothesis(sensors: tuple[str, ...], actuators: tuple[str, ...]) -> list[Hypothesis]:
    return [
        Hypothesis("state_jump"),
        *(Hypothesis("sensor_bias", name) for name in sensors),
        *(Hypothesis("actuator_bias", name) for name in actuators),
        *(Hypothesis("sensor_drift", name) for name in sensors),
    ]
