"""How far each sensor may be off before that is a fault."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from detectors.contract import Spike
from detectors.glr import tuning
from detectors.glr.compensation import Estimate
from detectors.glr.estimates import Estimates
from detectors.kernel import Array, kernel
from detectors.model import StateSpace
from detectors.program import Steps


class Tolerances:
    def __init__(self, by_sensor: Mapping[str, float], model: StateSpace) -> None:
        for sensor, tolerance in by_sensor.items():
            if sensor not in model.outputs or not tolerance > 0:
                expected = f"positive numbers for some of {model.outputs}"
                raise ValueError(f"tolerances: expected {expected}, got {sensor!r}: {tolerance}")
        self._by_sensor = dict(by_sensor)
        self._noise = {name: float(np.sqrt(model.R[j, j])) for j, name in enumerate(model.outputs)}

    def __bool__(self) -> bool:
        return bool(self._by_sensor)

    def __contains__(self, sensor: object) -> bool:
        return sensor in self._by_sensor

    def covers(self, sensor: str, error: float) -> bool:
        return abs(error) < self._by_sensor.get(sensor, 0.0)

    def exceeded(self, sensor: str, error: Estimate) -> bool:
        """Beyond doubt, so that an error just within its tolerance never raises an alarm."""
        surely = max(abs(error.value) - tuning.BEYOND_TOLERANCE * error.std, 0.0)
        return not self.covers(sensor, surely)

    def matters(self, spike: Spike) -> bool:
        return self._is_wild(spike.signal, spike.size)

    def publish_readings(
        self, model: StateSpace, tolerated: Collection[str], y: Array, out: Estimates, rows: slice
    ) -> None:
        """Put back the readings of `tolerated` sensors, and outliers that are within tolerance."""
        for sensor in self._by_sensor:
            j = model.outputs.index(sensor)
            left_out = np.isnan(out.y[rows, j])
            if sensor in tolerated:
                np.copyto(out.y[rows, j], y[rows, j], where=~left_out)
            for row in rows.start + np.flatnonzero(left_out & ~np.isnan(y[rows, j])):
                direct = np.sum(model.D[j] * out.u[row], where=model.D[j] != 0)
                error = y[row, j] - np.sum(model.C[j] * out.state[row]) - direct
                if not self._is_wild(sensor, error):
                    out.y[row, j] = y[row, j]

    def add_steps(self, steps: Steps, y: Array, out: Estimates) -> None:
        """With no sensor tolerated, only an outlier needs `publish_readings`."""
        if self._by_sensor:
            steps.call(_has_left_out, y, out.y)

    def _is_wild(self, sensor: str, error: float) -> bool:
        """Of one reading, whose noise comes on top of its error."""
        return math.isnan(error) or self.exceeded(sensor, Estimate(error, self._noise[sensor]))


@kernel
def _has_left_out(readings: Array, used: Array) -> bool:
    found = False
    for i in range(readings.shape[1]):
        found |= math.isnan(used[0, i]) and not math.isnan(readings[0, i])
    return found
