"""Names span errors, corrects them, and follows them until they are repaired.

The filter does without a sensor that has one, and so is its virtual sensor for as long as it lasts.
"""

from dataclasses import dataclass

from detectors.contract import Finding, Snapshot
from detectors.diagnosis.signatures import Kind
from detectors.diagnosis.span import SpanError
from detectors.glr import tuning
from detectors.glr.comparison import Comparison
from detectors.glr.compensation import CompensatedFilter, Estimate
from detectors.glr.design import GlrDesign
from detectors.glr.episodes import Episodes
from detectors.glr.estimates import Estimates
from detectors.glr.faults import NamedFaults
from detectors.glr.suspects import Suspect, Suspects
from detectors.glr.tolerances import Tolerances
from detectors.kernel import Array
from detectors.stored import Fields, save_values, stored_values


@dataclass
class GainFault:
    key: str
    sensor: str
    comparison: Comparison
    onset: int
    named_at: int
    review_at: int
    tolerated: bool
    first_factor: float
    reported: float = 1.0
    """The factor last reported."""

    def ended(self, row: int) -> list[Finding]:
        ended = Finding(row, "sensor_gain", self.sensor, active=False, key=self.key)
        return [] if self.tolerated else [ended]


_STORED: Fields = {
    "key": "key",
    "sensor": "sensor",
    "onset": "onset",
    "named_at": "named_at",
    "review_at": "review_at",
    "tolerated": "tolerated",
    "first_factor": "first_factor",
    "reported_factor": "reported",
}


class GainFaults:
    """Times are counted in samples; `row` is where in the block the present sample is."""

    def __init__(
        self,
        filter_: CompensatedFilter,
        named: NamedFaults,
        episodes: Episodes,
        suspects: Suspects,
        tolerances: Tolerances,
    ) -> None:
        self._filter, self._named, self._episodes = filter_, named, episodes
        self._suspects, self._tolerances = suspects, tolerances
        self.faults: dict[str, GainFault] = {}

    @property
    def active(self) -> bool:
        return bool(self.faults or self._suspects.by_sensor)

    @property
    def review_at(self) -> int:
        suspects = (suspect.review_at for suspect in self._suspects.by_sensor.values())
        return min([*suspects, *(fault.review_at for fault in self.faults.values())])

    @property
    def outputs(self) -> list[int]:
        """Those that the filter is to do without."""
        return [fault.comparison.sensor.output for fault in self.faults.values()]

    @property
    def tolerated(self) -> list[str]:
        return [sensor for sensor, fault in self.faults.items() if fault.tolerated]

    @property
    def noisy(self) -> bool:
        """A corrected value is noisier than the model says."""
        ratios = (f.comparison.noise_ratio for f in self.faults.values() if not f.tolerated)
        return any(tuning.NOISY_CORRECTION < r <= tuning.USELESS_CORRECTION for r in ratios)

    def correct(self, y: Array, out: Estimates, start: int, stop: int) -> None:
        """Take the rows that the filter has just taken."""
        trusted = not self._episodes.identifying  # or another fault may be in the estimate
        for fault in self.faults.values():
            fault.comparison.correct(y, out, (start, stop), trusted)

    def review(self, row: int, now: int) -> list[Finding]:
        findings: list[Finding] = []
        for fault in list(self.faults.values()):
            if now >= fault.review_at:
                findings += self._review(fault, row, now)
        for suspect in list(self._suspects.by_sensor.values()):
            if now >= suspect.review_at and suspect.sensor in self._suspects.by_sensor:
                findings += self._examine(suspect, row, now)
        return findings

    def drop(self, sensor: str, row: int) -> list[Finding]:
        return self.faults.pop(sensor).ended(row)

    def set_design(self, design: GlrDesign) -> None:
        self._suspects.set_design(design)
        for fault in self.faults.values():
            fault.comparison.set_model(design.model)

    def snapshot(self) -> list[Snapshot]:
        return [
            {**save_values(fault, _STORED), "comparison": fault.comparison.snapshot()}
            for fault in self.faults.values()
        ]

    def restore(self, snapshot: list[Snapshot]) -> None:
        self.faults = {}
        for saved in snapshot:
            comparison = self._suspects.compare(saved["sensor"])
            comparison.restore(saved["comparison"])
            fault = GainFault(comparison=comparison, **stored_values(_STORED, saved))
            self.faults[fault.sensor] = fault

    def _examine(self, suspect: Suspect, row: int, now: int) -> list[Finding]:
        known = self._named.faults.get(suspect.sensor)
        cleared = not known and now - suspect.suspected_at > tuning.SUSPICION_SAMPLES
        if cleared or suspect.comparison.disturbed:
            return self._suspects.dismiss(suspect.sensor, row)
        drifts = known and known.kind == "sensor_drift"
        named_as: Kind = "sensor_drift" if drifts else "sensor_bias"
        if line := suspect.comparison.proven(named_as):
            return self._name(suspect, line, row, now)
        suspect.review_at = now + _pause(now - suspect.suspected_at, tuning.LONGEST_SUSPECT_REVIEW)
        until = suspect.held_until
        if until is not None and (now >= until or not suspect.comparison.unresolved()):
            return suspect.release(row)
        return []

    def _name(self, suspect: Suspect, line: SpanError, row: int, now: int) -> list[Finding]:
        """All that was made of this fault is taken back, and its alarm goes on as a span error."""
        sensor, named = suspect.sensor, self._named
        mistaken = [signal for signal in named.faults if not suspect.filter.has(signal)]
        ended = [end for signal in mistaken for end in named.drop(signal, row)]
        ended += self._suspects.dismiss(None, row)  # their filters have used this sensor
        ended.sort(key=lambda finding: finding.target != sensor)
        ended += self._episodes.close(row)
        self._filter.take_over(suspect.filter, named.faults)
        suspect.comparison.adopt(line)
        onset = suspect.onset if line.shape.onset == 0 else suspect.latest_onset
        key = ended[0].key if ended else f"{now} {sensor}"
        tolerated = sensor in self._tolerances and not self._exceeds(sensor, line)
        review_at = now + tuning.SHORTEST_REVIEW
        fault = GainFault(
            key, sensor, suspect.comparison, onset, now, review_at, tolerated, line.factor
        )
        self.faults[sensor] = fault
        if tolerated:
            return ended
        return [self._report(fault, line, row, now, identified=True), *ended[1:]]

    def _review(self, fault: GainFault, row: int, now: int) -> list[Finding]:
        comparison = fault.comparison
        fault.review_at = now + _pause(now - fault.named_at, tuning.LONGEST_REVIEW)
        if comparison.repaired and comparison.still_off:
            return self._hand_back(fault, row, now)
        if comparison.repaired:
            return self.drop(fault.sensor, row)
        if comparison.in_doubt or not comparison.has_news:
            return []
        line = comparison.fit()
        if line is None or not _still_holds(line, fault.first_factor):
            return self._hand_back(fault, row, now)
        comparison.adopt(line)
        if fault.tolerated and self._exceeds(fault.sensor, line):
            fault.tolerated = False
            return [self._report(fault, line, row, now, identified=True)]
        if not fault.tolerated and self._tolerances.covers(fault.sensor, line.largest_error):
            ended, fault.tolerated = fault.ended(row), True
            return ended
        change = abs(line.factor - fault.reported)
        scale = min(abs(fault.reported - 1), abs(fault.reported))
        news = change > tuning.NEWS * scale or (change > 0 and line.factor_std == 0)
        return [self._report(fault, line, row, now)] if news and not fault.tolerated else []

    def _hand_back(self, fault: GainFault, row: int, now: int) -> list[Finding]:
        """The error has become something else. If the filter finds it, it keeps its alarm."""
        ended = self.drop(fault.sensor, row)
        if ended and self._episodes.resume(fault.key, f"sensor_gain {fault.sensor}", now):
            return []
        return ended

    def _exceeds(self, sensor: str, line: SpanError) -> bool:
        return self._tolerances.exceeded(sensor, Estimate(line.largest_error, line.error_std))

    def _report(
        self, fault: GainFault, line: SpanError, row: int, now: int, *, identified: bool = False
    ) -> Finding:
        fault.reported = line.factor
        return Finding(
            row,
            "sensor_gain",
            fault.sensor,
            key=fault.key,
            lag=now - fault.onset,
            size={fault.sensor: line.error},
            size_std={fault.sensor: line.error_std},
            signals=(fault.sensor,),
            identified=identified,
            corrected=True,
            error=line.error,
            gain=line.factor,
        )


def _pause(age: int, longest: int) -> int:
    return min(max(age // 8, tuning.SHORTEST_REVIEW), longest)


def _still_holds(line: SpanError, first_factor: float) -> bool:
    if line.misfit > tuning.SPAN_CHANGED or line.lead < -tuning.SPAN_LEAD:
        return False
    # While the truth rests, there is only the level to go by.
    agrees = abs(line.factor - first_factor) < tuning.NEWS * abs(first_factor - 1)
    return agrees or line.evidence > tuning.SPAN_INSIGNIFICANT
