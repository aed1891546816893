"""Looks at a named fault again: its shape and size, and what the evidence still carries."""

import math
from dataclasses import replace

import numpy as np

from detectors.diagnosis import evidence, tuning
from detectors.diagnosis.evidence import Blocks
from detectors.diagnosis.faults import Claim, SensorFault
from detectors.diagnosis.sensor import Sensor
from detectors.diagnosis.signatures import GAIN, RATE, Onset, Shape, best_shape, change_of_unit

_CHECKED_ROWS = (4, 16, 64, 256)
_STILL_THERE = 1.5
"""Deviations over the longest span, below which an error is no longer held against a sensor."""
_STEEP = 0.1
"""A span error that is worth waiting for, while the truth is where it does not show."""
_HARM = 2.5
"""Times the readings' distance from the virtual sensor, at which a correction is a mistake."""
_LEAST_GAIN = 0.2
"""A sensor that follows the truth less than this is not corrected: its noise would be blown up."""


def find_onset(sensor: Sensor) -> Onset:
    """The most likely start of a fault that made no jump, as sharply as it is remembered."""
    row = sensor.now - 1.0
    for ring in reversed(range(len(tuning.BLOCK_WIDTHS))):
        blocks = evidence.blocks_of(sensor.state.history[sensor.j], ring, sensor.now)
        if len(blocks.count):
            robust = sensor.thresholds.robust_deviation[:, sensor.j]
            row = best_shape(blocks, robust, sensor.now, None).onset
        if evidence.ring_for(sensor.now - row) >= ring:
            break
    return Onset(row)


def assess(fault: SensorFault, sensor: Sensor, repair_on_trial: bool) -> Claim | None:
    """Bring the fault up to date. Returns what can be claimed now, or None if it is over."""
    if fault.kind == "stuck":
        claim: Claim = "failed" if sensor.baseline.sensor[sensor.j] else "suspected"
        return claim if sensor.record["band_since"] < fault.named_at else None
    out_of_range = _is_out_of_range(fault, sensor)
    if not out_of_range and fault.kind == "out_of_range":
        return None
    if not out_of_range and _has_frozen(fault, sensor):
        fault.kind, fault.named_at = "stuck", sensor.now
        return "failed"
    since = sensor.since(fault.onset.row)
    if not len(since.count):
        return fault.claim
    unit, remote = _unit_change(sensor, since), sensor.is_remote(sensor.record["same_value"])
    if sensor.stands_alone and not (out_of_range or unit or remote):
        return _claim_for_a_lone_step(fault, sensor, repair_on_trial)
    if fault.kind.startswith("sensor_"):
        against = _evidence_against(fault, sensor)
        if against > tuning.PAUSE_EVIDENCE and not repair_on_trial:
            against = min(against, _evidence_against_a_gain(fault, sensor))
        if against > tuning.REPAIR_EVIDENCE:
            return None
        if repair_on_trial or against > tuning.PAUSE_EVIDENCE:
            return "suspected"
    if not (out_of_range or unit) and _is_part_of_an_upset(fault, sensor):
        return None
    if out_of_range and not unit:
        fault.kind = "out_of_range"
        return "failed"
    return _claim_for(fault, sensor, unit or _fit(fault, sensor), since, exact=unit is not None)


def is_plant_change(fault: SensorFault, sensor: Sensor) -> bool:
    """A bias begins with a jump, and a drift goes on growing. An error that does neither, and is
    no larger than a plant's relations may move by themselves, is learned."""
    stepped = (
        fault.wild or abs(fault.onset.step) > max(fault.size, tuning.SMALLEST_CORRECTION) * 0.8
    )
    if not fault.kind.startswith("sensor_") or stepped:
        return False
    if fault.size < 2 * sensor.thresholds.rare_jump[sensor.j] and fault.kind == "sensor_bias":
        return False  # its jump could have gone unseen
    growth = 0.5 + (sensor.now - fault.named_at) / tuning.AGEING_ROWS
    largest = min(2 * tuning.SMALLEST_CORRECTION, tuning.PRECISE_CORRECTION * sensor.deviation[-1])
    return growth > 1 and fault.size < min(growth * tuning.SMALLEST_CORRECTION, largest)


def _is_out_of_range(fault: SensorFault, sensor: Sensor) -> bool:
    reading = float(sensor.record["same_value"])
    still_off = fault.kind == "out_of_range" and sensor.beyond_range(reading) > tuning.OUTSIDE / 2
    if still_off or sensor.is_implausible(reading):
        fault.out_of_range_at = sensor.now
    return sensor.now - fault.out_of_range_at < tuning.RECOVERY_ROWS


def _is_part_of_an_upset(fault: SensorFault, sensor: Sensor) -> bool:
    """A disturbance of the process often shows in one sensor first."""
    young = sensor.now - fault.named_at < tuning.PROBATION_ROWS
    return young and not fault.wild and not sensor.others_are_calm(but_for_any_one=True)


def _has_frozen(fault: SensorFault, sensor: Sensor) -> bool:
    run = sensor.record
    from_the_start = run["band_since"] <= fault.onset.row + 2
    too_long = run["band_values"] > tuning.FROZEN_MARGIN * sensor.baseline.longest_run[sensor.j]
    return sensor.is_frozen() and bool(from_the_start or too_long or sensor.is_stuck())


def _evidence_against(fault: SensorFault, sensor: Sensor) -> float:
    """That the reading has lately been nearer to the virtual sensor than its correction."""
    # Two wrong corrections can bear each other out, so it must also hold without the others.
    against, borrowed = 0.0, sensor.error_from_corrections()
    if fault.wild or borrowed * fault.error(sensor.now, sensor.virtual) < 0:
        borrowed = 0.0
    for rows in _CHECKED_ROWS:
        if rows > sensor.now - fault.onset.row and rows > _CHECKED_ROWS[0]:
            break
        blocks = sensor.since(sensor.now - rows)
        if len(blocks.count):
            blocks = blocks._replace(error=blocks.error - borrowed)
            harm = -blocks.improvement(_errors(fault.parameters, fault.anchor, blocks))
            gain = fault.parameters[GAIN]  # which also acts within the blocks
            harm += gain * np.sum(gain * blocks.square - 2 * blocks.product) / blocks.count.sum()
            if rows == _CHECKED_ROWS[-1] and harm > 0:
                return math.inf
            against = max(against, harm * sensor.evidence_per_square(blocks))
    return against


def _does_harm(fault: SensorFault, sensor: Sensor) -> bool:
    """Row by row, the corrected values are much further from the virtual sensor than the readings.

    A wrong gain can be right in the mean, and blows up every swing.
    """
    rows = sensor.since(max(sensor.now - tuning.REVIEW_ROWS, fault.onset.row))
    if len(rows.count) < tuning.REVIEW_ROWS / 2:
        return False
    left = rows.error - _errors(fault.parameters, fault.anchor, rows)
    left /= max(1 + fault.parameters[GAIN], _LEAST_GAIN)
    return rows.mean(left**2) > _HARM**2 * max(rows.mean(rows.error**2), sensor.deviation[0] ** 2)


def _evidence_against_a_gain(fault: SensorFault, sensor: Sensor) -> float:
    """What seemed a bias shrinks as the truth moves, if it is a span error."""
    if fault.kind == "sensor_gain" or sensor.now - fault.named_at > tuning.PROBATION_ROWS:
        return math.inf
    shape = _fit(fault, sensor)
    if shape.kind != "sensor_gain":
        return math.inf
    refitted = replace(fault, parameters=shape.parameters.tolist(), anchor=sensor.now)
    return _evidence_against(refitted, sensor)


def _errors(parameters: list[float], anchor: int, blocks: Blocks) -> np.ndarray:
    offset, rate, gain = parameters
    return offset + rate * ((blocks.start + blocks.stop) / 2 - anchor) + gain * blocks.virtual


def _fit(fault: SensorFault, sensor: Sensor) -> Shape:
    j, now, onset = sensor.j, sensor.now, fault.onset
    blocks = evidence.blocks_of(sensor.state.history[j], evidence.ring_for(now - onset.row), now)
    if onset.step_std < math.inf or onset.step:  # what came before is no part of this shape
        blocks = blocks.part(blocks.start >= onset.row)
    deviation = (sensor.deviation + sensor.thresholds.robust_deviation[:, j]) / 2
    return best_shape(blocks, deviation, now, onset, fault.kind)


def _unit_change(sensor: Sensor, since: Blocks) -> Shape | None:
    if sensor.record["same_values"] >= tuning.CONFIRMING_VALUES:
        return None
    noise = float(sensor.thresholds.robust_deviation[0, sensor.j])
    zero = float(sensor.baseline.zero[sensor.j])
    return change_of_unit(since, zero, noise, sensor.deviation_of(since), sensor.now)


def _claim_for(
    fault: SensorFault, sensor: Sensor, shape: Shape, since: Blocks, *, exact: bool
) -> Claim | None:
    parameters: list[float] = shape.parameters.tolist()
    size = abs(parameters[0] + parameters[GAIN] * sensor.virtual)
    if shape.kind == "sensor_gain":
        recent = since.part(since.stop >= since.stop[-1] - _CHECKED_ROWS[-1])
        within = parameters[GAIN] ** 2 * recent.square.sum() / recent.count.sum()
        size = math.sqrt(recent.mean(_errors(parameters, sensor.now, recent) ** 2) + within)
    if (fault.kind and _has_faded(fault, sensor, size)) or _is_outranked(fault, sensor):
        return None
    if shape.kind == "sensor_drift" and fault.kind != shape.kind and not fault.onset.step:
        age = parameters[0] / parameters[RATE]
        skipped = int(sensor.state.status[0]["skipped"])
        fault.began = max(sensor.now + skipped - age, 0.0) if age > 0 else fault.began
    fault.kind, fault.parameters, fault.anchor = shape.kind, parameters, sensor.now
    fault.size = size
    fault.size_std = shape.size_std(sensor.virtual)
    if exact:
        return "corrected"
    if fault.acted_on and _does_harm(fault, sensor):
        return None
    if fault.rivals or not _can_be_corrected(fault, sensor, size, since):
        return "suspected"
    return "corrected" if 1 + parameters[GAIN] >= _LEAST_GAIN else "failed"


def _claim_for_a_lone_step(fault: SensorFault, sensor: Sensor, undone: bool) -> Claim | None:
    """Its size is all that is known. It is reported for a while, and then taken for the plant's."""
    if undone or not fault.onset.step or sensor.now - fault.onset.row > tuning.LONE_STEP_ROWS:
        return None
    fault.kind, fault.parameters = "sensor_bias", [fault.onset.step, 0.0, 0.0]
    fault.size = abs(fault.onset.step)
    fault.size_std = fault.onset.step_std if fault.onset.step_std < math.inf else fault.size_std
    return "suspected"


def _has_faded(fault: SensorFault, sensor: Sensor, size: float) -> bool:
    # The virtual sensor has not learned since the fault was named, and knows less and less.
    ageing = math.sqrt(min(1 + (sensor.now - fault.named_at) / tuning.AGEING_ROWS / 2, 9.0))
    if size < max(0.7 * sensor.tolerance, _STILL_THERE * sensor.deviation[-1] * ageing):
        # A young span error may only be passing through zero.
        steep = fault.kind == "sensor_gain" and abs(fault.parameters[GAIN]) > _STEEP
        return not steep or sensor.now - fault.named_at > tuning.PROBATION_ROWS
    if sensor.record["withheld"] and fault.claim == "suspected":  # no level is kept
        return sensor.now - fault.named_at > tuning.AGEING_ROWS
    if fault.acted_on or sensor.now - fault.named_at <= 2 * tuning.REVIEW_ROWS:
        return False
    recent = (sensor.since(sensor.now - rows) for rows in _CHECKED_ROWS[:-1])
    return all(
        len(blocks.count) and abs(blocks.mean_error) < 2 * ageing * sensor.deviation_of(blocks)
        for blocks in recent
    )


def _is_outranked(fault: SensorFault, sensor: Sensor) -> bool:
    """Without a wild jump, it takes the level to tell which of two sensors has left the other."""
    error = fault.error(sensor.now, sensor.virtual)
    # A jump that is lost in the signal's own moves shows only that a relation broke.
    step = abs(fault.onset.step)
    seen = step > 2 * math.sqrt(1 - sensor.baseline.predictable[sensor.j])
    if (fault.wild and seen) or sensor.record["withheld"] or abs(error) < sensor.tolerance:
        return False
    head_start = 2 * tuning.LEAD if seen and step > abs(error) / 2 else 0.0
    rivals = sensor.rivals(error * sensor.record["corrected"])
    needed = 0.0 if fault.acted_on else tuning.LEAD
    close = [k for k, lead in rivals.items() if lead + head_start < needed]
    fault.rivals = [k for k in close if sensor.can_blame(k)]
    return any(lead + head_start < -tuning.LEAD for lead in rivals.values())


def _can_be_corrected(fault: SensorFault, sensor: Sensor, size: float, since: Blocks) -> bool:
    jumped = fault.onset.step_std < math.inf
    if not sensor.thresholds.explained[sensor.j]:
        return False
    if not jumped and sensor.record["unfamiliarity"] > tuning.UNFAMILIAR:
        return False
    young = sensor.now - fault.named_at < tuning.PROBATION_ROWS
    if young and fault.named_at - sensor.record["withdrawn_at"] < 2 * tuning.PROBATION_ROWS:
        return False
    upset = sensor.state.status[0]["upset"] if fault.acted_on else sensor.is_in_upset
    if (young or fault.claim != "corrected") and (upset or not sensor.others_are_calm()):
        return False
    # An error that has come this fast without a jump is more like the process than a sensor.
    visible = size > 2 * sensor.thresholds.rare_jump[sensor.j]
    if not jumped and visible and sensor.now - fault.named_at < 2 * tuning.REVIEW_ROWS:
        return False
    smallest = min(tuning.SMALLEST_CORRECTION, tuning.PRECISE_CORRECTION * sensor.deviation[-1])
    return fault.wild or fault.acted_on or size >= max(smallest, 3 * sensor.deviation_of(since))
