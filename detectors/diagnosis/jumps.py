"""Jumps of single readings, on trial until the level shows what they were."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from detectors.diagnosis import tuning
from detectors.diagnosis.evidence import Blocks
from detectors.diagnosis.sensor import Sensor
from detectors.diagnosis.signatures import Onset
from detectors.diagnosis.thresholds import jump_evidence
from detectors.stored import Fields

_RECALIBRATION = 0.25
"""A jump that undoes this share of itself in a standing error is taken for a recalibration."""
_LONGEST_REPAIR_TRIAL = 64


class Verdict(Enum):
    OPEN = auto()
    OVER = auto()
    """It has faded, or has lasted without proving to be a fault."""
    RECALIBRATION = auto()
    STEP = auto()
    DEAD = auto()
    ERROR_CODE = auto()
    REPAIR = auto()


@dataclass
class Jump:
    row: int
    size: float
    size_std: float
    virtual: float
    error_before: float
    evidence: float
    """That it is a fault, from how rare it is in health."""
    wild: bool
    withheld: bool
    alone: bool
    """No other signal jumped with it, unless to an error code."""
    undoes: bool
    """It takes back a named fault, a standing error or an earlier jump."""
    review_at: int

    @property
    def onset(self) -> Onset:
        return Onset(self.row, self.size, self.size_std, self.virtual)

    def share_left(self, error: float) -> float:
        return (error - self.error_before) / self.size


STORED: Fields = {
    "row": "row",
    "size": "size",
    "size_std": "size_std",
    "virtual": "virtual",
    "error_before": "error_before",
    "evidence": "evidence",
    "wild": "wild",
    "withheld": "withheld",
    "alone": "alone",
    "undoes": "undoes",
    "review_row": "review_at",
}


def measure_jump(sensor: Sensor, alone: bool, known_error: float | None, earlier: float) -> Jump:
    """The jump in the present row, whose predictions must have left out all that jumped.

    `known_error` is that of the sensor's named fault, and `earlier` its last unexplained step.
    """
    j, predictions, value = sensor.j, sensor.state.predictions, sensor.value
    jump, widening = value - float(predictions.expected[j]), math.sqrt(max(sensor.unfamiliarity, 1))
    size = jump * (1 + float(sensor.record["gain"]))
    error = float(sensor.record["reading"]) - sensor.virtual
    outside = sensor.beyond_range(value) > tuning.OUTSIDE
    noise = sensor.excess_noise()
    wild = abs(jump) > noise * sensor.wild_jump
    if known_error is None:
        standing = abs(error - size) > 2 * sensor.deviation[0] and error / size < 1 - _RECALIBRATION
        undoes = standing or abs(earlier + size) < tuning.REPAIRED * abs(size)
        familiar = sensor.unfamiliarity < tuning.UNFAMILIAR
        suspicious = alone and familiar and abs(jump) > widening * sensor.wild_jump
        suspicious |= sensor.is_zero(sensor.record["reading"])
        withheld = outside or (wild and suspicious and not standing)
    else:
        left = max(tuning.REPAIRED * abs(known_error), sensor.tolerance)
        undoes = known_error * size < 0 and min(abs(known_error + size), abs(error)) < left
        undoes &= abs(size) > abs(known_error) / 2 > sensor.tolerance / 2
        withheld = (outside or wild) and not undoes
    ratio = abs(jump) / widening / noise / float(sensor.thresholds.rare_jump[j])
    return Jump(
        row=sensor.now,
        size=size,
        size_std=math.sqrt(predictions.expected_variance[j]) * widening,
        virtual=sensor.virtual,
        error_before=error - size,
        evidence=float(jump_evidence(ratio)),
        wild=wild or outside,
        withheld=bool(withheld),
        alone=alone,
        undoes=bool(undoes),
        review_at=sensor.now + tuning.CONFIRMING_VALUES,
    )


def has_returned(sensor: Sensor, jump: Jump) -> bool:
    """Whether the present reading shows the withheld ones to have been a spike."""
    off = abs(sensor.value - sensor.state.predictions.expected[sensor.j])
    # Others that fail in this row drag the expected value along, so the reading itself must move.
    moved = abs(sensor.record["reading"] - (jump.virtual + jump.error_before + jump.size))
    return bool(off < min(abs(jump.size) / 2, sensor.wild_jump) and moved > abs(jump.size) / 4)


def judge_jump(sensor: Sensor, jump: Jump, since: Blocks) -> Verdict:
    """Of a sensor that has no named fault."""
    error, late = since.mean_error, since.latest_error
    if sensor.is_implausible(error + jump.virtual):
        return Verdict.ERROR_CODE
    support = since.improvement(jump.size) / sensor.deviation_of(since) ** 2
    if jump.withheld and support > 1 and sensor.is_dead() and sensor.is_frozen():
        return Verdict.DEAD
    lasting = jump.share_left(error) > 0.5
    steady = np.ptp(since.error) < abs(jump.size) / 4
    if jump.withheld and steady and jump.alone and sensor.is_remote(sensor.value):
        return Verdict.STEP
    clear = jump.wild and jump.alone and lasting and not jump.undoes and support > -1
    clear &= float(np.ptp(since.error)) < abs(jump.size) / 3 and abs(jump.size) > sensor.tolerance
    if clear and sensor.stands_alone and sensor.others_are_calm():
        return Verdict.STEP  # no level can bear it out or refute it
    # An error beyond the jump is no evidence for a step, and one that is fading is against it.
    share = min(error / jump.size, late / jump.size + 0.2, 1.2)
    evidence = (2 * share - 1) * jump.size**2 * sensor.evidence_per_square(since)
    evidence /= sensor.excess_noise() ** 2
    evidence += min(jump.evidence, tuning.MOST_JUMP_EVIDENCE)
    proven = support > tuning.LEAST_SUPPORT and evidence > tuning.STEP_EVIDENCE
    proven &= lasting and jump.alone and not jump.undoes and abs(error) > sensor.tolerance
    proven &= jump.wild or jump.error_before / jump.size < 0.7  # or it was off already
    familiar = sensor.record["unfamiliarity"] < tuning.UNFAMILIAR and not sensor.is_in_upset
    proven &= jump.wild or familiar
    proven = proven and sensor.error_from_others() / error < 0.5
    if proven and sensor.others_are_calm(but_for_any_one=True):
        return Verdict.STEP
    if sensor.now - jump.row < (_LONGEST_REPAIR_TRIAL if jump.undoes else tuning.TRIAL_ROWS):
        return Verdict.OPEN if jump.share_left(error) > 0.25 else Verdict.OVER
    believed = jump.undoes or support < 0 or not sensor.thresholds.vouched[sensor.j]
    return Verdict.RECALIBRATION if lasting and jump.wild and believed else Verdict.OVER


def judge_change(sensor: Sensor, jump: Jump, since: Blocks, known_error: float) -> Verdict:
    """Of a sensor whose named fault had this error when it jumped."""
    error, per_square = since.mean_error, sensor.evidence_per_square(since)
    if jump.share_left(error) < 0.5:
        return Verdict.OVER
    if not jump.undoes:
        proven = jump.size**2 * per_square + jump.evidence > tuning.SIGNIFICANT**2
        return Verdict.STEP if proven else Verdict.OVER
    if abs(since.latest_error - known_error) < abs(since.latest_error):
        return Verdict.OVER
    proven = jump.evidence - since.improvement(known_error) * per_square > tuning.REPAIR_EVIDENCE
    overdue = sensor.now - jump.row >= _LONGEST_REPAIR_TRIAL
    return Verdict.REPAIR if proven or overdue else Verdict.OPEN
