"""The life of a named fault: its correction, its pauses and its end."""

import math

import numpy as np

from detectors.contract import Finding
from detectors.diagnosis import evidence, state, tuning
from detectors.diagnosis.assessment import assess, is_plant_change
from detectors.diagnosis.faults import Claim, SensorFault, key_of, news_of
from detectors.diagnosis.group import SensorGroup
from detectors.diagnosis.sensor import Sensor
from detectors.diagnosis.signatures import Onset
from detectors.diagnosis.virtual import own_features


def name_fault(
    group: SensorGroup, j: int, kind: str, onset: Onset, *, wild: bool = False
) -> SensorFault:
    began = onset.row + int(group.state.status[0]["skipped"])
    group.faults[j] = SensorFault(kind, began, group.now, onset, wild)
    # A fault without a jump may have begun before it seems to.
    group.learned.distrust(j, group.now - onset.row if onset.step else tuning.MEMORY_ROWS)
    group.unexplained_steps[j] = 0.0
    group.close_trials(j)
    return group.faults[j]


def follow_up(group: SensorGroup, j: int) -> None:
    sensor, fault, now = group.sensor(j), group.faults[j], group.now
    claim = assess(fault, sensor, group.is_repair_on_trial(j))
    if claim and is_plant_change(fault, sensor):
        end_fault(group, j)
        error = fault.error(now, sensor.virtual)
        group.learned.recalibrate(j, error, reference_too=False)
        group.accept_level(j, error / 4)
        return
    if claim is None or not fault.kind:
        _drop(group, sensor, fault)
        return
    make_claim(group, j, claim)
    wait = min(max(int(now - fault.onset.row), 1), tuning.REVIEW_ROWS)
    wait *= 2 if now - fault.named_at > tuning.PROBATION_ROWS else 1
    sensor.record["review_at"] = now + (1 if fault.kind == "out_of_range" else wait)
    sensor.record["quiet_until"] = now + (wait if claim != "corrected" else 4)
    if finding := news_of(fault, sensor, group.row):
        group.findings.append(finding)


def make_claim(group: SensorGroup, j: int, claim: Claim) -> None:
    sensor, fault = group.sensor(j), group.faults[j]
    _correct(group, sensor, fault.parameters if claim == "corrected" else None, fault.anchor)
    # One of two sensors is far off, and neither can be said to be good.
    gross = abs(fault.error(group.now, sensor.virtual)) > tuning.OUTSIDE
    # Nor can a reading far out of its range, and it must not mislead the others.
    remote = claim == "suspected" and sensor.is_remote(sensor.record["same_value"])
    sensor.record["doubtful"] = remote or (gross and group.baseline.sensor[fault.rivals].any())
    sensor.record["withheld"] = remote or claim == "failed"
    first = claim != "suspected" and not fault.acted_on
    if first or (claim != fault.claim and "failed" in (claim, fault.claim)):
        group.forget_past(j)
    fault.claim, fault.acted_on = claim, fault.acted_on or first
    if first:
        clear_others(group, j, fault.onset.row)
    if claim == "failed":
        group.jumps[j] = []
    group.set_limits(j)


def end_fault(group: SensorGroup, j: int) -> None:
    sensor, fault = group.sensor(j), group.faults.pop(j)
    repaired = fault.acted_on or group.is_repair_on_trial(j)
    _correct(group, sensor, None, 0)
    group.close_trials(j)
    record = sensor.record
    record["withheld"], record["doubtful"], record["review_at"] = False, False, state.NEVER
    if repaired or fault.wild:
        group.forget_past(j)
        group.state.levels.plain[:] = group.state.levels.mean
        group.state.history[j] = 0.0
        group.changes.append(group.row)
    else:  # an error that has gone must not name it again from the memory of the long spans
        levels = group.state.levels.mean[2:, j]
        levels[:] = np.clip(levels, min(levels[0], 0.0), max(levels[0], 0.0))
    group.set_limits(j)
    if fault.reported:
        name = group.baseline.names[j]
        group.findings.append(Finding(group.row, fault.kind, name, False, key_of(name)))


def clear_others(group: SensorGroup, j: int, since: float) -> None:
    """Their virtual sensors have been misled by this one."""
    group.changes.append(group.row)
    group.state.status["upset"] = False
    levels = group.state.levels
    levels.mean[:] = levels.plain[:] = 0.0
    for k in group.sensor(j).neighbours():
        other = group.faults.get(k)
        misled = other and other.kind.startswith("sensor_") and not other.wild
        if other and misled and other.named_at >= since and group.state.sensors["withheld"][j]:
            end_fault(group, k)
    for k, rings in enumerate(group.state.history):
        if k != j and not (k in group.faults and group.faults[k].acted_on):
            evidence.discard_since(rings, since, group.now)


def _drop(group: SensorGroup, sensor: Sensor, fault: SensorFault) -> None:
    """End a fault that the evidence no longer carries, and remember what that says of the next."""
    j, now = sensor.j, group.now
    young = fault.kind.startswith("sensor_") and now - fault.named_at < tuning.PROBATION_ROWS
    if young and fault.acted_on and not group.is_repair_on_trial(j):
        sensor.record["withdrawn_at"] = now
    end_fault(group, j)
    lasted = sensor.stands_alone and now - fault.onset.row > tuning.LONE_STEP_ROWS
    if lasted and fault.kind == "sensor_bias":
        group.unexplained_steps[j] = fault.onset.step
        group.accept_level(j, fault.onset.step)


def _correct(
    group: SensorGroup, sensor: Sensor, parameters: list[float] | None, anchor: int
) -> None:
    """The signal's past moves with the correction, so that a change of it is no jump."""
    record = sensor.record
    before = (record["same_value"] - record["offset"]) / (1 + record["gain"])
    before -= record["rate"] * (group.now - record["anchor"]) / (1 + record["gain"])
    offset, rate, gain = parameters or (0.0, 0.0, 0.0)
    record["offset"], record["rate"], record["gain"] = offset, rate, gain
    record["anchor"], record["corrected"] = anchor, parameters is not None
    change = (record["same_value"] - offset - rate * (group.now - anchor)) / (1 + gain) - before
    if not math.isnan(change):
        record["last"] += change
        group.state.features.values[own_features(sensor.j, len(group.jumps))] += change
