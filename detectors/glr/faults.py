"""Follows each named fault of a sensor or an actuator, until it is repaired."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from detectors.contract import Finding, Snapshot, Suspect
from detectors.glr import tuning
from detectors.glr.compensation import CompensatedFilter, Estimate, Size
from detectors.glr.diagnosis import Diagnosis
from detectors.glr.hypotheses import Hypothesis
from detectors.glr.tolerances import Tolerances
from detectors.stored import Fields, save_values, stored_values


@dataclass
class NamedFault:
    key: str
    signal: str
    kind: str
    onset: float
    named_at: int
    on_trial_until: int | None
    """While set, whether it is a bias or a drift, and so its onset, may still change."""
    too_high: bool
    alternatives: list[Suspect]
    twins: int
    """How many of the first alternatives would look the same however long one watched."""
    reported: float = 0.0
    """The size last reported."""
    reported_std: float = 0.0
    first_offset: float = 0.0
    """As it was identified, or when its variance was last reset."""
    first_std: float = 0.0
    tolerated: bool = False
    """It is within its sensor's tolerance: the filter allows for it, and nothing is reported."""

    def ended(self, row: int) -> Finding:
        return Finding(row, self.kind, self.signal, active=False, key=self.key)

    def snapshot(self) -> Snapshot:
        alternatives = [list(other) for other in self.alternatives]
        optional = {"tolerated": True} if self.tolerated else {}
        return {**save_values(self, _STORED), "alternatives": alternatives, **optional}

    @classmethod
    def restored(cls, snapshot: Snapshot) -> "NamedFault":
        fault = cls(**stored_values(_STORED, snapshot), tolerated="tolerated" in snapshot)
        fault.alternatives = [Suspect(*other) for other in fault.alternatives]
        return fault


_STORED: Fields = {
    "key": "key",
    "signal": "signal",
    "kind": "kind",
    "onset": "onset",
    "named_at": "named_at",
    "on_trial_until": "on_trial_until",
    "too_high": "too_high",
    "alternatives": "alternatives",
    "twins": "twins",
    "told": "reported",
    "told_std": "reported_std",
    "first_offset": "first_offset",
    "first_std": "first_std",
}


class NamedFaults:
    """Times are counted in samples; `row` is where in the block the present sample is."""

    def __init__(self, filter_: CompensatedFilter, tolerances: Tolerances) -> None:
        self._filter, self._tolerances = filter_, tolerances
        self.faults: dict[str, NamedFault] = {}

    @property
    def tolerated(self) -> list[str]:
        return [signal for signal, fault in self.faults.items() if fault.tolerated]

    @property
    def pause(self) -> int:
        """Samples until the next review."""
        creeping = any(self._part(signal, "rate").std for signal in self.tolerated)
        return tuning.TOLERATED_DRIFT_PAUSE if creeping else self._filter.design.pause

    def within_tolerance(self, found: Diagnosis) -> bool:
        """Whether the sensor may still be within its tolerance, with this on top of its error."""
        sensor = found.hypothesis.sensor
        if sensor is None or sensor not in self._tolerances:
            return False
        (size, std), known = found.present_size, self._part(sensor, "offset")
        total = Estimate(known.value + size, math.hypot(known.std, std))
        return not self._tolerances.exceeded(sensor, total)

    def name(
        self, faults: list[Diagnosis], key: str, row: int, now: int, *, gradual: bool
    ) -> list[Finding]:
        """Start compensating faults, or take note that they have changed or gone.

        The first new one gets `key`. `gradual` says that they may have begun before the window.
        """
        stds = [self._rate_std(found, gradual) for found in faults]
        for found, rate_std in zip(faults, stds, strict=True):
            self._filter.take_out_fault(found, rate_std)
        findings: list[Finding] = []
        for found, rate_std in zip(faults, stds, strict=True):
            key += "+" * any(finding.key == key for finding in findings)
            findings += self._enter(found, key, row, now, on_trial=rate_std > 0)
        return findings

    def _rate_std(self, found: Diagnosis, gradual: bool) -> float:
        """The deviation of a drift that the fault may have besides."""
        drifts = found.hypothesis.kind == "sensor_drift"
        reached = abs(float(found.size[0])) * (found.lag if drifts else 1)
        rate = self._part(str(found.hypothesis.target), "rate")
        return max(_shape_unclear(found, gradual) * reached / (found.lag + 1), abs(rate.value))

    def _enter(
        self, found: Diagnosis, key: str, row: int, now: int, *, on_trial: bool
    ) -> list[Finding]:
        signal, kind = str(found.hypothesis.target), found.hypothesis.kind
        known = self.faults.get(signal)
        offset = self._part(signal, "offset")
        # What is left after a jump is as unsure as the jump's onset, which its deviation omits.
        if known and (not offset.beyond(tuning.REPAIRED) or _mostly_undone(found, offset)):
            return self.drop(signal, row)
        twins = [h for h in found.alternatives if self._are_twins(found.hypothesis, h)]
        others = [h for h in found.alternatives if h not in twins]
        # The longer a fault has been creeping, the longer it takes to see its slope.
        named_at = known.named_at if known else now
        trial = max(tuning.TRIAL_SAMPLES, 4 * (now - named_at))
        fault = self.faults[signal] = NamedFault(
            key=known.key if known and not known.tolerated else key,
            signal=signal,
            kind=kind,
            onset=now - found.lag,
            named_at=named_at,
            on_trial_until=now + trial if on_trial else None,
            too_high=offset.value > 0,
            alternatives=[Suspect(h.kind, h.target) for h in (*twins, *others)],
            twins=len(twins),
            first_offset=offset.value,
            first_std=offset.std,
            tolerated=known.tolerated if known else signal in self._tolerances,
        )
        size = None if known else Estimate(float(found.size[0]), float(found.size_std[0]))
        news = self._report(fault, row, now, size, identified=True, lag_range=found.lag_range)
        return self._heed_tolerance(fault, news, row, now)

    def review(self, row: int, now: int) -> list[Finding]:
        """What the filter's refined sizes say of each fault."""
        findings = []
        for fault in list(self.faults.values()):
            offset = self._part(fault.signal, "offset")
            if not offset.beyond(tuning.INSIGNIFICANT) or (offset.value > 0) != fault.too_high:
                findings += self.drop(fault.signal, row)
            else:
                findings += self._heed_tolerance(fault, self._review(fault, row, now), row, now)
        return findings

    def unchanged(self, signal: str, row: int, now: int) -> Finding:
        """The fault as last reported, to say that what is stirring now is its doing."""
        fault = self.faults[signal]
        return self._report(fault, row, now, Estimate(fault.reported, fault.reported_std))

    def drop(self, signal: str, row: int) -> list[Finding]:
        fault = self.faults.pop(signal)
        self._filter.forget(signal)
        return [] if fault.tolerated else [fault.ended(row)]

    def snapshot(self) -> list[Snapshot]:
        return [fault.snapshot() for fault in self.faults.values()]

    def restore(self, snapshot: list[Snapshot]) -> None:
        self.faults = {fault.signal: fault for fault in map(NamedFault.restored, snapshot)}

    def _heed_tolerance(
        self, fault: NamedFault, news: Finding | None, row: int, now: int
    ) -> list[Finding]:
        """The news as far as it is to be told, or that the fault has crossed its tolerance."""
        offset = self._part(fault.signal, "offset")
        if fault.tolerated and self._tolerances.exceeded(fault.signal, offset):
            fault.tolerated = False
            settled = news and news.identified
            return [news if news and settled else self._report(fault, row, now, identified=True)]
        if not fault.tolerated and self._tolerances.covers(fault.signal, offset.value):
            fault.tolerated = True
            return [fault.ended(row)]
        return [news] if news and not fault.tolerated else []

    def _review(self, fault: NamedFault, row: int, now: int) -> Finding | None:
        offset, rate = self._part(fault.signal, "offset"), self._part(fault.signal, "rate")
        shrunk = abs(fault.first_offset) - abs(offset.value)
        if shrunk > max(abs(fault.first_offset) / 4, tuning.REPAIRED * fault.first_std):
            # The fault is not what it seemed, and the filter would take very long to unlearn it.
            self._filter.reset_variance(fault.signal)
            fault.first_offset, fault.first_std = offset
            return None
        excluded = offset.beyond(tuning.CERTAIN) and len(fault.alternatives) > fault.twins
        if excluded:  # had it been one of the others, the filter would have been caught out by now
            del fault.alternatives[fault.twins :]
        if self._reshape(fault, offset, rate, now):
            del fault.alternatives[fault.twins :]
            return self._report(fault, row, now, identified=True)
        trial_over = fault.on_trial_until is not None and now >= fault.on_trial_until
        if trial_over and fault.kind == "sensor_bias" and not rate.beyond(tuning.INSIGNIFICANT):
            self._filter.forget(fault.signal, only_rate=True)
            fault.on_trial_until = None
        size = rate if fault.kind == "sensor_drift" else offset
        if excluded or abs(size.value - fault.reported) > max(
            tuning.NEWS * abs(fault.reported), 2 * size.std
        ):
            return self._report(fault, row, now)
        return None

    def _reshape(self, fault: NamedFault, offset: Estimate, rate: Estimate, now: int) -> bool:
        """Decide anew between bias and drift. True if that is news."""
        stopped = abs(rate.value) + 3 * rate.std < abs(fault.reported) / 2
        if fault.kind == "sensor_drift" and stopped and not rate.beyond(tuning.DRIFTING):
            fault.kind, fault.on_trial_until = "sensor_bias", now + tuning.TRIAL_SAMPLES
            return True
        newly = fault.kind == "sensor_bias" and rate.beyond(tuning.DRIFTING)
        if newly or (fault.on_trial_until is not None and rate.beyond(tuning.CERTAIN)):
            fault.kind = "sensor_drift"
            fault.on_trial_until = None if rate.beyond(tuning.CERTAIN) else now
            if offset.value / rate.value > 0:
                fault.onset = max(now - offset.value / rate.value, 0.0)
            return True
        return False

    def _are_twins(self, *pair: Hypothesis) -> bool:
        design = self._filter.design
        return design.likeness(*map(design.hypotheses.index, pair)) > tuning.INDISTINGUISHABLE

    def _part(self, signal: str, part: Literal["offset", "rate"]) -> Estimate:
        return self._filter.estimate(Size(signal, part)) or Estimate(0.0, 0.0)

    def _report(
        self, fault: NamedFault, row: int, now: int, size: Estimate | None = None, **news: Any
    ) -> Finding:
        size = size or self._part(
            fault.signal, "rate" if fault.kind == "sensor_drift" else "offset"
        )
        fault.reported, fault.reported_std = size
        return Finding(
            row,
            fault.kind,
            fault.signal,
            key=fault.key,
            lag=now - fault.onset,
            size={fault.signal: size.value},
            size_std={fault.signal: size.std},
            alternatives=tuple(fault.alternatives),
            signals=(fault.signal,),
            corrected=True,
            **news,
        )


def _mostly_undone(found: Diagnosis, offset: Estimate) -> bool:
    slight = abs(offset.value) < abs(found.size[0]) / 2 and not offset.beyond(2 * tuning.REPAIRED)
    return bool(slight and found.hypothesis.kind != "sensor_drift")


def _shape_unclear(found: Diagnosis, gradual: bool) -> bool:
    def is_other_shape(rival: Hypothesis) -> bool:
        kinds = {rival.kind, found.hypothesis.kind}
        return rival.target == found.hypothesis.target and kinds == {"sensor_bias", "sensor_drift"}

    gaps = [gap for rival, gap in found.rivals.items() if is_other_shape(rival)]
    return bool(gaps) and (gradual or min(gaps) < tuning.CLEAR_SHAPE)
