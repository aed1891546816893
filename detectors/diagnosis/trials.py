"""Puts each jump on trial, and acts on the verdict."""

from detectors.contract import Spike
from detectors.diagnosis import jumps, tuning
from detectors.diagnosis.follow_up import end_fault, make_claim, name_fault
from detectors.diagnosis.group import SensorGroup
from detectors.diagnosis.jumps import Jump, Verdict
from detectors.diagnosis.scan import largest_jump
from detectors.diagnosis.signatures import Onset
from detectors.diagnosis.virtual import restart
from detectors.kernel import Array

_JUMPS_ON_TRIAL = 3


def open_trials(group: SensorGroup, values: Array) -> None:
    sensors = group.state.sensors
    for j, own in enumerate(group.jumps):
        if own and own[-1].withheld and jumps.has_returned(group.sensor(j), own[-1]):
            group.release(j, spike := own.pop())
            size = spike.size * float(group.baseline.scale[j])
            group.spikes.append(Spike(group.row, group.baseline.names[j], size))
    jumped = []
    while (j := largest_jump(group.state, values)) >= 0:
        jumped.append(j)
        sensors["withheld"][j] = True
    measured = [j for j in jumped if not group.sensor(j).is_implausible(group.sensor(j).value)]
    for j in jumped:
        _open_trial(group, j, alone=j not in measured or len(measured) == 1)


def review_trials(group: SensorGroup, j: int) -> None:
    sensor, now = group.sensor(j), group.now
    for jump in list(group.jumps[j]):
        if jump.review_at > now or jump not in group.jumps[j]:
            continue
        since, age = sensor.since(jump.row), now - jump.row
        if since.count.sum() < tuning.CONFIRMING_VALUES and age < tuning.TRIAL_ROWS:
            jump.review_at = now + 1
            continue
        if not len(since.count):
            verdict = Verdict.OVER
        elif fault := group.faults.get(j):
            verdict = jumps.judge_change(sensor, jump, since, fault.error(now, jump.virtual))
        else:
            verdict = jumps.judge_jump(sensor, jump, since)
        if jump.withheld:
            group.release(j, jump)
            restart(group.state.features, j)
        jump.review_at = now + min(age, 2 * tuning.REVIEW_ROWS)
        if verdict != Verdict.OPEN:
            group.jumps[j].remove(jump)
            _act_on(group, j, jump, verdict, since.mean_error if len(since.count) else 0.0)


def _open_trial(group: SensorGroup, j: int, *, alone: bool) -> None:
    sensor, fault = group.sensor(j), group.faults.get(j)
    known = fault.error(group.now, sensor.virtual) if fault else None
    jump = jumps.measure_jump(sensor, alone, known, float(group.unexplained_steps[j]))
    record = sensor.record
    record["inspected"], record["withheld"] = True, jump.withheld
    record["wild_at"] = group.now if jump.withheld else -1
    # Several signals that jump together may be right, so none is replaced by an estimate.
    record["doubtful"] = jump.withheld and not (alone or fault)
    record["review_at"] = min(record["review_at"], jump.review_at)
    # Earlier jumps must not take the credit for a far larger one.
    rivals = [x for x in group.jumps[j] if not 0 < x.size / jump.size < 0.5]
    strongest = sorted(rivals, key=lambda earlier: earlier.evidence)
    group.jumps[j] = [*strongest[1 - _JUMPS_ON_TRIAL :], jump]
    if fault and fault.claim == "corrected" and jump.undoes:
        make_claim(group, j, "suspected")


def _act_on(group: SensorGroup, j: int, jump: Jump, verdict: Verdict, error: float) -> None:
    match verdict:
        case Verdict.STEP if j in group.faults:
            group.faults[j].onset = Onset(jump.row, jump.size)
        case Verdict.STEP:
            name_fault(group, j, "", jump.onset, wild=jump.wild)
        case Verdict.ERROR_CODE:
            name_fault(group, j, "", jump.onset, wild=True).out_of_range_at = group.now
        case Verdict.DEAD:
            name_fault(group, j, "stuck", jump.onset)
        case Verdict.REPAIR:
            end_fault(group, j)
        case Verdict.RECALIBRATION:
            group.unexplained_steps[j] = 0.0 if jump.undoes else jump.size
            group.accept_level(j, error if group.thresholds.vouched[j] else jump.size)
        case Verdict.OVER if jump.wild and jump.share_left(error) > 0.5:
            group.unexplained_steps[j] = 0.0 if jump.undoes else jump.size
