"""Runs a second filter without each sensor that is under suspicion, as its virtual sensor."""

from dataclasses import dataclass

import numpy as np

from detectors.contract import Finding, Snapshot
from detectors.glr import tuning
from detectors.glr.comparison import Comparison
from detectors.glr.compensation import CompensatedFilter
from detectors.glr.design import GlrDesign
from detectors.glr.diagnosis import Diagnosis
from detectors.glr.estimates import empty_estimates
from detectors.glr.isolation import can_have_gain
from detectors.glr.virtual import virtual_sensor
from detectors.kernel import Array
from detectors.stored import Fields, save_values, stored_values


@dataclass
class Suspect:
    sensor: str
    filter: CompensatedFilter
    comparison: Comparison
    onset: int
    latest_onset: int
    """Of the last crossing that pointed to this sensor."""
    suspected_at: int
    review_at: int
    key: str = ""
    """Of the sensor's last alarm."""
    held_until: int | None = None
    """While set, that alarm stands only because a span error is not ruled out."""

    def release(self, row: int) -> list[Finding]:
        held, self.held_until = self.held_until is not None, None
        return [Finding(row, "", self.sensor, active=False, key=self.key)] if held else []


_STORED: Fields = {
    "sensor": "sensor",
    "onset": "onset",
    "latest_onset": "latest_onset",
    "suspected_at": "suspected_at",
    "review_at": "review_at",
    "key": "key",
    "held_until": "held_until",
}


class Suspects:
    """`zeros` are the outputs' true zeros, about the operating point."""

    def __init__(self, filter_: CompensatedFilter, zeros: Array) -> None:
        self._filter, self._zeros = filter_, zeros
        self.by_sensor: dict[str, Suspect] = {}

    def note(self, found: Diagnosis, now: int) -> None:
        """Begin or go on suspecting the sensor of this diagnosis."""
        sensor, onset = found.hypothesis.sensor, now - found.lag
        if sensor is None or not can_have_gain(self._filter.design, sensor):
            return
        soon = now + tuning.SHORTEST_REVIEW
        if suspect := self.by_sensor.get(sensor):
            suspect.latest_onset, suspect.suspected_at = onset, now
            suspect.review_at = min(suspect.review_at, soon)
            return
        twin = self._filter.without(sensor, self._harm(sensor, found))
        self.by_sensor[sensor] = Suspect(
            sensor, twin, self.compare(sensor), onset, onset, now, soon
        )

    def culprit(self, faults: list[Diagnosis], now: int) -> str | None:
        """A sensor that has just been suspected, and without which these faults are not there."""
        age, window = max(fault.lag for fault in faults), self._filter.design.window
        quiet = [
            sensor
            for sensor, suspect in self.by_sensor.items()
            if now - suspect.suspected_at <= window
            and suspect.comparison.rows > age
            and suspect.comparison.quiet
        ]
        blamed = {fault.hypothesis.sensor for fault in faults}
        # A small fault of another sensor may leave the suspect's filter quiet too.
        overruled = blamed == {None} or faults[0].likelihood > tuning.UNMISTAKABLE
        agreed = any(blamed == {sensor} for sensor in quiet)
        return quiet[0] if quiet and overruled and not agreed else None

    def hold_alarms(self, findings: list[Finding], now: int) -> list[Finding]:
        """Keep a suspect's alarm from clearing whenever its error passes through zero."""
        for suspect in self.by_sensor.values():
            findings = [told for one in findings for told in _held(suspect, one, now)]
        return findings

    def dismiss(self, sensor: str | None, row: int) -> list[Finding]:
        """Stop suspecting this sensor, or all."""
        chosen = [name for name in self.by_sensor if sensor in (None, name)]
        return [ended for name in chosen for ended in self.by_sensor.pop(name).release(row)]

    def compare(self, sensor: str) -> Comparison:
        model = self._filter.design.model
        j = model.outputs.index(sensor)
        if (virtual := virtual_sensor(model, j)) is None:
            raise ValueError(f"expected a model whose other outputs can stand in for {sensor}")
        return Comparison(virtual, float(self._zeros[j]))

    def follow(self, y: Array, u: Array) -> None:
        """Take the rows that the main filter has just taken."""
        rows, model = len(y), self._filter.design.model
        for suspect in self.by_sensor.values():
            others, row = y.copy(), 0
            others[:, suspect.comparison.sensor.output] = np.nan
            out = empty_estimates(rows, len(model.A), y.shape[1], u.shape[1])
            engine = suspect.filter.engine
            while row < rows:
                row = engine.scan(others, u, row, rows, np.inf, out)
                engine.gate.spike[:], engine.gate.status["confirmed"] = 0.0, False
            suspect.comparison.observe(y, out, (0, rows))

    def skip(self, slots: int) -> None:
        for suspect in self.by_sensor.values():
            suspect.filter.skip(slots)

    def set_design(self, design: GlrDesign) -> None:
        for suspect in self.by_sensor.values():
            suspect.filter.set_design(design.bare)
            suspect.comparison.set_model(design.model)

    def snapshot(self) -> list[Snapshot]:
        return [
            {
                **save_values(suspect, _STORED),
                "filter": suspect.filter.snapshot(),
                "comparison": suspect.comparison.snapshot(),
            }
            for suspect in self.by_sensor.values()
        ]

    def restore(self, snapshot: list[Snapshot]) -> None:
        self.by_sensor = {}
        for saved in snapshot:
            twin, comparison = self._filter.bare(), self.compare(saved["sensor"])
            twin.restore(saved["filter"])
            comparison.restore(saved["comparison"])
            values = stored_values(_STORED, saved)
            self.by_sensor[saved["sensor"]] = Suspect(filter=twin, comparison=comparison, **values)

    def _harm(self, sensor: str, found: Diagnosis) -> Array:
        """What errors as large as this one, at each sample since its onset, leave in the filter."""
        design, engine = self._filter.design, self._filter.engine
        kinds = [(fault.kind, fault.target) for fault in design.hypotheses]
        first = engine.tests.first_column[kinds.index(("sensor_bias", sensor))] * design.window
        lags = min(found.lag + 2, int(engine.bank.filled[0]))
        by_step = engine.bank.error[:, first : first + lags]
        spikes = np.diff(by_step, axis=1, prepend=0.0)
        # Innovations understate an error that the filter follows, and a bias one that swings.
        per_unit = np.linalg.norm(design.whitener[:, design.model.outputs.index(sensor)])
        swing = np.sqrt(np.sum(engine.bank.recent[:lags] ** 2) / lags) / per_unit
        return np.hstack(
            [spikes * max(swing, abs(found.present_size[0])), found.error * found.size]
        )


def _held(suspect: Suspect, finding: Finding, now: int) -> list[Finding]:
    sensor, row = suspect.sensor, finding.row
    if finding.active and finding.target == sensor:
        replaced = [ended for ended in suspect.release(row) if ended.key != finding.key]
        suspect.key = finding.key
        return [finding, *replaced]
    if finding.key != suspect.key:
        return [finding]
    if finding.active:  # the alarm has passed to another fault
        suspect.key = ""
    if finding.active or suspect.comparison.disturbed or not suspect.comparison.unresolved():
        return [finding]
    suspect.held_until = now + tuning.LONGEST_HOLD
    suspect.suspected_at, suspect.review_at = now, now + tuning.SHORTEST_REVIEW
    detail = f"{sensor} is off by an amount that varies, and may have a span error"
    return [Finding(row, "sensor_fault", sensor, key=finding.key, signals=(sensor,), detail=detail)]
