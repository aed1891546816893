"""A sensor's named fault: what is claimed of it, and how that is reported."""

from dataclasses import dataclass, field
from typing import Literal

from detectors.contract import Finding, Snapshot, Suspect
from detectors.diagnosis.sensor import Sensor
from detectors.diagnosis.signatures import Onset
from detectors.stored import Fields, save_values, stored_values

Claim = Literal["suspected", "corrected", "failed"]
"""It is this sensor; and this is the true value; or its reading says nothing any more."""

_NEWS = 0.15
"""The share by which a size must change to be reported again."""


@dataclass
class SensorFault:
    """In standardised units, and the rows of the stage."""

    kind: str
    """Empty until it has been assessed."""
    began: float
    """Counting the rows that were skipped."""
    named_at: int
    onset: Onset
    """Of its present shape, which a further jump replaces."""
    wild: bool = False
    """It began with a jump beyond all healthy ones."""
    claim: Claim = "suspected"
    acted_on: bool = False
    """It has been corrected or failed, if only for a time."""
    rivals: list[int] = field(default_factory=list)
    out_of_range_at: float = -1e18
    parameters: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    """Offset at `anchor`, rate and gain."""
    anchor: int = 0
    size: float = 0.0
    """Of the error; for a gain, its root mean square."""
    size_std: float = 0.0
    reported: str = ""
    reported_size: float = 0.0

    def error(self, row: float, truth: float) -> float:
        offset, rate, gain = self.parameters
        return offset + rate * (row - self.anchor) + gain * truth

    def snapshot(self) -> Snapshot:
        return {**save_values(self, _STORED), "onset": list(self.onset)}

    @classmethod
    def restored(cls, snapshot: Snapshot) -> "SensorFault":
        return cls(**stored_values(_STORED, snapshot), onset=Onset(*snapshot["onset"]))


_STORED: Fields = {
    "kind": "kind",
    "began": "began",
    "named_row": "named_at",
    "wild": "wild",
    "claim": "claim",
    "acted_on": "acted_on",
    "rivals": "rivals",
    "out_of_range_row": "out_of_range_at",
    "offset_rate_gain": "parameters",
    "offset_row": "anchor",
    "size": "size",
    "size_std": "size_std",
    "reported": "reported",
    "reported_size": "reported_size",
}


def key_of(name: str) -> str:
    return f"sensor {name}"


def news_of(fault: SensorFault, sensor: Sensor, row: int) -> Finding | None:
    """The fault as a finding, if that says something that has not been said."""
    j, baseline = sensor.j, sensor.baseline
    _, rate, gain = fault.parameters
    error = fault.error(sensor.now, sensor.virtual)
    size = {"sensor_bias": error, "sensor_drift": error, "sensor_gain": gain}.get(fault.kind, 0.0)
    said, new_kind = f"{fault.kind} {fault.claim} {fault.rivals}", fault.kind not in fault.reported
    if said == fault.reported and abs(size - fault.reported_size) <= _NEWS * abs(size):
        return None
    fault.reported, fault.reported_size = said, size
    name, scale = baseline.names[j], float(baseline.scale[j])
    lag = sensor.now + int(sensor.state.status[0]["skipped"]) - 1 - fault.began
    common = {"key": key_of(name), "lag": lag, "signals": (name,)}
    if fault.kind in ("stuck", "out_of_range"):
        reading = float(baseline.centre[j] + scale * sensor.record["same_value"])
        reading = 0.0 if sensor.is_zero(sensor.record["same_value"]) else reading
        detail = "" if baseline.sensor[j] else "a command may rest, but this one never has"
        return Finding(row, fault.kind, name, size={name: reading}, detail=detail, **common)  # type: ignore[arg-type]
    others = [Suspect(fault.kind, baseline.names[k]) for k in fault.rivals]
    if fault.claim == "suspected" and not fault.acted_on and not others:
        others = [Suspect("state_jump")]
    return Finding(
        row,
        fault.kind,
        name,
        size={name: scale * (rate if fault.kind == "sensor_drift" else error)},
        size_std={name: scale * fault.size_std},
        error=scale * error,
        gain=1 + gain if fault.kind == "sensor_gain" else None,
        alternatives=tuple(others),
        identified=new_kind,
        corrected=fault.claim == "corrected",
        **common,  # type: ignore[arg-type]
    )
