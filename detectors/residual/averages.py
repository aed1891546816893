"""Running averages of the residuals and of their squares, each over several spans."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array, Record, floats, kernel, record, step
from detectors.latch import latch_step, new_latch
from detectors.residual.limits import SPANS, Limits
from detectors.residual.predictor import Residuals

HOLD = 4
"""Quiet samples that end a condition."""
CEILING = 1.5
"""No average rises above this many times its limit, so none takes long to come back."""
LOUDEST = 25.0
"""The most that one signal adds to the energy, which is for faults that touch many."""
PATIENCE = 32
"""Rows for which the averages of a missing signal stand still before they fade."""


class Averages(NamedTuple):
    """Columns: the energy, each signal's spread, each signal's shift."""

    level: Array
    """0 when healthy, ±1 at the limit."""
    gain: Array
    absent: Array
    latest: Array


def gains(limits: Limits, slack: Array | float = 0.0) -> Array:
    """`slack` is a mean that each signal's residual may have on top of what its limit allows."""
    allowed = limits.energy - 1, limits.spread - 1, np.sqrt(limits.shift) + slack
    return floats(1 / np.hstack(allowed))


def new_averages(limits: Limits) -> Averages:
    gain = gains(limits)
    columns = gain.shape[1]
    return Averages(np.zeros_like(gain), gain, np.zeros(columns), np.zeros(columns))


@step
def average_row(averages: Averages, residuals: Residuals, row: int) -> float:
    """Take one row and return the largest average relative to its limit."""
    m = residuals.own.shape[1]
    _gather(averages, residuals, row)
    score = 0.0
    for i in range(len(SPANS)):
        # What a faster average reports beyond doubt is kept from the slower ones. They would
        # otherwise hold the alarm long after the fault has gone.
        reported, rate = score > 0.95 * CEILING, 1.0 / SPANS[i]
        for k in range(2 * m + 1):
            level = averages.level[i, k]
            if not 0 < averages.absent[k] <= PATIENCE:
                target = 0.0 if reported else averages.latest[k] * averages.gain[i, k]
                level += rate * (target - level)
            score = max(score, level if k <= m else level * level)
            averages.level[i, k] = min(max(level, -CEILING), CEILING)
    return score


@step
def _gather(averages: Averages, residuals: Residuals, row: int) -> None:
    m = residuals.own.shape[1]
    energy, count = 0.0, 0
    for j in range(m):
        own = residuals.own[row, j]
        missing = math.isnan(own)
        energy += min(residuals.white[row, j] ** 2, LOUDEST)
        count += not missing
        averages.latest[1 + j] = 0.0 if missing else own * own - 1.0
        averages.latest[1 + m + j] = 0.0 if missing else own
        averages.absent[1 + j] = averages.absent[1 + j] + 1 if missing else 0
        averages.absent[1 + m + j] = averages.absent[1 + j]
    averages.latest[0] = energy / count - 1.0 if count else 0.0
    averages.absent[0] = 0 if count else averages.absent[0] + 1


def new_calm() -> Record:
    return record(rows=2**40)


@step
def condition_step(latches: Record, calm: Record, score: float) -> bool:
    """As `latch_step`, but a condition that keeps coming back is held for longer each time."""
    latch = latches[0]
    if score > 1.0 and not latch["active"]:
        back = calm[0]["rows"] <= 4 * latch["hold"]
        latch["hold"] = min(2 * latch["hold"], 8 * HOLD) if back else HOLD
    calm[0]["rows"] = 0 if latch["active"] else calm[0]["rows"] + 1
    return latch_step(latches, score)


@kernel
def score_rows(
    averages: Averages, latch: Record, calm: Record, residuals: Residuals, start: int, score: Array
) -> tuple[int, bool]:
    """Raise the scores from row `start` on to its own, up to news of the condition.

    Returns the first row not done, and whether there is news.
    """
    for row in range(start, len(score)):
        own = average_row(averages, residuals, row)
        score[row] = max(score[row], own)
        if condition_step(latch, calm, own):
            return row + 1, True
    return len(score), False


def in_alarm(limits: Limits, residuals: Residuals, deadband: float) -> NDArray[np.bool_]:
    """The rows at which these limits would hold an alarm."""
    active = np.zeros(len(residuals.own), dtype=np.bool_)
    _mark(new_averages(limits), new_latch(deadband, HOLD), new_calm(), residuals, active)
    return active


@kernel
def _mark(
    averages: Averages, latch: Record, calm: Record, residuals: Residuals, active: NDArray[np.bool_]
) -> None:
    for row in range(len(active)):
        condition_step(latch, calm, average_row(averages, residuals, row))
        active[row] = latch[0]["active"]
