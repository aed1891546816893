"""Names the sensor behind a level that is off, or a reading that stands still."""

import numpy as np

from detectors.diagnosis import tuning
from detectors.diagnosis.assessment import find_onset
from detectors.diagnosis.follow_up import end_fault, follow_up, name_fault
from detectors.diagnosis.group import SensorGroup
from detectors.diagnosis.jumps import Jump
from detectors.diagnosis.sensor import Sensor
from detectors.diagnosis.signatures import Onset


def review_odd_sensor(group: SensorGroup, j: int) -> None:
    """Its level is beyond a limit, or it stands still."""
    sensor = group.sensor(j)
    off, record = sensor.scores.max() > 1, sensor.record
    resting = record["band_values"] >= group.state.limits[j]["run"] and not off
    record["quiet_until"] = group.now + (tuning.REVIEW_ROWS if resting else 4)
    if group.is_withholding(j):
        return
    if j not in group.faults:
        frozen = off and sensor.is_frozen() and sensor.others_are_calm(but_for_any_one=True)
        if frozen or sensor.is_stuck():
            name_fault(group, j, "stuck", Onset(int(record["band_since"])))
        elif sensor.scores.max() > sensor.excess_noise():
            _isolate(group, sensor)
    if j in group.faults:
        follow_up(group, j)


def _isolate(group: SensorGroup, sensor: Sensor) -> None:
    """Name a sensor whose level is off, unless another signal is the better explanation."""
    j, level = sensor.j, group.state.levels.mean[1 + sensor.scores.argmax(), sensor.j]
    unfamiliar = sensor.record["unfamiliarity"] > tuning.UNFAMILIAR
    if unfamiliar or not sensor.others_are_calm(but_for_any_one=True):
        return
    if sensor.error_from_others() / level > 0.5:
        return
    fitting = [jump for jump in _rare_jumps(group, j) if jump.size / level > 0.7]
    if jump := max(fitting, key=lambda jump: jump.evidence, default=None):
        old_enough = group.now - jump.row >= tuning.CONFIRMING_VALUES
        if old_enough and (jump.wild or not sensor.is_in_upset):
            name_fault(group, j, "", jump.onset, wild=jump.wild)
        return
    if any(jump.wild for k in sensor.neighbours() for jump in group.jumps[k]):
        return
    if _is_upset(group, sensor):
        group.state.levels.mean[-1, j] = 0.0
        return
    rivals = sensor.rivals()
    undecided = [k for k in rivals if k in group.faults and group.faults[k].rivals]
    for k, lead in rivals.items():
        needed = tuning.LEAD / 2 if k in undecided else 0.0
        if lead < needed or _rare_jumps(group, k) or group.sensor(k).is_frozen():
            return
    for k in undecided:
        end_fault(group, k)
    blamable = [k for k in rivals if sensor.can_blame(k)]
    name_fault(group, j, "", find_onset(sensor)).rivals = blamable


def _is_upset(group: SensorGroup, sensor: Sensor) -> bool:
    """Sensors fail one at a time. Levels that go off together are given time to come back."""
    if sensor.others_are_off():
        group.begin_upset(np.ones(len(group.jumps), np.bool_))
    return sensor.is_in_upset


def _rare_jumps(group: SensorGroup, j: int) -> list[Jump]:
    return [x for x in group.jumps[j] if not x.undoes and x.evidence > tuning.JUMP_EVIDENCE]
