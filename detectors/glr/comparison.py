"""Compares a sensor with its virtual sensor, and keeps the evidence as sensor diagnosis does."""

import math
from collections.abc import Iterator

import numpy as np

from detectors.contract import Snapshot
from detectors.diagnosis.evidence import add_evidence, blocks_since, new_history, open_blocks
from detectors.diagnosis.signatures import Kind, Onset, best_shape
from detectors.diagnosis.span import SpanError, enough_rows, span_error
from detectors.glr import tuning
from detectors.glr.estimates import Estimates
from detectors.glr.virtual import VirtualSensor, virtual_reading, virtual_sensor, virtual_weight
from detectors.kalman.steps import LARGEST_VALUE
from detectors.kernel import Array, Record, kernel, record, step
from detectors.model import StateSpace
from detectors.stored import Fields, load_fields, save_fields

_LEAST_WEIGHT = 1e-3
_STORED: Fields = {
    "evidence": "_history",
    "rows": "_status.rows",
    "first_row": "_status.since",
    "centre": "_status.centre",
    "disturbance": "_status.disturbance",
    "repair_evidence": "_status.repair",
    "recent_error": "_status.error",
    "offset": "_status.offset",
    "factor": "_status.factor",
    "residual_variance": "_status.variance",
}


class Comparison:
    """Values are kept about the first virtual reading, so that a high level costs no digits."""

    def __init__(self, sensor: VirtualSensor, zero: float) -> None:
        self.sensor, self._zero = sensor, zero
        self._history = new_history(1)
        self._status = record(
            rows=0,
            since=0,
            centre=math.nan,
            disturbance=0.0,  # a CUSUM of the other sensors' squared innovations
            repair=0.0,  # a CUSUM of the evidence that the reading is right as it is
            error=0.0,  # the last one, or the mean of the last few since a repair
            offset=0.0,  # reading = offset + factor · truth, about the centre
            factor=1.0,
            variance=1.0,  # of what that line leaves
        )

    @property
    def rows(self) -> int:
        return int(self._status["rows"][0])

    @property
    def disturbed(self) -> bool:
        """The other sensors do not fit the model either."""
        return bool(self._status["disturbance"][0] > tuning.DISTURBED)

    @property
    def quiet(self) -> bool:
        return bool(self._status["disturbance"][0] < tuning.QUIET)

    @property
    def repaired(self) -> bool:
        return bool(self._status["repair"][0] > tuning.REPAIR_EVIDENCE)

    @property
    def still_off(self) -> bool:
        return bool(abs(self._status["error"][0]) > tuning.STILL_OFF * self.sensor.deviation[0])

    @property
    def in_doubt(self) -> bool:
        """The reading has lately been nearer to the virtual sensor than its correction."""
        return bool(self._status["repair"][0] > tuning.RESUME_EVIDENCE)

    @property
    def has_news(self) -> bool:
        """Enough of the latest samples were evidence to judge a line by."""
        return enough_rows(self._history[0], float(self._status["since"][0]), self.rows)

    @property
    def noise_ratio(self) -> float:
        """The corrected value's variance about the virtual sensor, over a healthy reading's."""
        status = self._status[0]
        return float(status["variance"] / (status["factor"] * self.sensor.deviation[0]) ** 2)

    def observe(self, y: Array, estimates: Estimates, rows: tuple[int, int]) -> None:
        """`estimates` are those of a filter that has not used this sensor."""
        _observe(self.sensor, self._status, self._history, y, estimates, rows)

    def correct(self, y: Array, estimates: Estimates, rows: tuple[int, int], trusted: bool) -> None:
        """Write the corrected values, and judge them if the virtual sensor can be `trusted`."""
        _correct(self.sensor, self._status, self._history, y, estimates, rows, trusted)

    def fit(self, horizon: float = math.inf) -> SpanError | None:
        rings, now, status = self._history[0], self.rows, self._status[0]
        since = max(float(status["since"]), now - horizon)
        zero = self._zero - float(status["centre"])
        return span_error(rings, since, now, self.sensor.deviation, zero, self.sensor.correlation)

    def proven(self, named_as: Kind) -> SpanError | None:
        """A span error that explains the longest stretch of evidence that any does."""
        return next((line for line in self._fitting() if self._is_gain(line, named_as)), None)

    def unresolved(self) -> bool:
        """Whether the sensor is still off, or may have a span error that is passing zero."""
        rings, noise = self._history[0], float(self.sensor.deviation[0])
        latest = blocks_since(rings, self.rows - tuning.SHORTEST_REVIEW, self.rows)
        if np.any(latest.weight * latest.error**2 > (tuning.IMPLAUSIBLE * noise) ** 2):
            return True
        young = self.rows < tuning.SPAN_HORIZONS[-1]
        return any(young or line.evidence > tuning.SPAN_SUSPECTED for line in self._fitting())

    def adopt(self, line: SpanError) -> None:
        """Correct by this line, and use no evidence from before it."""
        status = self._status[0]
        status["since"], status["offset"] = line.shape.onset, line.shape.parameters[0]
        status["factor"], status["variance"] = line.factor, line.variance

    def set_model(self, model: StateSpace) -> None:
        self.sensor = virtual_sensor(model, self.sensor.output) or self.sensor

    def snapshot(self) -> Snapshot:
        return save_fields(self, _STORED)

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self, _STORED, snapshot)

    def _fitting(self) -> Iterator[SpanError]:
        """The lines that fit their stretches of evidence, the longest first."""
        for horizon in (math.inf, *(h for h in tuning.SPAN_HORIZONS if h < self.rows)):
            line = self.fit(horizon)
            if line and line.misfit < tuning.SPAN_MISFIT and line.lead > -tuning.SPAN_LEAD:
                yield line

    def _is_gain(self, line: SpanError, named_as: Kind) -> bool:
        if line.support < tuning.SPAN_SUSPECTED:  # it may be over
            return False
        if line.rescaled:
            return True
        # One move of the truth looks like a step of a bias, but that would not point to zero.
        plain = line.through_zero and line.shape.onset == 0 and named_as == "sensor_bias"
        if line.evidence < tuning.SPAN_EVIDENCE or line.lead < (0 if plain else tuning.SPAN_LEAD):
            return False
        since, now = line.shape.onset, self.rows
        blocks = blocks_since(self._history[0], since, now)
        onset = Onset(float(np.min(blocks.start)))
        shape = best_shape(blocks, self.sensor.deviation, now, onset, named_as, exact=True)
        return shape.kind == "sensor_gain"


@step
def _keep(statuses: Record, history: Array, reading: float, virtual: float, weight: float) -> None:
    status, error = statuses[0], reading - virtual
    open_blocks(history, status["rows"])
    if abs(error) < LARGEST_VALUE and weight > _LEAST_WEIGHT:
        if math.isnan(status["centre"]):
            status["centre"] = virtual
        add_evidence(history[0], status["rows"], weight, error, virtual - status["centre"])
    status["rows"] += 1


@kernel
def _observe(
    sensor: VirtualSensor,
    statuses: Record,
    history: Array,
    y: Array,
    e: Estimates,
    rows: tuple[int, int],
) -> None:
    status = statuses[0]
    for row in range(rows[0], rows[1]):
        virtual, weight = virtual_reading(sensor, e, row), virtual_weight(sensor, e, row)
        _keep(statuses, history, y[row, sensor.output], virtual, weight)
        for i in range(y.shape[1]):
            if not math.isnan(e.normalised[row, i]):
                excess = e.normalised[row, i] ** 2 - tuning.DISTURBANCE_ALLOWANCE
                status["disturbance"] = max(status["disturbance"] + excess, 0.0)


@step
def _against_correction(
    sensor: VirtualSensor, statuses: Record, error: float, residual: float, weight: float
) -> float:
    """The evidence of one sample, which is less where healthy errors persist."""
    healthy, faulty = sensor.deviation[0] ** 2, statuses[0]["variance"]
    evidence = weight * (residual**2 / faulty - error**2 / healthy) + math.log(faulty / healthy)
    return float(min(evidence / sensor.long_run_factor, tuning.SAMPLE_EVIDENCE))


@kernel
def _correct(
    sensor: VirtualSensor,
    statuses: Record,
    history: Array,
    y: Array,
    e: Estimates,
    rows: tuple[int, int],
    trusted: bool,
) -> None:
    status, j = statuses[0], sensor.output
    factor, noise = status["factor"], sensor.deviation[0]
    spread = max(math.sqrt(status["variance"]), abs(factor) * noise)
    useless = status["variance"] > tuning.USELESS_CORRECTION * (factor * noise) ** 2
    for row in range(rows[0], rows[1]):
        reading, virtual = y[row, j], virtual_reading(sensor, e, row)
        value = status["centre"] + (reading - status["centre"] - status["offset"]) / factor
        residual, weight = factor * (value - virtual), virtual_weight(sensor, e, row)
        plausible = True
        if trusted and abs(reading - virtual) < LARGEST_VALUE:
            evidence = _against_correction(sensor, statuses, reading - virtual, residual, weight)
            status["repair"] = max(status["repair"] + evidence, 0.0)
            share = 0.5 if status["repair"] > tuning.REPAIR_EVIDENCE else 1.0
            status["error"] += share * (reading - virtual - status["error"])
            plausible = weight * residual**2 < (tuning.IMPLAUSIBLE * spread) ** 2
        # Readings that look repaired would only bend the line.
        counts = trusted and status["repair"] <= tuning.RESUME_EVIDENCE
        _keep(statuses, history, reading, virtual, weight * counts)
        if status["repair"] > tuning.RESUME_EVIDENCE:
            value = reading
            plausible = weight * (reading - virtual) ** 2 < (tuning.IMPLAUSIBLE * noise) ** 2
        elif useless:
            plausible = False
        e.y[row, j] = value if plausible and abs(value) < LARGEST_VALUE else math.nan
