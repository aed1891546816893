"""The arrays of sensor diagnosis, in standardised units."""

import math
from typing import NamedTuple

import numpy as np

from detectors.contract import Snapshot
from detectors.diagnosis import tuning
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.evidence import new_history
from detectors.diagnosis.virtual import (
    DEPTH,
    Features,
    Predictions,
    Regression,
    new_features,
    new_predictions,
    new_regression,
    own_blocks,
)
from detectors.health.freeze import FREEZE, STORED_FREEZE
from detectors.kernel import Array, Record, record
from detectors.stored import (
    Fields,
    RecordFields,
    load_fields,
    load_lower_triangles,
    lower_triangles,
    save_fields,
)

NEVER = 2**62
SPANS = len(tuning.LEVEL_SPANS)

_NEW_STATUS = record(
    upset=False,
    now=0,
    skipped=0,
    block_rows=0,
    inspect=False,
    withholding=False,
    novelty=0.0,
    novel=False,
)

_NEW_SENSOR = record(
    # The reading is taken for (1 + gain) · truth + offset + rate · (row − anchor).
    corrected=False,
    gain=0.0,
    offset=0.0,
    rate=0.0,
    anchor=0,
    withheld=False,  # the reading is used for nothing
    doubtful=False,  # it is published as it is, and as bad
    wild_at=-1,  # the first row of a jump that is withheld
    named=False,  # it has a fault
    acted_on=False,  # which has been corrected or failed
    suspected_error=0.0,  # of a fault that is not corrected
    stuck=False,
    upset_at=-NEVER,  # when other signals were found off, in a way that its fault would not explain
    withdrawn_at=-NEVER,  # when a correction last failed its probation
    inspected=False,  # its jump in the present row has been dealt with
    review_at=NEVER,
    quiet_until=0,  # neither its level nor a run calls for a review before this row
    reading=math.nan,
    last=math.nan,  # corrected
    scatter=0.0,  # the running median of its distance from what was expected
    lowest=0.0,
    highest=0.0,
    unfamiliarity=0.0,  # of the other signals, averaged
    frozen_virtual=0.0,  # the virtual sensor when the present run began
    **FREEZE,
)

_NEW_LIMITS = record(
    explained=False,
    restless=False,  # its last value says little of its next
    jump=math.inf,
    run=math.inf,
    resolution=0.0,
    zero=0.0,
    fully_open=-math.inf,  # of a command, if it is in per cent
    floor=-math.inf,
    ceiling=math.inf,
    # The next three hold when no signal is missing.
    variance=1.0,
    virtual_variance=1.0,
    expected_variance=1.0,
    leverage=1.0,
)


class Levels(NamedTuple):
    """Averages of the corrected reading less the virtual sensor: spans × signals."""

    mean: Array
    """Shrunk where the virtual sensor knew less than usual."""
    plain: Array
    deviation: Array
    limit: Array
    persistence: Array
    """The share of a signal's variance that averaging leaves."""


class LearningBlock(NamedTuple):
    """Sums over the rows that are to be learned together."""

    moments: Array
    """A lower triangle. The last entry sums the rows' weights."""
    squares: Array
    peaks: Array
    """These two are of the levels."""
    jumps: Array
    """The largest of each signal."""
    counts: Array


class State(NamedTuple):
    status: Record
    sensors: Record
    limits: Record
    model: Regression
    features: Features
    predictions: Predictions
    levels: Levels
    history: Array
    block: LearningBlock


def new_block(signals: int) -> LearningBlock:
    moments = np.zeros((DEPTH * signals + 1,) * 2)
    return LearningBlock(moments, *np.zeros((2, SPANS, signals)), *np.zeros((2, signals)))


def new_state(baseline: Baseline) -> State:
    """With no limits: it only predicts and averages."""
    m = len(baseline.names)
    sensors, limits = np.repeat(_NEW_SENSOR, m), np.repeat(_NEW_LIMITS, m)
    sensors["lowest"], sensors["highest"] = baseline.lowest, baseline.highest
    limits["fully_open"] = np.where(baseline.sensor, -np.inf, baseline.zero + 100 / baseline.scale)
    limits["zero"], limits["resolution"] = baseline.zero, baseline.resolution
    limits["restless"] = baseline.predictable < 0.5
    limits["floor"], limits["ceiling"] = baseline.floor, baseline.ceiling
    limits["leverage"] = tuning.FAMILIAR * max(baseline.leverage, 1.0)
    levels = Levels(
        mean=np.zeros((SPANS, m)),
        plain=np.zeros((SPANS, m)),
        deviation=baseline.deviation.copy(),
        limit=np.full((SPANS, m), np.inf),
        persistence=np.ones((SPANS, m)),
    )
    model = new_regression(DEPTH * m)
    parts = new_features(m), new_predictions(m), levels, new_history(m), new_block(m)
    return State(_NEW_STATUS.repeat(1), sensors, limits, model, *parts)


def set_model(state: State, mean: Array, covariance: Array, rounding: Array) -> None:
    """`rounding` is the step of each signal that has fewer decimals than the model knows."""
    model, limits, precision = state.model, state.limits, np.linalg.inv(covariance)
    variance = np.diag(covariance).reshape(DEPTH, -1)
    limits["variance"] = variance[0]
    limits["virtual_variance"] = np.linalg.inv(own_blocks(precision))[:, 0, 0]
    limits["expected_variance"] = 1 / np.diag(precision)[: len(limits)]
    if rounding.any():  # its error is white in a lively signal, and persists in a calm one
        noise = np.diag(rounding**2 / 12)
        added = np.kron(np.eye(DEPTH) + 1, noise)
        precision = np.linalg.inv(covariance + added)
    model.mean[:], model.used[:] = mean, True
    model.precision[:] = model.swept[:] = (precision + precision.T) / 2
    state.levels.persistence[:] = np.minimum(variance[[0, -2, -2, -1, -1]] / variance[0], 1.0)


def save(state: State) -> Snapshot:
    return {
        "status": _STORED_STATUS.save(state.status),
        "sensors": _STORED_SENSORS.save(state.sensors),
        "block_moments": lower_triangles(state.block.moments),
        **save_fields(state, _STORED),
    }


def load(state: State, snapshot: Snapshot) -> None:
    _STORED_STATUS.load(state.status, snapshot["status"])
    _STORED_SENSORS.load(state.sensors, snapshot["sensors"])
    load_lower_triangles(state.block.moments, snapshot["block_moments"])
    load_fields(state, _STORED, snapshot)


_STORED_STATUS = RecordFields(
    _NEW_STATUS.dtype,
    {
        "row": "now",
        "rows_skipped": "skipped",
        "block_rows": "block_rows",
        "upset": "upset",
        "inspect_next_row": "inspect",
        "withholding": "withholding",
        "novelty": "novelty",
        "unfamiliar": "novel",
    },
)
_STORED_SENSORS = RecordFields(
    _NEW_SENSOR.dtype,
    {
        "upset_row": "upset_at",
        "corrected": "corrected",
        "correction_gain": "gain",
        "correction_offset": "offset",
        "correction_rate": "rate",
        "correction_row": "anchor",
        "withheld": "withheld",
        "doubtful": "doubtful",
        "wild_row": "wild_at",
        "stuck": "stuck",
        "withdrawn_row": "withdrawn_at",
        "scatter": "scatter",
        "suspected_error": "suspected_error",
        "named": "named",
        "acted_on": "acted_on",
        "review_row": "review_at",
        "quiet_until": "quiet_until",
        "reading": "reading",
        "last_value": "last",
        "lowest": "lowest",
        "highest": "highest",
        "unfamiliarity": "unfamiliarity",
        "virtual_at_run_start": "frozen_virtual",
        **STORED_FREEZE,
    },
)
_STORED: Fields = {
    "jump_limit": "limits.jump",
    "features": "features.values",
    "measured_share": "features.measured_share",
    "feature_age": "features.age",
    "rows_absent": "features.absent",
    "virtual": "predictions.virtual",
    "level": "levels.mean",
    "plain_level": "levels.plain",
    "level_limit": "levels.limit",
    "error_blocks": "history",
    "block_squares": "block.squares",
    "block_peaks": "block.peaks",
    "block_jumps": "block.jumps",
    "block_counts": "block.counts",
}
